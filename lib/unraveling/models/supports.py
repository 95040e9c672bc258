"""Operators on chosen sites. A support is the sites of one operator, the first the most significant."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from unraveling import checks, foreign
from unraveling.channels.operators import Matrix, Sites, is_pauli, pauli
from unraveling.interop.tenpy_sites import Parities, TenpySites, read_operator
from unraveling.models.fermions import is_even
from unraveling.models.levels import Shape, check_qobj_dims

Supports = tuple[Sites, ...]
MOST_LEVELS = 1024  # of an operator, which is held as a dense matrix


def checked_lattice(lattice: Any, size: int) -> Supports:
    """Return a user's list of pairs."""
    if isinstance(lattice, str) or not isinstance(lattice, Iterable):
        raise ValueError(f"lattice must be a list of pairs, such as ur.lattices.ladder(4), not {lattice!r}.")
    pairs = tuple(checks.sites("the pairs of lattice", pair, size) for pair in lattice)
    seen = set()
    for pair in pairs:
        if len(pair) != 2:
            raise ValueError(f"lattice must be a list of pairs, but has {pair}.")
        if frozenset(pair) in seen:
            raise ValueError(f"lattice joins the sites {pair} twice. List each pair once, in one direction.")
        seen.add(frozenset(pair))
    return pairs


def num_rows(operator: Any) -> int:
    """Return the levels that a user's operator acts on, without forming it, or 0 if it does not tell."""
    if isinstance(operator, str):
        return 2 ** len(operator) if is_pauli(operator) else 0
    if isinstance(operator, list | tuple):
        return len(operator)
    if foreign.is_qiskit(operator):
        return 2 ** (getattr(operator, "num_qubits", None) or 0)
    if foreign.is_tenpy_array(operator) or foreign.is_superoperator(operator):
        return 0
    shape: Shape = getattr(operator, "shape", ())  # NumPy's, SciPy's or QuTiP's
    return shape[0] if len(shape) == 2 else 0


def is_wide(operator: Any, dimension: int) -> bool:
    """Say whether an operator has the size of three or more equal sites."""
    if isinstance(operator, str) and dimension != 2:
        return False
    rows = num_rows(operator)
    return rows > dimension**2 and rows == dimension ** round(math.log(rows, dimension))


def read_matrix(name: str, operator: Any, tenpy_sites: TenpySites | None) -> Matrix:
    """Return an operator on any number of sites as a matrix."""
    rows = num_rows(operator)
    if rows > MOST_LEVELS:
        raise ValueError(
            f"{name} acts on {rows:,} levels, and the limit is {MOST_LEVELS:,}. "
            f"Give it as a sum of operators on fewer sites, each with its sites."
        )
    if tenpy_sites and not is_wide(operator, tenpy_sites.sites[0].dim):
        return read_operator(name, operator, tenpy_sites.sites[0].dim, tenpy_sites)[0]
    if isinstance(operator, str):
        if not is_pauli(operator):
            raise ValueError(f"{name} must be a matrix, or a string of the letters I, X, Y, Z.")
        return pauli(operator)
    if (
        foreign.is_superoperator(operator)
        or foreign.is_qobj_evo(operator)
        or foreign.is_tenpy_array(operator)
    ):
        read_operator(name, operator, 2, None)  # which refuses each by name
    matrix = checks.array(name, operator)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} has shape {matrix.shape}, but must be a square matrix.")
    return matrix


def read_supports(name: str, given: Any, levels: int, shape: Shape) -> Supports:
    """Return a user's list of supports. Bare numbers are sites, or one support for a larger operator."""
    name = f"the sites of {name}"
    entries = list(given) if np.iterable(given) else [given]
    if entries and not any(map(np.iterable, entries)):
        (first,) = checks.sites(name, entries[0], len(shape))
        if levels != shape[first]:
            entries = [entries]
    return tuple(checks.sites(name, entry, len(shape)) for entry in entries)


def check_fit(name: str, operator: Any, levels: int, supports: Supports, shape: Shape) -> None:
    """Refuse an operator on so many `levels` unless it fits each support, and all of them are alike."""
    first_of_shape: dict[Shape, Sites] = {}
    for sites in supports:
        first_of_shape.setdefault(tuple(shape[site] for site in sites), sites)
    for own, sites in first_of_shape.items():
        if math.prod(own) != levels:
            raise ValueError(f"{name} acts on {levels} levels, but the sites {sites} have {list(own)}.")
        if isinstance(operator, str) and is_pauli(operator) and set(own) != {2}:
            raise ValueError(f"{name} is a Pauli string, but the sites {sites} have {list(own)} levels.")
        if foreign.is_qobj(operator) and len(operator.dims[0]) > 1:  # the sites tell what flat dims do not
            check_qobj_dims(name, operator, own)
    if len(first_of_shape) > 1:
        one, other, *_ = first_of_shape.values()
        raise ValueError(f"{name} stands on {one} and on {other}, whose levels differ. Give each its own.")


def trimmed(operator: Matrix, shape: Shape) -> tuple[Matrix, Sites]:
    """Return an operator on all sites without those on which it is the identity, and the sites that stay.

    >>> trimmed(pauli("IXI"), (2, 2, 2))[1]
    (1,)
    """
    sites = list(range(len(shape)))
    for site in reversed(range(len(shape))):
        d = shape[site]
        before = math.prod(shape[:site])
        after = len(operator) // before // d
        legs = operator.reshape(before, d, after, before, d, after)
        rest = legs[:, :1, :, :, :1]
        if len(sites) > 1 and (legs == rest * np.eye(d)[:, None, None, :, None]).all():
            operator = rest.reshape(before * after, -1)
            sites.remove(site)
    return operator, tuple(sites)


def embedded(operator: Matrix, legs: Sites, shape: Shape) -> Matrix:
    """Return an operator on some of several sites, at the positions `legs`, as one on all of them."""
    order = [*legs, *(leg for leg in range(len(shape)) if leg not in legs)]
    whole = np.kron(operator, np.eye(math.prod(shape) // len(operator)))
    axes = np.argsort(order)
    tensor = whole.reshape([shape[leg] for leg in order] * 2)
    return tensor.transpose(*axes, *(axes + len(shape))).reshape(whole.shape)


def check_no_string_within(name: str, operator: Matrix, supports: Supports, parities: Parities) -> None:
    """Refuse an operator that moves a fermion past a site that it leaves out, or whose sites do not rise."""
    for sites in supports:
        own = parities[list(sites)]
        rising = sites == tuple(sorted(sites))
        for cut in range(1, len(sites)):
            if rising and not parities[sites[cut - 1] + 1 : sites[cut]].any():
                continue
            if not is_even(operator, *own[:cut], *np.zeros_like(own[cut:])):
                raise ValueError(
                    f"{name} moves a fermion between the sites {sites}, and would lack its Jordan-Wigner "
                    f"string. Give it on all the sites from the lowest to the highest, with the string in "
                    f"it. A TeNPy model's couplings, Product and Correlation get their strings."
                )


def has_string_before(operator: Matrix, sites: Sites, parities: Parities) -> bool:
    """Say whether an operator changes the parity, with fermions on the sites before it."""
    return bool(parities[: min(sites)].any()) and not is_even(operator, *parities[list(sites)])
