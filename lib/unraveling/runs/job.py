"""One simulation, checked and ready: all that a worker needs to compute trajectory k."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling import checks, observables, schemes
from unraveling.channels.operators import Reals
from unraveling.engines.engine import Engine, State
from unraveling.models.model import Layer, Model, Operation, Step
from unraveling.observables import Requests
from unraveling.observables.observable import Observable, Snapshot
from unraveling.runs import identity
from unraveling.schemes.scheme import Scheme
from unraveling.seeds import Stream, generator

if TYPE_CHECKING:
    from unraveling.engines.sampling import Sampler

_NO_UNIFORMS = np.empty(0)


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
    ) -> Job:
        if isinstance(model, type) or not isinstance(model, Model):
            raise ValueError(f"the model must be a Circuit, a RandomCircuit or a Chain, not {model!r}.")
        if not isinstance(engine, Engine):
            raise ValueError(
                f"engine must be an object such as StateVector() or MPS(max_bond=64), not {engine!r}."
            )
        engine.check(model)
        if requests is None:
            requests = "entropy" if engine.pure else "operator_entropy"
        job = cls(
            model,
            schemes.resolve(scheme),
            engine,
            observables.resolve(requests, model),
            _recording_times(times, model.grid),
            checks.integer("seed", seed, 0),
            checks.flag("keep_states", keep_states),
        )
        job._check_observables()
        job.grouped  # noqa: B018  (a scheme may refuse the model)
        return job

    def _check_observables(self) -> None:
        taken = {
            "trajectory",
            "time",
            "site",
            "bond",
            *(dim for each in self.observables.values() for dim in each.coordinates(self.model)),
            "real_imag",
            "provenance",
            ".",
            *self.engine.diagnostics,
        }
        for name, observable in self.observables.items():
            if name in taken:
                raise ValueError(f"the result uses the name {name!r} itself. Give the observable another.")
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

    @property
    def memory(self) -> int:
        """The bytes that one worker needs."""
        return self.engine.memory(self.model, self.dense)

    @cached_property
    def stops(self) -> Sequence[int]:
        """The number of steps before each recording."""
        return _nearest(self.model.grid, self.times).tolist()

    @cached_property
    def grouped(self) -> Model:
        """The model as the scheme would have it."""
        regroup = getattr(self.scheme, "regroup", None) if self.engine.pure else None
        return regroup(self.model) if regroup else self.model

    @cached_property
    def sampler(self) -> Sampler:
        from unraveling.engines.sampling import Sampler

        return Sampler(self.scheme)

    @cached_property
    def parameters(self) -> str:
        """All that decides the numbers, but for the seed, as JSON."""
        scheme = self.scheme if self.engine.pure else None
        parts = {
            "model": self.model,
            "scheme": scheme,
            "engine": self.engine,
            "observables": self.observables,
        }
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
        own = [part for part in parts if not type(part).__module__.startswith("unraveling.")]
        return [(type(part).__name__, getattr(part, "identity", None)) for part in own]

    @cached_property
    def pickled(self) -> bytes:
        """The job as it travels to a worker. Plain pickle, which most executors use, refuses lambdas."""
        import cloudpickle

        # Without what is cached: a sampler holds addresses of machine code, which mean nothing elsewhere.
        return cloudpickle.dumps((replace(self), self.own_classes))

    def run(self, trajectory: int, tick: Callable[[float], object] = lambda share: None) -> Record:
        """Compute one trajectory, and tell `tick` after each step what share of them is done."""
        state = self.engine.start(self.model, self.sampler)
        began = time.thread_time()  # a first start loads libraries, which is no cost of this trajectory
        steps = iter(self.grouped.steps(generator(self.seed, trajectory, Stream.GATES)))
        outcomes = generator(self.seed, trajectory, Stream.OUTCOMES)
        rows, step = [], Step(())
        for done, stop in zip([0, *self.stops], self.stops, strict=False):
            for count, step in enumerate(islice(steps, stop - done), done + 1):
                _advance(state, step.layers, outcomes)
                tick(count / self.stops[-1])
            measured = state.copy() if step.closing and stop != self.stops[-1] else state
            rng = generator(self.seed, trajectory, Stream.MEASUREMENTS, stop)
            _advance(measured, step.closing, rng)
            rows.append(self._measure(snapshot := measured.snapshot(), rng))
        for name in rows[0]:
            if len({np.shape(row[name]) for row in rows}) > 1:
                raise ValueError(f"the observable {name!r} must have the same shape at every time.")
        values = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        final = snapshot.export() if self.keep_states else None
        return Record(trajectory, values, time.thread_time() - began, identity.environment(), final)

    def _measure(self, snapshot: Snapshot, rng: np.random.Generator) -> dict[str, ArrayLike]:
        row = {name: each.read(snapshot, self.model, rng) for name, each in self.observables.items()}
        return row | {name: getattr(snapshot, name) for name in self.engine.diagnostics}


def _advance(state: State, layers: Sequence[Layer | Operation], rng: np.random.Generator) -> None:
    """Draw one number for each outcome, in their order. A layer takes them by site."""
    for layer in layers:
        if isinstance(layer, Operation):
            state.operate(layer, rng.random(layer.outcomes))
        elif not layer.noise:
            state.apply(layer, _NO_UNIFORMS)
        else:
            uniforms = rng.random(len(layer.noise.channels))
            state.apply(layer, uniforms[::-1].copy() if layer.noise.backward else uniforms)


def _nearest(grid: Reals, times: Reals) -> NDArray[np.intp]:
    return np.searchsorted((grid[:-1] + grid[1:]) / 2, times)


def _recording_times(times: ArrayLike | None, grid: Reals) -> Reals:
    """Return the times as they were asked for, if the model's steps meet them."""
    if times is None:
        return grid[-1:]
    wanted = np.array([checks.real("each of times", t, 0) for t in checks.listed(times)])
    if not len(wanted):
        raise ValueError("times is empty. Leave it out to record at the end.")
    nearest = _nearest(grid, wanted)
    for t, k in zip(wanted, nearest, strict=True):
        if abs(t - grid[k]) <= 1e-9 * np.diff(grid[max(k - 1, 0) : k + 2]).max(initial=0) + 1e-13 * t:
            continue
        if t > grid[-1]:
            raise ValueError(f"times asks for {t:g}, but the model ends at {grid[-1]:g}.")
        raise ValueError(
            f"times asks for {t:.12g}, where no step ends; the nearest is {grid[k]:.12g}. "
            f"A circuit's time counts layers. A Chain also ends a step at each of its breakpoints."
        )
    if (np.diff(nearest) <= 0).any():
        raise ValueError("times must increase, with none twice.")
    return grid[nearest] if grid.dtype.kind == "i" else wanted
