"""One point of a sweep: the trajectories that it has, and those that it still wants."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from unraveling import checks
from unraveling.models.chain import Chain
from unraveling.runs.continuation import trajectories_of
from unraveling.runs.errors.doubts import (
    SamplingWarning,
    StepWarning,
    TargetWarning,
    TruncationWarning,
    truncation_warning,
)
from unraveling.runs.errors.rare_jumps import jump_doubt
from unraveling.runs.errors.step_error import DOUBTFUL_ERROR, estimate_step, step_warning
from unraveling.runs.job import Job, Record
from unraveling.runs.pooling import pooled, rows
from unraveling.runs.result import Result
from unraveling.runs.store.folder import Store
from unraveling.runs.study.toml import choose
from unraveling.runs.target import Target

DEFAULT_TRAJECTORIES = 100
DEFAULT_WITH_TARGET = 100_000


@dataclass(eq=False)
class Point:
    """The progress of one point of a sweep towards its trajectories 0 to `goal` − 1.

    Attributes:
        trajectories: How many were asked for, or None for the default.
        target: The error at which it may stop sooner.
        labels: Its place in the grid.
        held: The trajectories that it has, from a store or from this run.
        fresh: Those that have arrived since the last `save`.
        most: The limit on the goal.
        goal: `most`, or with a target as many as are known to be needed.
        met: Whether the target is met, or there is none.
        wanted: How many trajectories it wants: the goal, unless `want` has named others.
        missing: How many of those it lacks.
        unsent: How many of those no worker has taken.
        cost: The CPU seconds of one trajectory, or 0 while they are unknown.
        runner: What computes its trajectories: the job, or the same job uncompiled.
        step_judged: Whether `warn_of_steps` has seen it.
    """

    job: Job
    trajectories: int | None
    target: Target | None = None
    labels: dict[str, Any] = field(default_factory=dict)
    held: Result | None = None

    def __post_init__(self) -> None:
        most = trajectories_of(self.job, self.trajectories)
        if most is None:
            most = DEFAULT_WITH_TARGET if self.target else DEFAULT_TRAJECTORIES
        self.most = checks.integer("trajectories", most, 1)
        if self.target is not None and not isinstance(self.target, Target):
            raise ValueError(f"target must be a Target, such as Target('Z', 0.01), not {self.target!r}.")
        if self.target and self.target.observable not in self.job.observables:
            name = choose("target observable", self.target.observable, self.job.observables)
            self.target = replace(self.target, observable=name)
        if not self.job.stochastic:
            self.most = 1
            self.target = None
        if self.target:
            self.goal = min(self.most, self.target.minimum)
        else:
            self.goal = self.most
        self.met = self.target is None
        self.cost = 0.0
        self.runner = self.job
        self.fresh: list[Record] = []
        self.step_judged = False
        self.want(range(self.goal))

    def __str__(self) -> str:
        return ", ".join(f"{name} = {label}" for name, label in self.labels.items()) or "the point"

    def want(self, trajectories: Sequence[int]) -> None:
        """Queue those of the trajectories that are not held."""
        have = set()
        if self.held:
            have = set(self.held.samples["trajectory"].values.tolist())
        self._queue = (k for k in trajectories if k not in have)
        self.wanted = len(trajectories)
        self.missing = self.wanted - sum(k in trajectories for k in have)
        self.unsent = self.missing

    def take(self, count: int) -> list[int]:
        """Return the next trajectories of the queue, for a worker."""
        taken = list(islice(self._queue, count))
        self.unsent -= len(taken)
        return taken

    def receive(self, records: list[Record]) -> None:
        self.fresh += records
        self.missing -= len(records)
        self.cost = records[-1].cpu_time

    def load(self, store: Store) -> None:
        """Hold what the store has of this point."""
        key = self.job.key  # a job that cannot be stored is refused here, before any work
        if self.job.keep_states:  # a store has none
            return
        stored = store.load(key)
        if not stored:
            return
        recorded = [*self.job.observables, *self.job.engine.diagnostics]
        samples = stored.samples[[name for name in recorded if name in stored.samples]]
        samples = samples.assign_coords(self.job.driver.coordinates)
        self.held = replace(stored, samples=samples.assign_coords(time=self.job.times), _job=self.job)
        self.cost = float(np.median(stored.provenance["cpu_time"]))  # a worker's first also loads kernels
        self.want(range(self.goal))
        self.review()

    def save(self, store: Store | None) -> None:
        """Turn fresh records into compact arrays, and write them. An interrupted call can be repeated."""
        if not self.fresh:
            return
        new = Result.of(self.job, self.fresh)
        if store:
            store.add(new)
        if self.held:
            new = pooled([self.held, new])
        self.held = new
        self.fresh = []

    def review(self) -> None:
        """Raise the goal if the target needs it. Only a complete goal is judged, so timing plays no part."""
        while self.target and not self.missing and not self.met:
            result = self.result()
            if not result:
                return
            needed = 2  # one sample has no error
            if self.goal > 1:
                needed = self.target.needed(result.samples)
            self.met = needed == self.goal
            if self.goal == self.most:
                return
            self.goal = min(needed, self.most)
            self.want(range(self.goal))

    def result(self) -> Result | None:
        """Return what is held of the wanted trajectories. A store may have more."""
        if not self.held:
            return None
        wanted = np.flatnonzero(self.held.samples["trajectory"].values < self.goal)
        if not len(wanted):
            return None
        return rows(self.held, wanted)


# Labels that lead to the same numbers, such as two schemes on a density engine, share one Point.
Points = list[tuple[dict[str, Any], Point]]


def warn_of_steps(points: Iterable[Point], stacklevel: int = 3) -> None:
    """Give one warning for the chains whose step is too long, led by the worst. It needs no trajectory."""
    estimate = cache(estimate_step)  # points may share a chain
    doubtful = []
    for point in points:
        if isinstance(point.job.model, Chain) and not point.step_judged:
            point.step_judged = True
            found = estimate(point.job.model, float(point.job.times[-1]))
            if found.error > DOUBTFUL_ERROR:
                doubtful.append((point, found))
    if doubtful:
        point, worst = max(doubtful, key=lambda pair: pair[1].error)
        warnings.warn(_message(point, step_warning(worst), len(doubtful) - 1), StepWarning, stacklevel)


def warn(points: Iterable[Point]) -> None:
    """Give one warning of each kind for a whole sweep."""
    points = list(points)
    warn_of_steps(points, stacklevel=4)
    found: dict[type[Warning], list[tuple[Point, str]]] = defaultdict(list)
    for point in points:
        for category, text in _warnings_of(point):
            found[category].append((point, text))
    for category, cases in found.items():
        point, text = cases[0]
        warnings.warn(_message(point, text, len(cases) - 1), category, stacklevel=3)


def _warnings_of(point: Point) -> Iterator[tuple[type[Warning], str]]:
    result = point.result()
    if result:
        truncation = truncation_warning(point.job, result.samples)
        if truncation:
            yield TruncationWarning, truncation
        # A target allows for rare jumps by itself, and an unfinished point has more to come.
        elif not point.target and not point.missing:
            rare_jump = jump_doubt(point.job, result.samples)
            if rare_jump:
                yield SamplingWarning, rare_jump
    if not point.missing and not point.met:
        yield TargetWarning, f"{point.most} trajectories miss the target error. Allow more."


def _message(point: Point, text: str, others: int) -> str:
    if point.labels:
        text = f"at {point}: {text}"
    if others:
        text += f" Other points with this warning: {others}."
    return text
