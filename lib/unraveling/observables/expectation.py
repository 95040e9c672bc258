"""The expectation of any operator on chosen sites."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import is_hermitian
from unraveling.interop.tenpy_sites import is_pauli_letters
from unraveling.models import supports
from unraveling.models.levels import check_qobj_dims, has_unequal_sites, shape_of, total_levels
from unraveling.models.model import Model
from unraveling.models.own import options
from unraveling.observables.fermions import parities_of
from unraveling.observables.observable import Observable, Snapshot


@dataclass(frozen=True, eq=False)
class Expectation(Observable):
    """The expectation of one operator on chosen sites, tr(ρO). It is complex only if O is not Hermitian.

    Args:
        operator: A Pauli string, a matrix or a `Qobj`, of shape (n, n) for sites with n levels in all.
        sites: One site, or several at any distance, of which the first is the most significant.

    >>> import numpy as np
    >>> atom_and_cavity = ur.Chain(size=2, dimension=[2, 5], initial=[0, 3], time=0)
    >>> photons = {"n": ur.Expectation(np.diag(range(5)), sites=1)}
    >>> ur.simulate(atom_and_cavity, engine=ur.DensityMatrix(), observables=photons).mean["n"].values
    array([3.])
    """

    operator: str | ArrayLike
    sites: int | Sequence[int]

    def __post_init__(self) -> None:
        checks.set_fields(self, sites=checks.sites("sites", self.sites))

    @property
    def name(self) -> str:
        stem = self.operator if isinstance(self.operator, str) else "expectation"
        return "_".join([stem, *map(str, checks.listed(self.sites))])

    def prepared(self, model: Model) -> Expectation:
        return self._checked(model, f"the observable {self.name!r}")

    def _checked(self, model: Model, name: str) -> Expectation:
        sites = checks.sites(f"the sites of {name}", self.sites, model.size)
        tenpy_sites = options(model).tenpy_sites
        matrix = supports.read_matrix(name, self.operator, tenpy_sites)
        spelled = matrix if tenpy_sites and isinstance(self.operator, str) else self.operator
        supports.check_fit(name, spelled, len(matrix), (sites,), shape_of(model))
        parities = parities_of(model)
        if parities is not None and not is_pauli_letters(self.operator, model.dimension):
            supports.check_no_string_within(name, matrix, (sites,), parities)
            if supports.has_string_before(matrix, sites, parities):
                raise ValueError(f"{name} adds or removes a fermion. Use Product, which puts in its string.")
        return Expectation(matrix, sites)

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        operator = np.asarray(self.operator)
        (value,) = state.expectation(operator, [self.sites])  # type: ignore[list-item]
        return value.real if is_hermitian(operator) else value


def on_all_sites(model: Model, name: str, operator: Any) -> Expectation | None:
    """Return the observable for a matrix on the whole model, and None for one on a site or a bond."""
    if not has_unequal_sites(model) and not supports.is_wide(operator, model.dimension):
        return None
    if supports.num_rows(operator) != total_levels(model):
        if has_unequal_sites(model):
            return None
        raise ValueError(
            f"the observable {name!r} has shape {(supports.num_rows(operator),) * 2}, which is that of no "
            f"site or bond, nor of the whole model. Give its sites: Expectation(operator, sites)."
        )
    name = f"the observable {name!r}"
    check_qobj_dims(name, operator, shape_of(model))
    whole = Expectation(operator, range(model.size))._checked(model, name)
    if parities_of(model) is not None:
        return whole
    return Expectation(*supports.trimmed(np.asarray(whole.operator), shape_of(model)))
