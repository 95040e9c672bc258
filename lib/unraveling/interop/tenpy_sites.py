"""TeNPy's sites: the order of their levels, their operators, and which levels hold a fermion.

TeNPy orders a site's levels by its kind and by its conserved charges. Here a spin's level 0 is always
"up", as for the Pauli matrices and in QuTiP, and any other site has the order that it has with no charges.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unraveling import checks
from unraveling.channels.operators import Matrix, is_pauli, local_operator

Order = NDArray[np.intp]  # TeNPy's index of each level
Parities = NDArray[np.intp]  # 1 for each level that holds an odd number of fermions


@dataclass(frozen=True, eq=False)
class TenpySites:
    """The sites of the TeNPy model or MPS that a model was given."""

    sites: tuple[Any, ...]
    unit_cell_width: int

    @classmethod
    def of(cls, *given: Any) -> TenpySites | None:
        """Return the sites of the first TeNPy model or MPS among these, if there is one."""
        for each in given:
            if is_model(each):
                return cls(tuple(each.lat.mps_sites()), each.lat.mps_unit_cell_width)
            if is_mps(each):
                return cls(tuple(each.sites), each.unit_cell_width)
        return None

    def check(self, name: str, size: int, dimension: int) -> None:
        if len(self.sites) != size:
            raise ValueError(f"{name} has {len(self.sites)} sites, but size is {size}.")
        if wrong := {site.dim for site in self.sites} - {dimension}:
            raise ValueError(f"{name} has a site of {wrong.pop()} levels, but dimension is {dimension}.")

    @cached_property
    def distinct(self) -> list[Any]:
        return list(dict.fromkeys(self.sites))

    @cached_property
    def parities(self) -> Parities:
        """With dims (site, level). They are all 0 for spins and bosons."""
        signs = np.array([dense(site.JW, site).diagonal() for site in self.sites])
        if not np.allclose(signs**2, 1):
            raise ValueError("a TeNPy site has an operator JW that is not ±1. Anyons are not supported.")
        return (signs.real < 0).astype(np.intp)

    def has(self, name: str) -> bool:
        """Say whether a site has this operator, or this product of operators such as "Cd C"."""
        return bool(name.split()) and any(site.valid_opname(name) for site in self.distinct)

    def named(self, name: str, operator: str) -> Matrix:
        """Return the operator that each site knows by this name."""
        if not self.has(operator):
            raise checks.unknown("operator of the TeNPy site", operator, sorted(self.sites[0].opnames))
        if not all(site.valid_opname(operator) for site in self.distinct):
            raise ValueError(f"{name} is {operator!r}, which only some of the sites have. Give a matrix.")
        return _common(name, [dense(site.get_op(operator), site) for site in self.distinct])

    def array(self, name: str, operator: Any) -> Matrix:
        """Return one of TeNPy's arrays on a site or a bond."""
        labels = set(operator.get_leg_labels())
        places: list[tuple[Any, ...]]
        if labels == {"p", "p*"}:
            legs = ["p"]
            places = [(site,) for site in self.distinct]
        elif labels == {"p0", "p1", "p0*", "p1*"}:
            legs = ["p0", "p1"]
            places = list(dict.fromkeys(pairwise(self.sites)))
        else:
            raise ValueError(f"{name} is a TeNPy array, and needs the legs p, p* or p0, p1, p0*, p1*.")
        fitting = [place for place in places if all(map(_fits, map(operator.get_leg, legs), place))]
        if not fitting:
            raise ValueError(
                f"{name} belongs to a TeNPy site with other levels or charges than the model's, "
                f"so the order of its levels is unknown. Give its name, or a matrix."
            )
        return _common(name, [dense(operator, *place) for place in fitting])

    def warn_of_order(self, name: str, matrix: Matrix, width: int) -> None:
        """`site.Sm.to_ndarray()` has lost its site, and may be the very matrix of our `Sp`."""
        for site in self.distinct:
            order = np.ix_(*[our_order(site)] * (2 * width))
            tensor = matrix.reshape([site.dim] * (2 * width))
            if (tensor[order] != tensor).any() and (twin := _twin(tensor, site)):
                checks.warn(
                    f"{name} looks like {twin} in TeNPy's order of levels. A plain matrix is read in ours, "
                    f"where a spin's level 0 is up and charges reorder nothing, and is then another "
                    f"operator. To be sure of its meaning, give the operator's name or TeNPy's own array."
                )
                return


def is_model(value: object) -> bool:
    return hasattr(value, "lat")


def is_mps(value: object) -> bool:
    return hasattr(value, "get_B")


def sites_of(model: object) -> TenpySites | None:
    """Return a model's TeNPy sites. A model of the user's own has none."""
    return getattr(model, "tenpy_sites", None)


def is_pauli_letters(operator: object, dimension: int) -> bool:
    """On two levels these letters are always the Pauli matrices, whatever the site."""
    return isinstance(operator, str) and dimension == 2 and is_pauli(operator)


def read_operator(name: str, operator: Any, dimension: int, sites: TenpySites | None) -> tuple[Matrix, int]:
    """Return what `local_operator` does, but also for the names and the arrays of TeNPy's sites."""
    if hasattr(operator, "to_ndarray"):
        if sites is None:
            raise ValueError(
                f"{name} is a TeNPy array, which does not tell the order of its levels. "
                f"Give a TeNPy model or MPS with its sites, or a matrix."
            )
        return local_operator(name, sites.array(name, operator), dimension)
    if sites and isinstance(operator, str) and not is_pauli_letters(operator, dimension):
        return sites.named(name, operator), 1
    matrix, width = local_operator(name, operator, dimension)
    if sites and isinstance(operator, np.ndarray) and operator.dtype.kind in "fc":  # as to_ndarray gives
        sites.warn_of_order(name, matrix, width)
    return matrix, width


def dense(operator: Any, *sites: Any) -> Matrix:
    """Return TeNPy's operator on one or two sites as a matrix in our order."""
    legs = ["p", "p*"] if len(sites) == 1 else ["p0", "p1", "p0*", "p1*"]
    orders = [our_order(site) for site in sites]
    tensor = operator.transpose(legs).to_ndarray()[np.ix_(*orders, *orders)]
    return tensor.reshape(-1, np.prod([site.dim for site in sites])).astype(complex)


def our_order(site: Any) -> Order:
    labels = site.state_labels
    is_spin = "up" in labels and "down" in labels and "empty" not in labels
    if is_spin and "Sz" in site.opnames:
        return np.argsort(-site.Sz.to_ndarray().diagonal().real)
    order = uncharged_order(site)
    return order[::-1] if is_spin and order[-1] == labels["up"] else order


def uncharged_order(site: Any) -> Order:
    """Return TeNPy's index of each level of the same site without charges."""
    if not hasattr(site, "n_sites"):
        return np.argsort(site.perm)
    # A GroupedSite sorts the product of its members' levels by charge, and `perm` does not record that.
    members = [[_label(member, level) for level in uncharged_order(member)] for member in site.sites]
    if all(map(all, members)):
        names = (" ".join(map("{}_{}".format, levels, site.labels)) for levels in product(*members))
        return np.array([site.state_labels[name] for name in names])
    return np.array([site.leg.map_incoming_flat(k) for k in product(*map(uncharged_order, site.sites))])


def _label(site: Any, level: int) -> str | None:
    return next((label for label, index in site.state_labels.items() if index == level), None)


def _fits(leg: Any, site: Any) -> bool:
    return leg.chinfo == site.leg.chinfo and np.array_equal(leg.to_qflat(), site.leg.to_qflat())


def _common(name: str, matrices: list[Matrix]) -> Matrix:
    if any((matrix != matrices[0]).any() for matrix in matrices):
        raise ValueError(f"{name} is not the same operator on all of the TeNPy sites. Give a matrix.")
    return matrices[0]


def _twin(tensor: Matrix, site: Any) -> str | None:
    """Name the site's operator, or the pair of them, of which this is a positive multiple."""
    stored = {name: op.to_ndarray().ravel() for name, op in site.onsite_ops.items() if op.norm()}
    units = np.array([op.conj() / np.linalg.norm(op) for op in stored.values()])
    tensor = tensor / np.abs(tensor).max()
    if tensor.ndim == 2:
        overlaps = units @ tensor.ravel()
    else:
        overlaps = units @ tensor.transpose(0, 2, 1, 3).reshape(site.dim**2, -1) @ units.T
    matches = np.argwhere(overlaps.real > (1 - 1e-12) * np.linalg.norm(tensor))
    return " ⊗ ".join(repr(list(stored)[k]) for k in matches[0]) if len(matches) else None
