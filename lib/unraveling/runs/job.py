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
from unraveling.engines.engine import Engine, StepSource
from unraveling.engines.sampler import Sampler
from unraveling.engines.starts import check_starts, started
from unraveling.models import own
from unraveling.models.levels import has_unequal_sites, shape_of
from unraveling.models.mixed import kept_trajectories, mixed_start, stream_seed
from unraveling.models.model import Model, Step
from unraveling.observables import Requests
from unraveling.observables.bits import Bitstrings
from unraveling.observables.observable import Observable
from unraveling.observables.records import Jumps
from unraveling.observables.windowed import unwrapped
from unraveling.runs.driver import Driver, completed
from unraveling.runs.kernels import Kernels, kernels_of
from unraveling.runs.recorder import Recorder, stacked
from unraveling.runs.store import corrections, identity
from unraveling.runs.times import meeting, nearest_steps, recording_times, wanted_times
from unraveling.schemes import own as own_scheme
from unraveling.schemes.fixed import Conventional, Minimal, Rotated, SpinModel
from unraveling.schemes.heuristic import Heuristic
from unraveling.schemes.named import resolve
from unraveling.schemes.scheme import Scheme
from unraveling.seeds import Stream, generator
from unraveling.threads import one_blas_thread

UNCOMPILED = ", uncompiled"  # ends the environment of such a trajectory, whose last bits and time differ


class Record(NamedTuple):
    """What one trajectory leaves behind."""

    trajectory: int
    values: dict[str, NDArray[Any]]  # for each observable and diagnostic, with time as the first axis
    cpu_time: float
    environment: str
    state: Any = None


@dataclass(frozen=True, eq=False)
class Job:
    """The checked arguments of one simulation. `Job.of` builds it, and `run` computes a trajectory."""

    model: Model
    scheme: Scheme
    engine: Engine
    observables: dict[str, Observable]
    times: Reals
    seed: int
    keep_states: bool = False
    axes: tuple[str, ...] = ()  # of the grid that it is a point of, whose names no array's dim may take
    compiled: bool = True  # or else the kernels run as Python, to the same numbers but for rounding

    @classmethod
    @one_blas_thread()  # the checks compute and cache much of what the trajectories will use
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
        """Return the job, or raise ValueError before any work starts."""
        wanted = wanted_times(times)
        model = meeting(model, wanted)
        runnable = own.checked(model)
        if not isinstance(engine, Engine):
            raise ValueError(
                f"engine must be an object such as StateVector() or MPS(max_bond=64), not {engine!r}."
            )
        if has_unequal_sites(runnable) and not engine.unequal_sites:
            raise ValueError(
                f"{type(engine).__name__} needs sites of one dimension, and these have "
                f"{runnable.dimension}. Use StateVector() or DensityMatrix()."
            )
        check_starts(engine, runnable)
        if requests is None:
            requests = engine.default_observable
        job = cls(
            model=model,
            scheme=resolve(scheme),
            engine=engine,
            observables=observables.resolve(requests, model),
            times=recording_times(wanted, runnable.grid),
            seed=checks.integer("seed", seed, 0),
            keep_states=checks.flag("keep_states", keep_states),
            axes=tuple(map(str, axes)),
        )
        checks.set_fields(job, runnable=runnable)  # spares a second pass through the steps
        engine.check_request(runnable, job.scheme, job.observables, job.keep_states)
        checks.set_fields(job, observables=completed(job.observables, job.grouped, engine, job.stops))
        job.recorder.check()
        job.driver.check(model)
        return job

    def run(self, trajectory: int, tick: Callable[[float], object] = lambda share: None) -> Record:
        """Compute one trajectory, and tell `tick` after each step what share of them is done."""
        if self.compiled:
            record = self._record(trajectory, tick)
            if self.kernels:
                self.kernels.note_compiled()
            return record
        from unraveling._fast.uncompiled import kernels_as_python

        with kernels_as_python():
            record = self._record(trajectory, tick)
        return record._replace(environment=record.environment + UNCOMPILED)

    def _record(self, trajectory: int, tick: Callable[[float], object]) -> Record:
        seed = stream_seed(self.runnable, self.seed)
        sampler = self.driver.sampler(self.sampler)
        state = self.engine.start(started(self.engine, self.runnable, seed, trajectory), sampler)
        self.recorder.check_axes(state, self.seed)
        state = self.driver.driven(state, sampler, seed, trajectory)
        began = time.thread_time()  # a first start loads libraries, which is no cost of this trajectory
        steps = iter(self.step_source(generator(seed, trajectory, Stream.GATES)))
        outcome_rng = generator(seed, trajectory, Stream.OUTCOMES)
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
            measured = state
            if step.closing and record_at != self.stops[-1]:
                measured = state.copy()
            rng = generator(seed, trajectory, Stream.MEASUREMENTS, record_at)
            measured.advance(step.closing, rng, float(grid[max(steps_done - 1, 0)]))
            snapshot = measured.snapshot()
            rows.append(self.recorder.measure(snapshot, rng))
        values = stacked(rows)
        final = snapshot.export() if self.keep_states else None
        return Record(trajectory, values, time.thread_time() - began, identity.environment(), final)

    @property
    def stochastic(self) -> bool:
        """Whether a second trajectory would differ from the first."""
        continues = kept_trajectories(self.runnable) is not None
        return self.engine.pure or self.model.random or self.driver.stochastic or continues

    @property
    def searches(self) -> bool:
        """Whether the scheme may meet optima that tie, so that rounding alone changes its operators."""
        if not self.engine.pure or isinstance(self.scheme, Conventional | Minimal | Rotated):
            return False
        return not isinstance(self.scheme, Heuristic | SpinModel) or max(shape_of(self.model)) > 2

    @cached_property
    def kernels(self) -> Kernels | None:
        """The engine's kernels, if they take long to compile."""
        return kernels_of(self.engine, self.runnable)

    @property
    def dense(self) -> bool:
        """Whether an observable forms the whole state."""
        return any(observable.dense for observable in self.observables.values())

    @cached_property
    def state_memory(self) -> int:
        """The bytes of the state, with its work space."""
        windows = self.driver.windows.memory if self.driver.windows else 0
        return self.engine.memory(self.model, self.dense) * self.driver.branches + windows

    @cached_property
    def record_memory(self) -> int:
        """The bytes of one trajectory's records, at least: a complex number or a function may take more."""
        row = 8 * len(self.engine.diagnostics)
        for observable in self.observables.values():
            coordinates = observable.coordinates(self.model)
            itemsize = 1 if isinstance(observable, Bitstrings) else 8
            if isinstance(observable, Jumps):
                itemsize = 2
            row += itemsize * math.prod(map(len, coordinates.values()))
        return row * len(self.times)

    @property
    def start_memory(self) -> int:
        """The bytes of a mixed start, of which every worker has a copy."""
        start = mixed_start(self.runnable)
        return start.memory if start else 0

    @property
    def memory(self) -> int:
        """The bytes that one worker needs. Records stand twice while they are stacked, and while sent."""
        return self.state_memory + self.start_memory + 2 * self.record_memory

    @cached_property
    def stops(self) -> Sequence[int]:
        """The number of steps before each recording."""
        return nearest_steps(self.runnable.grid, self.times).tolist()

    @cached_property
    def runnable(self) -> Model:
        """The model in the form that engines take."""
        return own.checked(self.model)

    @cached_property
    def grouped(self) -> Model:
        """The model as the scheme would have it."""
        return own.checked(self.engine.regrouped(self.runnable, own_scheme.checked(self.scheme)))

    @cached_property
    def step_source(self) -> StepSource:
        if self.driver.windows:  # they need the model's own layers, and pass each on in the engine's form
            return self.grouped.steps
        return self.engine.step_source(self.grouped)

    @cached_property
    def sampler(self) -> Sampler:
        return self.engine.sampler(self.scheme)

    @cached_property
    def driver(self) -> Driver:
        return Driver(self.grouped, self.engine, self.observables, self.stops)

    @cached_property
    def recorder(self) -> Recorder:
        return Recorder(self.observables, self.model, self.engine, self.axes)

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
        parts["steps"] = np.array(self.stops)
        return json.dumps(identity.describe(parts))

    @property
    def key(self) -> str:
        """The name of its trajectories in a store."""
        return identity.point_key(self.parameters, self.seed)

    @property
    def own_classes(self) -> list[tuple[str, Any]]:
        """The name and the declared identity of each part whose code is the user's."""
        parts: list[object] = [self.model, self.scheme, self.engine]
        for observable in map(unwrapped, self.observables.values()):
            parts.append(getattr(observable, "function", observable))  # a function comes in a wrapper
        return [(type(part).__name__, getattr(part, "identity", None)) for part in parts if own.is_own(part)]

    @cached_property
    def pickled(self) -> bytes:
        """The job as it travels to a worker. Plain pickle, which most executors use, refuses lambdas."""
        import cloudpickle

        # Without what is cached: a sampler holds addresses of machine code, which mean nothing elsewhere.
        return cloudpickle.dumps((replace(self), self.own_classes))
