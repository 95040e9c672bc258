"""What is recorded of a state: the observables, and the engine's diagnostics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling.engines.engine import Engine
from unraveling.engines.state import State
from unraveling.engines.windows.snapshot import estimated
from unraveling.models.model import Model
from unraveling.models.own import is_own
from unraveling.observables.observable import Observable, Snapshot
from unraveling.observables.whole import Function
from unraveling.observables.windowed import Windowed
from unraveling.runs import labels
from unraveling.runs.snapshot import read_own
from unraveling.seeds import Stream, generator

Row = dict[str, ArrayLike]  # the values at one time, by name


@dataclass(frozen=True, eq=False)
class Recorder:
    """The observables of a job, with what they need to be measured. `axes` are the names in its grid."""

    observables: Mapping[str, Observable]
    model: Model
    engine: Engine
    axes: Sequence[str]

    def check(self) -> None:
        """Raise ValueError if the engine cannot give the observables, or a result cannot hold them."""
        labels.check_names(self.observables, self.model, self.engine.diagnostics)
        for name, observable in self.observables.items():
            if observable.states == "pure" and not self.engine.pure:
                raise ValueError(
                    f"{name!r} belongs to trajectories, and {self.engine!r} holds only their average. "
                    f"Use StateVector or MPS, or ask for 'operator_entropy'."
                )
            if observable.states == "mixed" and self.engine.pure:
                raise ValueError(
                    f"{name!r} belongs to the density matrix, and {self.engine!r} holds trajectories. "
                    f"Use DensityMatrix or MPO."
                )

    def check_axes(self, initial: State, seed: int) -> None:
        """Only a measurement shows whether a function returns an array, so try it on the initial state."""
        for name, axis in self._contested:
            rng = generator(seed, 0, Stream.MEASUREMENTS, 0)
            if np.ndim(self._read(name, initial.snapshot(), rng)) > axis:
                raise ValueError(
                    f"{name!r} returns an array, whose dim is called '{name}_{axis}' in the result. "
                    f"Give the observable or the grid's parameter of that name another."
                )

    def measure(self, snapshot: Snapshot, rng: np.random.Generator) -> Row:
        values = {name: self._read(name, snapshot, rng) for name in self.observables}
        diagnostics = {name: getattr(snapshot, name) for name in self.engine.diagnostics}
        return values | diagnostics

    def _read(self, name: str, snapshot: Snapshot, rng: np.random.Generator) -> ArrayLike:
        observable = self.observables[name]
        if isinstance(observable, Windowed):
            snapshot = estimated(snapshot, name) if self.engine.pure else snapshot
            observable = observable.observable
        if is_own(observable):
            return read_own(name, observable, snapshot, self.model, self.engine, rng)
        return observable.read(snapshot, self.model, rng)

    @cached_property
    def _contested(self) -> list[tuple[str, int]]:
        """The axes whose names are taken, of those observables that run a user's code and declare none."""
        undeclared = {
            name
            for name, each in self.observables.items()
            if (isinstance(each, Function) or is_own(each)) and not each.coordinates(self.model)
        }
        contested = labels.contested({*self.observables, *self.axes})
        return [(name, axis) for name, axis in contested if name in undeclared]


def stacked(rows: list[Row]) -> dict[str, NDArray[Any]]:
    """Return each observable's values with time as the first axis."""
    for name in rows[0]:
        if len({np.shape(row[name]) for row in rows}) > 1:
            raise ValueError(f"the observable {name!r} must have the same shape at every time.")
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
