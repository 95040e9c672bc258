"""TeNPy's models and states as plain arrays, with the levels in our order."""

from copy import copy
from functools import partial
from typing import Any

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.interop.tenpy_sites import TenpySites, dense, our_order

Entry = tuple[int, int]  # a row and a column of a bond's matrix


class LongerCouplings(ValueError):
    """A model is no sum of terms on nearest neighbours. `tenpy_couplings.py` may read it."""


def tensors(name: str, psi: Any, size: int, dimension: int) -> tuple[Matrix, ...]:
    """Return the right isometries of a finite MPS."""
    if psi.bc != "finite" or "q" in psi.get_B(0, None).get_leg_labels():
        raise ValueError(f"{name} must be a pure MPS with bc='finite'.")
    TenpySites(psi.sites, psi.unit_cell_width).check(name, size, dimension)
    psi = psi.copy()
    if size > 1:  # TeNPy has no canonical form of one site
        psi.canonical_form()
    arrays = [psi.get_B(i).transpose(["vL", "p", "vR"]).to_ndarray() for i in range(size)]
    if size == 1:
        arrays[0] = arrays[0] / np.linalg.norm(arrays[0])
    return tuple(a[:, our_order(site)].astype(complex) for a, site in zip(arrays, psi.sites, strict=True))


def hamiltonian(model: Any, size: int, dimension: int, times: Reals) -> list[tuple[Matrix, Any]]:
    """Return a nearest-neighbour model as terms on bonds. One with the option `time` is read at `times`."""
    if model.lat.bc_MPS != "finite":
        raise ValueError(f"the TeNPy model must have bc_MPS='finite', not {model.lat.bc_MPS!r}.")
    TenpySites(model.lat.mps_sites(), model.lat.mps_unit_cell_width).check("the TeNPy model", size, dimension)
    if size == 1:
        raise ValueError("a TeNPy model needs two sites or more. Give the Hamiltonian of one as a matrix.")
    matrices = _bond_matrices(model)
    if "time" in getattr(model, "options", ()):
        driven = _Drive(model).terms(matrices, times)
        if driven:
            return driven
    return _constant_terms(matrices, size - 1)


def _constant_terms(matrices: dict[int, Matrix], num_bonds: int) -> list[tuple[Matrix, Any]]:
    """Return each distinct matrix, with the coefficient 1 on the bonds that have it."""
    terms: dict[bytes, tuple[Matrix, Reals]] = {}
    for bond, matrix in matrices.items():
        _, coefficients = terms.setdefault(matrix.tobytes(), (matrix, np.zeros(num_bonds)))
        coefficients[bond] = 1
    return list(terms.values())


class _Drive:
    """A model that TeNPy builds anew for each time, as its own time-dependent algorithms do."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self.num_bonds = model.lat.N_sites - 1
        self.known: dict[float, dict[Entry, Matrix]] = {}

    def terms(self, matrices: dict[int, Matrix], times: Reals) -> list[tuple[Matrix, Any]]:
        """Return a term for each entry of the bonds' matrices, or none if they never change."""
        given = self._entries(matrices)
        if not _equal(given, self._at(self.model.options["time"])):
            raise ValueError(
                "the TeNPy model has the option 'time', but its options do not give it again, so its drive "
                "cannot be followed. Was it changed after it was built? Add all terms in init_terms."
            )
        tables = [self._at(time) for time in times.tolist()]
        if all(_equal(given, table) for table in tables):
            return []
        kets = np.eye(self.model.lat.mps_sites()[0].dim ** 2)
        entries = sorted(set().union(*tables))
        return [(np.outer(kets[i], kets[j]), partial(self._coefficient, (i, j))) for i, j in entries]

    def _coefficient(self, entry: Entry, time: float) -> Matrix:
        return self._at(time).get(entry, np.zeros(self.num_bonds))

    def _at(self, time: float) -> dict[Entry, Matrix]:
        if time not in self.known:
            model = copy(self.model)
            model.options = model.options.copy()  # TeNPy writes the new time into them
            self.known[time] = self._entries(_bond_matrices(model.update_time_parameter(time)))
        return self.known[time]

    def _entries(self, matrices: dict[int, Matrix]) -> dict[Entry, Matrix]:
        """Return the entries that are not zero, each with its value on every bond."""
        entries: dict[Entry, Matrix] = {}
        for bond, matrix in matrices.items():
            for i, j in np.argwhere(matrix).tolist():
                entries.setdefault((i, j), np.zeros(self.num_bonds, complex))[bond] = matrix[i, j]
        return entries


def _equal(first: dict[Entry, Matrix], second: dict[Entry, Matrix]) -> bool:
    return first.keys() == second.keys() and all(np.array_equal(first[k], second[k]) for k in first)


def _bond_matrices(model: Any) -> dict[int, Matrix]:
    """Return the Hamiltonian of each bond that has one."""
    sites = model.lat.mps_sites()
    operators = enumerate(_bond_operators(model)[1:])  # TeNPy's bond i ends at site i
    return {bond: dense(op, *sites[bond : bond + 2]) for bond, op in operators if op is not None}


def has_couplings(model: Any) -> bool:
    """Say whether its couplings give a model. Grouping sites renews the MPO, but leaves them on the old."""
    import tenpy

    return isinstance(model, tenpy.CouplingModel) and model.lat.N_sites == model.exp_decaying_terms.L


def check_identities(mpo: Any) -> None:
    """Refuse an MPO without identities before and after each term. TeNPy would misread its bonds."""
    for i, site in enumerate(mpo.sites):
        tensor = mpo.get_W(i).transpose(["wL", "wR", "p", "p*"]).to_ndarray()
        for states in mpo.IdL[i : i + 2], mpo.IdR[i : i + 2]:
            if None not in states and not np.allclose(tensor[*states], np.eye(site.dim), rtol=0, atol=1e-12):
                raise ValueError(f"Its MPO has no identity at IdL or IdR of site {i}.")


def _bond_operators(model: Any) -> list[Any]:
    import tenpy

    if isinstance(model, tenpy.NearestNeighborModel):
        return model.H_bond
    try:
        if has_couplings(model):
            return model.calc_H_bond()
        if isinstance(model, tenpy.MPOModel):
            check_identities(model.H_MPO)
            model = copy(model)
            model.explicit_plus_hc = model.H_MPO.explicit_plus_hc  # TeNPy looks for it here
            return model.calc_H_bond_from_MPO()
    except (ValueError, AssertionError) as error:
        raise LongerCouplings(f"the TeNPy model has terms beyond nearest neighbours. {error}") from None
    raise ValueError(f"the TeNPy model {type(model).__name__} has no H_bond, couplings or H_MPO to read.")
