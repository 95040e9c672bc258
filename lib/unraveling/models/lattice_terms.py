"""The terms of a general chain, each with its own list of supports, and gathered by their sites."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from unraveling import foreign
from unraveling.channels.operators import Matrix, Operators, Reals, Sites, is_hermitian, is_pauli
from unraveling.interop.tenpy_sites import Parities, TenpySites, read_operator
from unraveling.models import supports
from unraveling.models.levels import Shape, check_qobj_dims
from unraveling.models.supports import Supports
from unraveling.models.terms import Term, Terms, evaluated, name_of


def needs_sites(term: Any, dimension: int) -> bool:
    """Say whether a user's term is more than an operator on every site or bond of a line."""
    if not isinstance(term, tuple | list):
        return False
    return len(term) == 3 or (len(term) == 2 and supports.is_wide(term[0], dimension))


@dataclass(frozen=True)
class Layout:
    """The levels of a chain's sites, its pairs, and TeNPy's sites if it has them."""

    shape: Shape
    pairs: Supports
    tenpy_sites: TenpySites | None

    @property
    def parities(self) -> Parities | None:
        if self.tenpy_sites and self.tenpy_sites.parities.any():
            return self.tenpy_sites.parities
        return None

    def tabulate(self, kind: str, terms: Terms, times: Reals) -> list[Term]:
        """Evaluate the terms at `times`. `kind` is "hamiltonian" or "jumps"."""
        table = []
        for index, given in enumerate(terms):
            name = name_of(kind, index, given)
            operator, coefficient, *sites = given
            if sites:
                matrix, places = self._on_given_sites(name, operator, sites[0])
            else:
                matrix, places = self._everywhere(f"the operator of {name}", operator)
            values, function = evaluated(name, coefficient, "place", len(places), times)
            if not places:
                continue
            is_spin = isinstance(operator, str) and is_pauli(operator) and self.shape[places[0][0]] == 2
            term = Term(name, matrix, len(places[0]), values, function, is_spin, supports=places)
            table.append(self._among_fermions(term, is_jump=kind == "jumps"))
        return table

    def _on_given_sites(self, name: str, operator: Any, sites: Any) -> tuple[Matrix, Supports]:
        matrix = supports.read_matrix(f"the operator of {name}", operator, self.tenpy_sites)
        places = supports.read_supports(name, sites, len(matrix), self.shape)
        spelled = matrix if self.tenpy_sites and isinstance(operator, str) else operator  # "X" of a clock
        supports.check_fit(f"the operator of {name}", spelled, len(matrix), places, self.shape)
        return matrix, places

    def _everywhere(self, name: str, operator: Any) -> tuple[Matrix, Supports]:
        """Return an operator that stands on every site, on every pair, or once on the whole chain."""
        size = len(self.shape)
        is_uniform = len(set(self.shape)) == 1
        if is_uniform and not supports.is_wide(operator, self.shape[0]):
            matrix, width = read_operator(name, operator, self.shape[0], self.tenpy_sites)
            return matrix, self.pairs if width == 2 else tuple((site,) for site in range(size))
        matrix = supports.read_matrix(name, operator, self.tenpy_sites)
        if len(matrix) == math.prod(self.shape):
            everything = tuple(range(size))
            check_qobj_dims(name, operator, self.shape)
            supports.check_fit(name, operator, len(matrix), (everything,), self.shape)
            if self.parities is not None:  # the identity on a site says that there is no string
                return matrix, (everything,)
            matrix, sites = supports.trimmed(matrix, self.shape)
            return matrix, (sites,)
        if self.pairs and all(self.shape[i] * self.shape[j] == len(matrix) for i, j in self.pairs):
            if foreign.is_qobj(operator):
                check_qobj_dims(name, operator, tuple(self.shape[site] for site in self.pairs[0]))
            supports.check_fit(name, operator, len(matrix), self.pairs, self.shape)
            return matrix, self.pairs
        raise ValueError(
            f"{name} has shape {matrix.shape}, which fits neither every site, nor every pair, nor the whole "
            f"chain. Set dimension, or say where it stands: (operator, coefficient, sites)."
        )

    def _among_fermions(self, term: Term, is_jump: bool) -> Term:
        """Return the term, with the `parities` set if it takes a string over the sites before it."""
        parities = self.parities
        if parities is None or term.is_pauli:
            return term
        places = tuple(
            sites for sites, values in zip(term.supports, term.values.T, strict=True) if values.any()
        )
        supports.check_no_string_within(term.name, term.operator, places, parities)
        if not any(supports.has_string_before(term.operator, sites, parities) for sites in places):
            return term
        if not is_jump:
            raise ValueError(
                f"{term.name} changes the number of fermions by an odd number, which no Hamiltonian does."
            )
        if any(sites != tuple(range(sites[0], sites[0] + term.width)) for sites in places):
            raise ValueError(f"{term.name} is a fermionic jump, so its sites must rise with no gap.")
        return term._replace(parities=parities)


class Part(NamedTuple):
    """All terms on one set of `sites`, which rise. Parts of one `kind` differ only in their coefficients."""

    sites: Sites
    kind: int
    operators: Operators  # (term, row, column), on all the sites
    sources: list[tuple[Term, int]]  # each term, and which of its supports this is

    def coefficients(self, step: int) -> tuple[complex, ...]:
        return tuple(complex(term.at(step)[column]) for term, column in self.sources)


def parts(terms: list[Term], shape: Shape, merge: bool = False) -> list[Part]:
    """Return the terms by their sites, in rising order. With `merge`, a part that covers all takes in all."""
    members = defaultdict(list)  # for each set of sites: the index of a term, and of its support
    for index, term in enumerate(terms):
        for column in np.flatnonzero(term.values.any(axis=0)).tolist():
            members[tuple(sorted(term.supports[column]))].append((index, column))
    covered = tuple(sorted(set().union(*members)))
    if merge and covered in members:
        members = defaultdict(list, {covered: sorted(each for own in members.values() for each in own)})

    @cache
    def kind_of(own_shape: Shape, placed: tuple[tuple[int, Sites], ...]) -> tuple[int, Operators]:
        operators = [supports.embedded(terms[index].operator, legs, own_shape) for index, legs in placed]
        return len(result), np.array(operators)  # a kind is numbered by its first part

    result: list[Part] = []
    for sites, own in sorted(members.items()):
        placed = [(index, tuple(map(sites.index, terms[index].supports[column]))) for index, column in own]
        kind, operators = kind_of(tuple(shape[site] for site in sites), tuple(placed))
        result.append(Part(sites, kind, operators, [(terms[index], column) for index, column in own]))
    return result


def check_hermitian(hamiltonian: list[Part]) -> None:
    """Refuse an H that is not Hermitian. A term such as σ⁺σ⁻ passes if others on its sites make up for it."""
    passed = set()
    for part in hamiltonian:
        columns = np.broadcast_arrays(*(term.values[:, column] for term, column in part.sources))
        table = np.transpose(columns)  # (step, term)
        if not table.imag.any() and all(map(is_hermitian, part.operators)):
            continue
        for row in map(tuple, table.tolist()):
            if (part.kind, row) not in passed and not is_hermitian(np.tensordot(row, part.operators, 1)):
                names = " + ".join(dict.fromkeys(term.name for term, _ in part.sources))
                raise ValueError(
                    f"{names} is not Hermitian on the sites {part.sites}. Is its conjugate missing there?"
                )
            passed.add((part.kind, row))
