"""TeNPy's models and states as plain arrays.

TeNPy orders a site's levels by its kind and by its conserved charges. Here a spin's level 0 is always
"up", as for the Pauli matrices and in QuTiP, and any other site has the order that it has with no charges.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.operators import Matrix


def tensors(name: str, psi: Any, size: int, dimension: int) -> tuple[Matrix, ...]:
    """Return the right isometries of a finite MPS."""
    if psi.bc != "finite" or "q" in psi.get_B(0, None).get_leg_labels():
        raise ValueError(f"{name} must be a pure MPS with bc='finite'.")
    _check_sites(name, psi.sites, size, dimension)
    psi = psi.copy()
    psi.canonical_form()
    arrays = (psi.get_B(i).transpose(["vL", "p", "vR"]).to_ndarray() for i in range(size))
    return tuple(a[:, _order(site)].astype(complex) for a, site in zip(arrays, psi.sites, strict=True))


def hamiltonian(model: Any, size: int, dimension: int) -> list[tuple[Matrix, NDArray[np.float64]]]:
    """Return a nearest-neighbour model as terms: each distinct bond operator, and the bonds that have it."""
    if model.lat.bc_MPS != "finite":
        raise ValueError(f"the TeNPy model must have bc_MPS='finite', not {model.lat.bc_MPS!r}.")
    sites = model.lat.mps_sites()
    _check_sites("the TeNPy model", sites, size, dimension)
    try:
        operators = getattr(model, "H_bond", None) or model.calc_H_bond()
    except (ValueError, AssertionError, AttributeError) as error:
        raise ValueError(
            f"the TeNPy model must couple only nearest neighbours on an open chain: {error}"
        ) from None
    terms: dict[bytes, tuple[Matrix, NDArray[np.float64]]] = {}
    for bond, operator in enumerate(operators[1:]):
        if operator is not None:
            orders = [_order(site) for site in sites[bond : bond + 2]] * 2
            array = operator.transpose(["p0", "p1", "p0*", "p1*"]).to_ndarray()[np.ix_(*orders)]
            matrix = array.reshape(dimension**2, -1).astype(complex)
            terms.setdefault(matrix.tobytes(), (matrix, np.zeros(size - 1)))[1][bond] = 1
    return list(terms.values())


def _check_sites(name: str, sites: list[Any], size: int, dimension: int) -> None:
    if len(sites) != size:
        raise ValueError(f"{name} has {len(sites)} sites, but size is {size}.")
    if wrong := {site.dim for site in sites} - {dimension}:
        raise ValueError(f"{name} has a site of {wrong.pop()} levels, but dimension is {dimension}.")


def _order(site: Any) -> NDArray[np.intp]:
    """Return TeNPy's index of each of our levels."""
    if {"up", "down"} <= set(site.state_labels) and "empty" not in site.state_labels:
        return np.argsort(-site.Sz.to_ndarray().diagonal().real)
    return np.argsort(site.perm)
