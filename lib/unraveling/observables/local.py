"""Expectation values on every site or bond."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from unraveling.channels.operators import Matrix, Sites, is_hermitian
from unraveling.interop.tenpy_sites import is_pauli_letters, read_operator
from unraveling.models.chain import Chain
from unraveling.models.model import Model
from unraveling.models.own import options
from unraveling.models.supports import check_no_string_within
from unraveling.models.terms import places
from unraveling.observables import fermions
from unraveling.observables.observable import Observable, Snapshot


@dataclass(frozen=True, eq=False)
class Local(Observable):
    """⟨O⟩ for an operator on `width` sites. It is complex only if O is not Hermitian."""

    operator: Matrix
    width: int

    @classmethod
    def on(cls, model: Model, name: str, operator: str | ArrayLike) -> Local:
        """Return a user's operator, checked against the model."""
        name = f"the observable {name!r}"
        matrix, width = read_operator(name, operator, model.dimension, options(model).tenpy_sites)
        parities = fermions.parities_of(model)
        if parities is not None:
            fermions.check_even(name, [operator], [matrix], parities)
            on_lattice = width == 2 and isinstance(model, Chain) and model.general
            if on_lattice and not is_pauli_letters(operator, model.dimension):
                check_no_string_within(name, matrix, model.pairs, parities)  # type: ignore[attr-defined]
        return cls(matrix, width)

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        dim = "site" if self.width == 1 else "bond"
        return {dim: range(len(self._supports(model)))}

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        values = state.expectation(self.operator, self._supports(model))
        return values.real if is_hermitian(self.operator) else values

    def _supports(self, model: Model) -> Sequence[Sites]:
        if self.width == 2 and isinstance(model, Chain):
            return model.pairs
        return places(self.width, model.size, model.periodic)
