"""One simulation, checked and ready: all that a worker needs to compute trajectory k."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling import checks, observables
from unraveling.channels.operators import Reals
from unraveling.engines.engine import Engine
from unraveling.engines.sampler import Sampler
from unraveling.engines.state import State
from unraveling.models import own
from unraveling.models.model import Model, Step
from unraveling.observables import Requests
from unraveling.observables.bits import Bitstrings
from unraveling.observables.observable import Observable, Snapshot
from unraveling.observables.whole import Function
from unraveling.runs import labels
from unraveling.runs.snapshot import read_own
from unraveling.runs.store import corrections, identity
from unraveling.schemes import own as own_scheme
from unraveling.schemes.named import resolve
from unraveling.schemes.scheme import Scheme
from unraveling.seeds import Stream, generator


class Record(NamedTuple):
    """What one trajectory leaves behind."""

    trajectory: int
    values: dict[str, NDArray[Any]]  # for each observable and diagnostic, with time as the first axis
    cpu_time: float
    environment: str
    state: Any = None


@dataclass(frozen=True, eq=False)
class Job:
    """Build it with `Job.of`, which checks everything before any work starts."""

    model: Model
    scheme: Scheme
    engine: Engine
    observables: dict[str, Observable]
    times: Reals
    seed: int
    keep_states: bool = False
    axes: tuple[str, ...] = ()  # of the grid that it is a point of, whose names no array's dim may take

    @classmethod
    def of(
        cls,
        model: Model,
        scheme: str | Scheme,
        engine: Engine,
        requests: Requests | None,
        times: ArrayLike | None,
        seed: int,
        keep_states: bool = False,
        axes: Sequence[str] = (),
    ) -> Job:
        runnable = own.checked(model)
        if not isinstance(engine, Engine):
            raise ValueError(
                f"engine must be an object such as StateVector() or MPS(max_bond=64), not {engine!r}."
            )
        engine.check(runnable)
        if requests is None:
            requests = "entropy" if engine.pure else "operator_entropy"
        job = cls(
            model,
            resolve(scheme),
            engine,
            observables.resolve(requests, model),
            _recording_times(times, runnable.grid),
            checks.integer("seed", seed, 0),
            checks.flag("keep_states", keep_states),
            tuple(map(str, axes)),
        )
        checks.set_fields(job, runnable=runnable)  # spares a second pass through the steps
        job._check_observables()
        job.grouped  # noqa: B018  (a scheme may refuse the model)
        return job

    def _check_observables(self) -> None:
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

    @property
    def stochastic(self) -> bool:
        """Whether a second trajectory would differ from the first."""
        return self.engine.pure or self.model.random

    @property
    def dense(self) -> bool:
        return any(observable.dense for observable in self.observables.values())

    @cached_property
    def state_memory(self) -> int:
        """The bytes of the state, with its work space."""
        return self.engine.memory(self.model, self.dense)

    @cached_property
    def record_memory(self) -> int:
        """The bytes of one trajectory's records, at least: a complex number or a function may take more."""
        row = 8 * len(self.engine.diagnostics)
        for observable in self.observables.values():
            coordinates = observable.coordinates(self.model)
            itemsize = 1 if isinstance(observable, Bitstrings) else 8
            row += itemsize * math.prod(map(len, coordinates.values()))
        return row * len(self.times)

    @property
    def memory(self) -> int:
        """The bytes that one worker needs. Records stand twice while they are stacked, and while sent."""
        return self.state_memory + 2 * self.record_memory

    @cached_property
    def stops(self) -> Sequence[int]:
        """The number of steps before each recording."""
        return _nearest(self.runnable.grid, self.times).tolist()

    @cached_property
    def runnable(self) -> Model:
        """The model in the form that engines take."""
        return own.checked(self.model)

    @cached_property
    def grouped(self) -> Model:
        """The model as the scheme would have it."""
        if not self.engine.pure:
            return self.runnable
        regrouped = own_scheme.checked(self.scheme).regroup(self.runnable)
        return own.checked(regrouped)

    @cached_property
    def sampler(self) -> Sampler:
        return self.engine.sampler(self.scheme)

    @cached_property
    def parameters(self) -> str:
        """All that decides the numbers, but for the seed, as JSON."""
        scheme = self.scheme if self.engine.pure else None
        parts: dict[str, Any] = {
            "model": self.model,
            "scheme": scheme,
            "engine": self.engine,
            "observables": self.observables,
        }
        parts |= corrections.marks(self.runnable, scheme, self.engine, self.observables.values())
        return json.dumps(identity.describe(parts | {"steps": np.array(self.stops)}))

    @property
    def key(self) -> str:
        return identity.point_key(self.parameters, self.seed)

    @property
    def own_classes(self) -> list[tuple[str, Any]]:
        """The name and the declared identity of each part whose code is the user's."""
        parts = (
            self.model,
            self.scheme,
            self.engine,
            *(getattr(o, "function", o) for o in self.observables.values()),
        )
        return [(type(part).__name__, getattr(part, "identity", None)) for part in parts if own.is_own(part)]

    @cached_property
    def pickled(self) -> bytes:
        """The job as it travels to a worker. Plain pickle, which most executors use, refuses lambdas."""
        import cloudpickle

        # Without what is cached: a sampler holds addresses of machine code, which mean nothing elsewhere.
        return cloudpickle.dumps((replace(self), self.own_classes))

    def run(self, trajectory: int, tick: Callable[[float], object] = lambda share: None) -> Record:
        """Compute one trajectory, and tell `tick` after each step what share of them is done."""
        state = self.engine.start(self.runnable, self.sampler)
        self._check_axes(state)
        began = time.thread_time()  # a first start loads libraries, which is no cost of this trajectory
        steps = iter(self.grouped.steps(generator(self.seed, trajectory, Stream.GATES)))
        outcome_rng = generator(self.seed, trajectory, Stream.OUTCOMES)
        grid = self.runnable.grid
        step = Step(())
        steps_done = 0
        rows = []
        for record_at in self.stops:
            while steps_done < record_at:
                step = next(steps)
                state.advance(step.layers, outcome_rng, float(grid[steps_done]))
                steps_done += 1
                tick(steps_done / self.stops[-1])
            # The end of a step may be merged into the next one, so finish it on a copy.
            measured = state.copy() if step.closing and record_at != self.stops[-1] else state
            rng = generator(self.seed, trajectory, Stream.MEASUREMENTS, record_at)
            measured.advance(step.closing, rng, float(grid[max(steps_done - 1, 0)]))
            snapshot = measured.snapshot()
            rows.append(self._measure(snapshot, rng))
        values = _stacked(rows)
        final = snapshot.export() if self.keep_states else None
        return Record(trajectory, values, time.thread_time() - began, identity.environment(), final)

    def _measure(self, snapshot: Snapshot, rng: np.random.Generator) -> dict[str, ArrayLike]:
        row = {name: self._read(name, snapshot, rng) for name in self.observables}
        return row | {name: getattr(snapshot, name) for name in self.engine.diagnostics}

    def _read(self, name: str, snapshot: Snapshot, rng: np.random.Generator) -> ArrayLike:
        observable = self.observables[name]
        if own.is_own(observable):
            return read_own(name, observable, snapshot, self.model, self.engine, rng)
        return observable.read(snapshot, self.model, rng)

    @cached_property
    def _contested(self) -> list[tuple[str, int]]:
        """The axes whose names are taken, of those observables that run a user's code and declare none."""
        undeclared = {
            name
            for name, each in self.observables.items()
            if (isinstance(each, Function) or own.is_own(each)) and not each.coordinates(self.model)
        }
        contested = labels.contested({*self.observables, *self.axes})
        return [(name, axis) for name, axis in contested if name in undeclared]

    def _check_axes(self, state: State) -> None:
        """Only a measurement shows whether a function returns an array, so try it on the initial state."""
        for name, axis in self._contested:
            rng = generator(self.seed, 0, Stream.MEASUREMENTS, 0)
            if np.ndim(self._read(name, state.snapshot(), rng)) > axis:
                raise ValueError(
                    f"{name!r} returns an array, whose dim is called '{name}_{axis}' in the result. "
                    f"Give the observable or the grid's parameter of that name another."
                )


def _stacked(rows: list[dict[str, ArrayLike]]) -> dict[str, NDArray[Any]]:
    """Return each observable's values with time as the first axis."""
    for name in rows[0]:
        if len({np.shape(row[name]) for row in rows}) > 1:
            raise ValueError(f"the observable {name!r} must have the same shape at every time.")
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _nearest(grid: Reals, times: Reals) -> NDArray[np.intp]:
    after = np.searchsorted(grid, times).clip(max=len(grid) - 1)
    before = (after - 1).clip(min=0)
    return np.where(times - grid[before] <= grid[after] - times, before, after)


def _recording_times(times: ArrayLike | None, grid: Reals) -> Reals:
    """Return the times as they were asked for, if the model's steps meet them."""
    if times is None:
        return grid[-1:]
    if isinstance(times, list) and any(isinstance(each, list) for each in times):
        raise ValueError("times must be one list of numbers, not a list of lists.")
    wanted = np.array([checks.real("each of times", t, 0) for t in checks.listed(times)])
    if not len(wanted):
        raise ValueError("times is empty. Leave it out to record at the end.")
    nearest = _nearest(grid, wanted)
    before = grid[nearest] - grid[np.maximum(nearest - 1, 0)]
    after = grid[np.minimum(nearest + 1, len(grid) - 1)] - grid[nearest]
    missed = np.abs(wanted - grid[nearest]) > 1e-9 * np.maximum(before, after) + 1e-13 * wanted
    if missed.any():
        t, k = wanted[missed][0], nearest[missed][0]
        if t > grid[-1]:
            raise ValueError(f"times asks for {t:g}, but the model ends at {grid[-1]:g}.")
        raise ValueError(
            f"times asks for {t:.12g}, where no step ends; the nearest is {grid[k]:.12g}. "
            f"A circuit's time counts layers. A Chain also ends a step at each of its breakpoints."
        )
    if (np.diff(nearest) <= 0).any():
        raise ValueError("times must increase, with none twice.")
    return grid[nearest] if grid.dtype.kind == "i" else wanted
