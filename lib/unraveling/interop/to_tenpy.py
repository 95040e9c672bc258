"""A state as a TeNPy MPS: on the sites that its model was given, or else on plain ones with no charges."""

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from typing import Any

import numpy as np

from unraveling.channels.operators import Matrix
from unraveling.interop.tenpy_sites import TenpySites, our_order, uncharged_order
from unraveling.tensors import diagonal_expectation, schmidt_form

_ROUNDING = 1e-9  # the weight that rounding may move to other charges, in single precision too
_EMPTY = 1e-14  # a Schmidt value below this is none


def mps(tensors: Sequence[Matrix], own: TenpySites, discarded_weight: float) -> Any:
    """Return right isometries as an MPS in canonical form.

    TeNPy holds only states of one total charge. Any other gets the same sites without charges.
    Truncation may move as much weight to other charges as it discards, and that part is dropped.
    """
    import tenpy

    tensors = [tensor.astype(complex) for tensor in tensors]
    charged = _has_one_charge(tensors, own.sites, _ROUNDING + discarded_weight)
    sites, orders = _sites(own, charged)
    reordered = [tensor[:, np.argsort(order)] for tensor, order in zip(tensors, orders, strict=True)]
    psi = tenpy.MPS.from_Bflat(
        sites,
        [tensor.transpose(1, 0, 2) for tensor in _by_charge(reordered, sites)],
        permute=False,
        unit_cell_width=own.unit_cell_width,
        understood_shift_symmetry=True,
    )
    if len(sites) > 1:
        psi.canonical_form_finite(cutoff=_EMPTY)
    return psi


def plain_mps(tensors: Sequence[Matrix]) -> Any:
    """Return tensors as they are, as an MPS on plain sites. Its Schmidt values are only placeholders."""
    from tenpy.linalg import np_conserved as npc

    psi = _blank_mps(len(tensors), tensors[0].shape[1]).copy()  # quicker than TeNPy's constructors
    for site, tensor in enumerate(tensors):
        left = npc.LegCharge.from_trivial(tensor.shape[0], qconj=+1)
        right = npc.LegCharge.from_trivial(tensor.shape[2], qconj=-1)
        legs = [left, psi.sites[site].leg, right]
        psi.set_B(site, npc.Array.from_ndarray(tensor, legs, complex, [], cutoff=0, labels=["vL", "p", "vR"]))
        psi.set_SL(site, np.ones(len(tensor)))
    return psi


def canonical_plain_mps(tensors: Sequence[Matrix]) -> Any:
    """Return a normalised state as an MPS on plain sites, with its true Schmidt values at every bond."""
    isometries, schmidt_values = schmidt_form(tensors)  # TeNPy's `canonical_form` takes several times as long
    psi = plain_mps(isometries)
    for site, values in enumerate(schmidt_values):
        psi.set_SL(site, values)
    return psi


@lru_cache(maxsize=4)
def _blank_mps(size: int, dimension: int) -> Any:
    import tenpy

    sites = [plain_site(dimension)] * size
    return tenpy.MPS.from_product_state(sites, [0] * size, dtype=complex, unit_cell_width=size)


def plain_gate(matrix: Matrix, site: Any, labels: list[str]) -> Any:
    """Return a matrix on plain sites as TeNPy's array. Its columns have the `labels` of its rows, starred."""
    from tenpy.linalg import np_conserved as npc

    legs = [site.leg] * len(labels) + [site.leg.conj()] * len(labels)
    entries = np.reshape(matrix, [site.dim] * len(legs))
    starred = [label + "*" for label in labels]
    return npc.Array.from_ndarray(entries, legs, complex, [], cutoff=0, labels=labels + starred)


def identity(model: Any) -> list[Any] | None:
    """Return what tells the sites of a model's kept MPS from the plain ones, for the key of a store."""
    own = model.tenpy_sites
    if own is None or all(map(_is_plain, own.distinct)):
        return None
    return [[type(site).__name__, our_order(site), site.leg.to_qflat().tolist()] for site in own.distinct]


def plain_site(dimension: int) -> Any:
    """Return the site of a kept MPS whose model has none: spin up first, or k bosons in level k."""
    import tenpy

    if dimension == 2:
        return tenpy.SpinHalfSite(conserve=None)
    return tenpy.BosonSite(dimension - 1, conserve=None)


def _is_plain(site: Any) -> bool:
    return repr(site) == repr(plain_site(site.dim))


def _has_one_charge(tensors: Sequence[Matrix], sites: Sequence[Any], tolerance: float) -> bool:
    """Say whether each charge Q has one value. Only then is |⟨exp(iθQ)⟩| = 1, if no two share a phase."""
    for k, modulus in enumerate(sites[0].leg.chinfo.mod):
        angle = 1.0 if modulus == 1 else 2 * np.pi / modulus  # TeNPy writes 1 for U(1)
        phases = [np.exp(1j * angle * site.leg.to_qflat()[our_order(site), k]) for site in sites]
        if abs(diagonal_expectation(tensors, phases)) < 1 - 2 * tolerance:
            return False
    return True


@lru_cache(maxsize=4)
def _sites(own: TenpySites, charged: bool) -> tuple[list[Any], list[Any]]:
    """Return copies of the sites, and for each its index of our levels."""
    copies = {}
    orders = {}
    for site in own.distinct:
        copy = deepcopy(site)
        order = our_order(site)
        if not charged:
            copy.change_charge(None, uncharged_order(site))
            order = np.argsort(uncharged_order(site))[order]
        _add_plain_operators(copy, order)
        copies[site] = copy
        orders[site] = order
    return [copies[site] for site in own.sites], [orders[site] for site in own.sites]


def _add_plain_operators(site: Any, order: Any) -> None:
    """Give a site the plain one's operators, such as "Sigmaz", as far as its charges allow."""
    levels = np.argsort(order)
    for name, operator in plain_site(site.dim).onsite_ops.items():
        with suppress(ValueError):  # the site has that name, or its charges forbid the operator
            site.add_op(name, operator.to_ndarray()[np.ix_(levels, levels)], hc=False, permute_dense=False)


def _by_charge(tensors: Sequence[Matrix], sites: Sequence[Any]) -> list[Matrix]:
    """Return left isometries whose bond states each have one charge. The heaviest total charge stays."""
    rules = sites[0].leg.chinfo
    bond_charges = np.zeros((1, rules.qnumber), int)
    carried = np.ones((1, 1))  # (new bond, old bond)
    result = []
    for index, (tensor, site) in enumerate(zip(tensors, sites, strict=True)):
        rows = np.tensordot(carried, tensor, 1).reshape(-1, tensor.shape[2])  # (new bond and site, old bond)
        sums = (bond_charges[:, None] + site.leg.to_qflat()).reshape(len(rows), rules.qnumber)
        charges, sector_of_row = np.unique(rules.make_valid(sums), axis=0, return_inverse=True)
        bases = [_basis(rows, sector_of_row == sector) for sector in range(len(charges))]
        if index == len(tensors) - 1:
            heaviest = max(bases, key=lambda basis: np.linalg.norm(basis.conj().T @ rows))
            vector = heaviest @ (heaviest.conj().T @ rows)  # with the state's own phase
            isometry = vector / np.linalg.norm(vector)
        else:
            isometry = np.hstack(bases)
            bond_charges = np.repeat(charges, [basis.shape[1] for basis in bases], axis=0)
            carried = isometry.conj().T @ rows
        result.append(isometry.reshape(-1, site.dim, isometry.shape[1]))
    return result


def _basis(matrix: Matrix, chosen: Any) -> Matrix:
    """Return orthonormal columns that span those of the matrix within the chosen rows."""
    left, values, _ = np.linalg.svd(matrix[chosen], full_matrices=False)
    basis = np.zeros((len(matrix), np.count_nonzero(values > _EMPTY)), complex)
    basis[chosen] = left[:, : basis.shape[1]]
    return basis
