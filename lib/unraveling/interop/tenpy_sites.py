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

from unraveling import checks, foreign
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
            if foreign.is_tenpy_model(each):
                return cls(tuple(each.lat.mps_sites()), each.lat.mps_unit_cell_width)
            if foreign.is_tenpy_mps(each):
                return cls(tuple(each.sites), each.unit_cell_width)
        return None

    def check(self, name: str, size: int, dimension: int) -> None:
        """Raise ValueError unless there are `size` sites of `dimension` levels."""
        if len(self.sites) != size:
            raise ValueError(f"{name} has {len(self.sites)} sites, but size is {size}.")
        wrong = {site.dim for site in self.sites} - {dimension}
        if wrong:
            raise ValueError(f"{name} has a site of {wrong.pop()} levels, but dimension is {dimension}.")

    @cached_property
    def distinct(self) -> list[Any]:
        return list(dict.fromkeys(self.sites))

    @cached_property
    def parities(self) -> Parities:
        """The parity of each level, shape (sites, d). They are all 0 for spins and bosons."""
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
        """Return one of TeNPy's arrays on a site or a bond as a matrix in our order."""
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
        fitting = [place for place in places if _fits(operator, legs, place)]
        if not fitting:
            raise ValueError(
                f"{name} belongs to a TeNPy site with other levels or charges than the model's, "
                f"so the order of its levels is unknown. Give its name, or a matrix."
            )
        return _common(name, [dense(operator, *place) for place in fitting])

    def warn_of_order(self, name: str, matrix: Matrix, width: int) -> None:
        """Warn of a matrix in TeNPy's order: `site.Sm.to_ndarray()` may be the very matrix of our `Sp`."""
        for site in self.distinct:
            tensor = matrix.reshape([site.dim] * (2 * width))
            reordered = tensor[np.ix_(*[our_order(site)] * tensor.ndim)]
            if (reordered == tensor).all():
                continue
            twin = _twin(tensor, site)
            if twin:
                checks.warn(
                    f"{name} looks like {twin} in TeNPy's order of levels. A plain matrix is read in ours, "
                    f"where a spin's level 0 is up and charges reorder nothing, and is then another "
                    f"operator. To be sure of its meaning, give the operator's name or TeNPy's own array."
                )
                return


def sites_of(model: Any) -> TenpySites | None:
    """Return the TeNPy sites of a `Model`."""
    return model.tenpy_sites


def is_pauli_letters(operator: object, dimension: int) -> bool:
    """Say whether this is a Pauli string. On two levels its letters mean that, whatever the site."""
    return isinstance(operator, str) and dimension == 2 and is_pauli(operator)


def read_operator(name: str, operator: Any, dimension: int, sites: TenpySites | None) -> tuple[Matrix, int]:
    """Return what `local_operator` does, but also for the names and the arrays of TeNPy's sites."""
    if isinstance(dimension, tuple):
        raise ValueError(
            f"{name} would stand on all sites, but they differ in dimension. "
            f"Say where it stands: Expectation(operator, sites)."
        )
    if foreign.is_tenpy_array(operator):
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
    """Return TeNPy's index of each of our levels."""
    labels = site.state_labels
    is_spin = "up" in labels and "down" in labels and "empty" not in labels
    if is_spin and "Sz" in site.opnames:
        return np.argsort(-site.Sz.to_ndarray().diagonal().real)
    order = uncharged_order(site)
    if is_spin and order[-1] == labels["up"]:
        return order[::-1]
    return order


def uncharged_order(site: Any) -> Order:
    """Return TeNPy's index of each level of the same site without charges."""
    from tenpy.networks.site import GroupedSite

    if not isinstance(site, GroupedSite):
        return np.argsort(site.perm)
    # A GroupedSite sorts the product of its members' levels by charge, and `perm` does not record that.
    orders = [uncharged_order(member) for member in site.sites]
    labels = [[_label(member, k) for k in order] for member, order in zip(site.sites, orders, strict=True)]
    if not all(all(of_member) for of_member in labels):
        return np.array([site.leg.map_incoming_flat(levels) for levels in product(*orders)])
    indices = []
    for levels in product(*labels):
        name = " ".join(f"{level}_{member}" for level, member in zip(levels, site.labels, strict=False))
        indices.append(site.state_labels[name])
    return np.array(indices)


def _label(site: Any, level: int) -> str | None:
    return next((label for label, index in site.state_labels.items() if index == level), None)


def _fits(operator: Any, labels: list[str], sites: tuple[Any, ...]) -> bool:
    """Say whether these legs of an array have the charges of these sites."""
    for label, site in zip(labels, sites, strict=True):
        leg = operator.get_leg(label)
        if not (leg.chinfo == site.leg.chinfo and np.array_equal(leg.to_qflat(), site.leg.to_qflat())):
            return False
    return True


def _common(name: str, matrices: list[Matrix]) -> Matrix:
    if any((matrix != matrices[0]).any() for matrix in matrices):
        raise ValueError(f"{name} is not the same operator on all of the TeNPy sites. Give a matrix.")
    return matrices[0]


def _twin(tensor: Matrix, site: Any) -> str | None:
    """Name the site's operator, or the pair of them, of which this is a positive multiple."""
    known = {name: op.to_ndarray().ravel() for name, op in site.onsite_ops.items() if op.norm()}
    units = np.array([op.conj() / np.linalg.norm(op) for op in known.values()])
    tensor = tensor / np.abs(tensor).max()
    if tensor.ndim == 2:
        overlaps = units @ tensor.ravel()
    else:
        overlaps = units @ tensor.transpose(0, 2, 1, 3).reshape(site.dim**2, -1) @ units.T
    matches = np.argwhere(overlaps.real > (1 - 1e-12) * np.linalg.norm(tensor))
    if len(matches) == 0:
        return None
    names = list(known)
    return " ⊗ ".join(repr(names[k]) for k in matches[0])
