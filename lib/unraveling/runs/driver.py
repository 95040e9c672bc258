"""What stands between a job and its engine where a circuit measures, or jumps or windows are recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from unraveling import checks
from unraveling.engines.branches import BranchedState, most_bits
from unraveling.engines.density import DensityMatrix, DensityState
from unraveling.engines.engine import Engine
from unraveling.engines.feedback import DrivenState
from unraveling.engines.jump_log import JumpLog, Listener, Rules, longest_interval, most_draws
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import State
from unraveling.engines.windows.engine import WindowedMPS
from unraveling.engines.windows.plan import WindowPlan
from unraveling.engines.windows.state import WindowedState
from unraveling.models.dynamic import Measurement, items_of, reads
from unraveling.models.model import Model
from unraveling.observables import check_coordinates
from unraveling.observables.bits import Bitstrings, Probability
from unraveling.observables.observable import Observable
from unraveling.observables.records import Jumps
from unraveling.observables.windowed import Windowed
from unraveling.runs.locality import check_windows, has_windows
from unraveling.runs.outcomes import REGISTER_STARTS, STEP_EDGES
from unraveling.seeds import Stream, generator

MOST_BRANCHES = 2**16


def completed(
    observables: dict[str, Observable], model: Model, engine: Engine, stops: Sequence[int]
) -> dict[str, Observable]:
    """Return the observables with a trajectory's classical bits among them, and with room for its jumps."""
    if not engine.pure:
        return observables
    result = dict(observables)
    if model.register_sizes and not any(isinstance(each, Bitstrings) for each in observables.values()):
        result.setdefault("bitstrings", Bitstrings())
    for name, observable in observables.items():
        if isinstance(observable, Jumps):
            result[name] = Jumps()
            checks.set_fields(result[name], steps=longest_interval(stops), draws=most_draws(model))
        elif isinstance(engine, WindowedMPS) and has_windows(observable, engine.width, model, engine):
            result[name] = Windowed(observable, engine.width)
    return result


@dataclass(frozen=True, eq=False)
class Driver:
    """The parts of a job that decide how its state is driven. Most jobs get the engine's own state."""

    model: Model
    engine: Engine
    observables: Mapping[str, Observable]
    stops: Sequence[int]
    rules: Rules = field(default_factory=dict)

    def check(self, given: Model) -> None:
        """Raise ValueError if the engine cannot give what is asked of the model, as it was `given`."""
        if self.windows:
            check_windows(self.windows, given)
        if self.jumps is None and not self.model.register_sizes:
            return
        check_coordinates(dict(self.observables), given)
        for name in self.coordinates:
            if name in self.observables:
                raise ValueError(f"the result uses the name {name!r} itself. Give the observable another.")
        if self.branches > MOST_BRANCHES:
            bits = most_bits(self.model, self.observed)
            raise ValueError(
                f"DensityMatrix keeps a matrix for each value of the classical bits that are still to be "
                f"read. Here that is {self.model.dimension}^{bits}, and the limit is {MOST_BRANCHES:,}. "
                f"Use trajectories or MPO, or a Probability of fewer bits."
            )
        shots = [each.shots for each in self.observables.values() if isinstance(each, Bitstrings)]
        if self.model.register_sizes and not self.exact and max(shots, default=1) > 1:
            raise ValueError(
                f"a trajectory writes the classical bits once, so it has no {max(shots)} shots. "
                f"Take shots=1 and more trajectories, or engine=DensityMatrix()."
            )

    def sampler(self, shared: Sampler) -> Sampler:
        """Return what draws the outcomes of one trajectory."""
        if self.jumps is None:
            return shared
        return self.engine.sampler(Listener(shared.scheme, self.rules))

    def driven(self, state: State, sampler: Sampler, seed: int, trajectory: int) -> State:
        """Return what takes the steps in the place of an engine's initial state. It has the same methods."""
        if self.exact:
            return cast(State, BranchedState(cast(DensityState, state), self.model, self.observed))
        if self.windows:
            state = cast(State, WindowedState(state, self.windows))
        if self.jumps is None and not self.model.register_sizes:
            return state
        log = None
        if self.jumps is not None:
            log = JumpLog(cast(Listener, sampler.scheme), self.model, self.stops, self.jumps.draws)
        rng = generator(seed, trajectory, Stream.BITS)
        return cast(State, DrivenState(state, sum(self.model.register_sizes), self.sampled, rng, log))

    @cached_property
    def windows(self) -> WindowPlan | None:
        """What the `Windowed` observables need. A density engine has no scatter for them to remove."""
        wanted = {name: each for name, each in self.observables.items() if isinstance(each, Windowed)}
        return WindowPlan(self.model, self.engine, wanted) if wanted and self.engine.pure else None

    @cached_property
    def jumps(self) -> Jumps | None:
        return next((each for each in self.observables.values() if isinstance(each, Jumps)), None)

    @property
    def exact(self) -> bool:
        """Whether there are classical bits, and the engine follows all their values at once."""
        return bool(self.model.register_sizes) and isinstance(self.engine, DensityMatrix)

    @cached_property
    def observed(self) -> frozenset[int]:
        """The classical bits that the observables read."""
        if not self.model.register_sizes:
            return frozenset()
        bits: set[int] = set()
        for observable in self.observables.values():
            if isinstance(observable, Bitstrings):
                bits.update(range(sum(self.model.register_sizes)))
            elif isinstance(observable, Probability):
                bits.update(observable.classical_bits)
        return frozenset(bits)

    @cached_property
    def sampled(self) -> frozenset[int]:
        """The classical bits whose measurements are drawn, if the engine is not `exact`."""
        if self.engine.pure or not self.model.register_sizes:
            return frozenset(range(sum(self.model.register_sizes)))
        return self.observed.union(reads(items_of(self.model)))

    @cached_property
    def stochastic(self) -> bool:
        """Whether any measurement is drawn."""
        if self.exact or not self.sampled:
            return False
        return any(
            isinstance(item, Measurement) and item.bit in self.sampled for item in items_of(self.model)
        )

    @cached_property
    def branches(self) -> int:
        """The most states that the engine holds at one time."""
        if not self.exact:
            return 1
        return self.model.dimension ** most_bits(self.model, self.observed)

    @cached_property
    def coordinates(self) -> dict[str, NDArray[Any]]:
        """What a result needs beside the samples, to write registers and to give the times of jumps."""
        coordinates = {}
        has_strings = any(isinstance(each, Bitstrings) for each in self.observables.values())
        if self.model.register_sizes and has_strings:
            coordinates[REGISTER_STARTS] = np.cumsum([0, *self.model.register_sizes[:-1]])
        if self.jumps is not None:
            coordinates[STEP_EDGES] = np.array(self.model.grid[: self.stops[-1] + 1])
        return coordinates
