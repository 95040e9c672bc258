"""Products of operators on any sites, and two-point correlations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import Matrix, is_hermitian
from unraveling.interop.tenpy_sites import read_operator
from unraveling.models.levels import shape_of
from unraveling.models.model import Model
from unraveling.models.own import options
from unraveling.observables import fermions
from unraveling.observables.observable import Observable, Snapshot


@dataclass(frozen=True, eq=False)
class Product(Observable):
    """The expectation of a product of one-site operators, ⟨A_i B_j …⟩.

    Args:
        operators: A Pauli string, or a list of matrices, each of shape (d, d). On TeNPy's sites the list may
            hold their operators' names, such as `["Cd", "C"]`, and fermions get their Jordan-Wigner strings.
        sites: One for each operator. Without them the product stands at every place along the chain, with the
            dim `window_n` for n operators. One that is as long as the chain then gives a single number.

    >>> state = ur.Circuit(3, [], initial=[[1, 1], [1, 0], [0, 1]])  # along +X, +Z and −Z
    >>> result = ur.simulate(state, engine=ur.DensityMatrix(), observables=ur.Product("XZ", sites=[0, 2]))
    >>> result.mean["X0_Z2"].values
    array([-1.])
    """

    operators: str | Sequence[ArrayLike]
    sites: Sequence[int] | None = None

    def __post_init__(self) -> None:
        if self.sites is not None:
            checks.set_fields(self, sites=checks.sites("sites", self.sites))
        if not isinstance(self.operators, str | Sequence | np.ndarray) or not len(self.operators):
            raise ValueError(
                f"operators must be a Pauli string or a list of matrices, not {self.operators!r}."
            )
        if self.sites and len(self.sites) != len(self.operators):
            raise ValueError(f"there are {len(self.operators)} operators for {len(self.sites)} sites.")

    @property
    def name(self) -> str:
        if not isinstance(self.operators, str):
            return "product"
        if not self.sites:
            return self.operators
        return "_".join(f"{letter}{site}" for letter, site in zip(self.operators, self.sites, strict=True))

    def prepared(self, model: Model) -> Product:
        count = len(self.operators)
        if count > model.size:
            raise ValueError(f"{self.name} has {count} operators, but there are only {model.size} sites.")
        sites = None  # then the product slides along the chain
        if self.sites:
            sites = checks.sites(self.name, self.sites, model.size)
        elif count == model.size:
            sites = tuple(range(count))
        given = list(self.operators)
        placed = zip(given, sites or [None] * count, strict=True)
        matrices = [_on_a_site(self.name, each, model, site) for each, site in placed]
        parities = fermions.parities_of(model)
        if parities is not None and (sites or fermions.check_even(self.name, given, matrices, parities)):
            if model.periodic and not sites:
                raise ValueError(f"a {self.name} of fermions cannot slide round a ring. Give its sites.")
            by_site = dict(zip(sites or range(count), matrices, strict=True))
            factors = fermions.with_strings(self.name, given, by_site, parities)
            matrices = list(factors.values())
            if sites:
                sites = tuple(factors)
        return replace(self, operators=matrices, sites=sites)

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        if self.sites:
            return {}
        return {f"window_{len(self.operators)}": self._first_sites(model)}

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        matrices = [np.asarray(operator) for operator in self.operators]

        def on(sites: Iterable[int]) -> complex:
            return state.product({site % model.size: A for site, A in zip(sites, matrices, strict=True)})

        values: Any
        if self.sites:
            values = on(self.sites)
        else:
            values = [on(range(first, first + len(matrices))) for first in self._first_sites(model)]
        if all(map(is_hermitian, matrices)):
            return np.real(values)
        return np.asarray(values, complex)

    def _first_sites(self, model: Model) -> range:
        """Return where a sliding product can begin."""
        if model.periodic:
            return range(model.size)
        return range(model.size - len(self.operators) + 1)


@dataclass(frozen=True, eq=False)
class PauliSum(Observable):
    """Σ c ⟨P⟩, from one of Qiskit's `SparsePauliOp`s or `Pauli`s."""

    terms: Sequence[tuple[complex, Observable]]

    @classmethod
    def on(cls, model: Model, name: str, operator: Any) -> PauliSum:
        from qiskit.quantum_info import SparsePauliOp

        if operator.num_qubits != model.size:
            raise ValueError(
                f"the observable {name!r} has {operator.num_qubits} qubits, and size is {model.size}."
            )
        terms = []
        for letters, sites, coefficient in SparsePauliOp(operator).to_sparse_list():
            string = Product(letters, sites) if letters else Product("I", [0])
            terms.append((coefficient, string.prepared(model)))
        return cls(terms)

    def measure(self, state: Snapshot, model: Model) -> complex:
        total = sum(c * np.asarray(product.measure(state, model)).item() for c, product in self.terms)
        if any(c.imag for c, _ in self.terms):
            return total
        return total.real


@dataclass(frozen=True, eq=False)
class Correlation(Observable):
    """The two-point correlation ⟨A_i B_j⟩ for all pairs of sites, with the dims (site, other).

    On one site it is ⟨AB⟩, or its real part if both are Hermitian. The connected correlation is not linear
    in the state, so form it from the means, and not trajectory by trajectory.

    Args:
        first: A, as a Pauli letter or a matrix of shape (d, d). On TeNPy's sites it may be an operator's
            name, and fermions get their Jordan-Wigner strings: `Correlation("Cd", "C")`.
        second: B, by default the same as A.

    >>> singlet = ur.Circuit(2, [], initial=[0, 1, -1, 0])
    >>> result = ur.simulate(singlet, engine=ur.DensityMatrix(), observables=ur.Correlation("X"))
    >>> result.mean["X_X"].sel(time=0).values
    array([[ 1., -1.],
           [-1.,  1.]])
    """

    first: str | ArrayLike = "Z"
    second: str | ArrayLike | None = None

    @property
    def name(self) -> str:
        first, second = self._pair
        if isinstance(first, str) and isinstance(second, str):
            return f"{first}_{second}"
        return "correlation"

    @property
    def _pair(self) -> tuple[str | ArrayLike, str | ArrayLike]:
        second = self.first if self.second is None else self.second
        return self.first, second

    def prepared(self, model: Model) -> Observable:
        first, second = (_on_a_site(self.name, each, model) for each in self._pair)
        parities = fermions.parities_of(model)
        if parities is not None and fermions.check_even(self.name, self._pair, [first, second], parities):
            sign = np.diag((-1 + 0j) ** parities[0])
            return fermions.FermionCorrelation(first, second, sign)
        return Correlation(first, second)

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return dict.fromkeys(["site", "other"], range(model.size))

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        A = np.asarray(self.first)
        B = np.asarray(self.second)
        values = np.diag(state.expectation(A @ B, [(site,) for site in range(model.size)]))
        for site in range(model.size - 1):
            later = slice(site + 1, None)
            values[site, later] = list(state.correlations(A, site, B))
            if (A == B).all():
                values[later, site] = values[site, later]
            else:
                values[later, site] = list(state.correlations(B, site, A))
        if is_hermitian(A) and is_hermitian(B):
            return values.real
        return values


def _on_a_site(name: str, operator: Any, model: Model, site: int | None = None) -> Matrix:
    """Return a user's operator as a matrix on one site, or on any if none is named."""
    dimension = model.dimension if site is None else shape_of(model)[site]
    sites = options(model).tenpy_sites
    matrix, width = read_operator(f"each operator of {name}", operator, dimension, sites)
    if width != 1:
        raise ValueError(f"each operator of {name} must act on one site.")
    return matrix
