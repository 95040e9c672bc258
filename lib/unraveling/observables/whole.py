"""Questions to the state as a whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unraveling.models.mixed import mixed_start
from unraveling.models.model import Model
from unraveling.models.states import Pure, tensors_of
from unraveling.observables.observable import Observable, Snapshot
from unraveling.tensors import Tensors


@dataclass(frozen=True, eq=False)
class Fidelity(Observable):
    """The fidelity with a pure state, `⟨φ|ρ|φ⟩`.

    Args:
        state: φ, in any form of a `Chain`'s pure `initial`. By default the model's start, if that is pure.

    >>> decay = ur.Circuit(1, [(ur.amplitude_damping(0.25), 0)], initial="1")
    >>> ur.simulate(decay, engine=ur.DensityMatrix(), observables=ur.Fidelity()).mean["fidelity"].values
    array([0.75])
    """

    state: Pure = None
    name = "fidelity"

    def prepared(self, model: Model) -> Observable:
        if self.state is None and mixed_start(model):
            raise ValueError("the start is mixed, and Fidelity needs a pure state. Name it: Fidelity(state).")
        if self.state is None:
            return _Overlap(model.tensors)
        return _Overlap(tensors_of("the state of Fidelity", self.state, model.size, model.dimension))

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        return self.prepared(model).measure(state, model)


@dataclass(frozen=True, eq=False)
class _Overlap(Observable):
    """A `Fidelity` whose state is checked."""

    tensors: Tensors

    def measure(self, state: Snapshot, model: Model) -> float:
        return state.fidelity(self.tensors)


@dataclass(frozen=True, eq=False)
class Function(Observable):
    """A user's function of the state, which it receives as `keep_states` would keep it."""

    function: Callable[[Any], ArrayLike]

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        returned = self.function(state.export())
        value = np.array(returned)
        if value.dtype.kind not in "biufc":
            raise ValueError(f"an observable must return a number or an array of numbers, not {returned!r}.")
        return value.astype(np.result_type(value, float))
