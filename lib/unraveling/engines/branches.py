"""The exact state of a dynamic circuit: ρ = Σ_c ρ_c, with one branch for each value c of the classical bits.

A bit that nothing will read again is forgotten, and the branches that differ only in it become one.
"""

from collections.abc import Iterable
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.operators import Reals
from unraveling.engines.density import DensityState
from unraveling.models.dynamic import Conditional, Measurement, items_of, reads
from unraveling.models.model import Model, Operation
from unraveling.observables.records import Annotated, Readings


class _Branches(NamedTuple):
    bits: NDArray[np.int8]  # (branch, bit)
    rho: Reals  # the legs of a `DensityState`, and then the branch

    @property
    def weights(self) -> Reals:
        """Their traces, up to a common factor: the coefficients of the identity."""
        return self.rho[(0,) * (self.rho.ndim - 1)]

    def where(self, chosen: NDArray[Any]) -> "_Branches":
        return _Branches(self.bits[chosen], self.rho[..., chosen])


class _Needs:
    """Which bits are still to be read, as a circuit goes on. Those in `observed` always are."""

    def __init__(self, model: Model, observed: frozenset[int]) -> None:
        self.observed = observed
        self.reads_left = reads(items_of(model))

    def needs(self, bit: int) -> bool:
        return bit in self.observed or self.reads_left[bit] > 0

    def spent_by(self, conditional: Conditional) -> list[int]:
        """Count a condition as done, and return the bits that it was the last to read."""
        self.reads_left.subtract(conditional.condition.bits)
        return [bit for bit in conditional.condition.bits if not self.needs(bit)]


def most_bits(model: Model, observed: frozenset[int]) -> int:
    """Return the most bits that tell the branches apart at one time."""
    needs = _Needs(model, observed)
    held: set[int] = set()
    most = 0
    for item in items_of(model):
        if isinstance(item, Measurement) and needs.needs(item.bit):
            held.add(item.bit)
            most = max(most, len(held))
        elif isinstance(item, Conditional):
            held.difference_update(needs.spent_by(item))
    return most


class BranchedState:
    """All outcomes at once, from the initial `state`. The bits in `observed` are kept to the end."""

    def __init__(self, state: DensityState, model: Model, observed: frozenset[int]) -> None:
        self.state = state
        self.needs = _Needs(model, observed)
        self.branches = _Branches(np.zeros((1, sum(model.register_sizes)), np.int8), state.rho[..., None])

    def advance(self, layers: Iterable[Any], rng: np.random.Generator, time: float) -> None:
        self.branches = self._take(self.branches, layers)

    def _take(self, branches: _Branches, layers: Iterable[Any]) -> _Branches:
        for layer in layers:
            if isinstance(layer, Measurement):
                branches = self._measure(branches, layer)
            elif isinstance(layer, Conditional):
                branches = self._choose(branches, layer)
            else:
                branches = self._apply(branches, layer)
        return branches

    def _apply(self, branches: _Branches, operation: Operation) -> _Branches:
        if not len(branches.bits):
            return branches
        state = self._holding(branches.rho)
        state.apply_operation(operation, np.empty(0))
        return _Branches(branches.bits, state.rho)

    def _measure(self, branches: _Branches, measurement: Measurement) -> _Branches:
        if not self.needs.needs(measurement.bit):
            return self._apply(branches, measurement.unread())
        parts = []
        for reported, chances in enumerate(measurement.readout.T):  # of this report, for each level
            if chances.any():
                part = self._apply(branches, measurement.operation(np.sqrt(chances)))
                part = part.where(part.weights > 0)
                part.bits[:, measurement.bit] = reported
                parts.append(part)
        return _merged(parts)

    def _choose(self, branches: _Branches, conditional: Conditional) -> _Branches:
        holds = np.array([conditional.condition.holds(bits) for bits in branches.bits.tolist()], bool)
        parts = [
            self._take(branches.where(holds), conditional.then),
            self._take(branches.where(~holds), conditional.otherwise),
        ]
        spent = self.needs.spent_by(conditional)
        for part in parts:
            part.bits[:, spent] = 0
        return _merged(parts)

    def _holding(self, rho: Reals) -> DensityState:
        state = self.state.copy()
        state.rho = rho
        return state

    def copy(self) -> Self:
        return copy(self)  # the branches are replaced, never changed

    def snapshot(self) -> Annotated:
        weights = self.branches.weights.clip(0)
        readings = Readings(self.branches.bits, weights / weights.sum(), self.needs.observed)
        return Annotated(self._holding(self.branches.rho.sum(axis=-1)), readings)


def _merged(parts: list[_Branches]) -> _Branches:
    """Return the branches of all parts, with those summed whose bits are equal."""
    bits = np.concatenate([part.bits for part in parts])
    rho = np.concatenate([part.rho for part in parts], axis=-1)
    distinct, groups = np.unique(bits, axis=0, return_inverse=True)
    if len(distinct) == len(bits):
        return _Branches(bits, rho)
    order = np.argsort(groups.ravel(), kind="stable")
    starts = np.searchsorted(groups.ravel()[order], np.arange(len(distinct)))
    return _Branches(distinct, np.add.reduceat(rho[..., order], starts, axis=-1))
