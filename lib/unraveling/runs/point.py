"""One point of a sweep: the trajectories that it has, and those that it still wants."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from unraveling import checks
from unraveling.models.chain import Chain
from unraveling.runs.errors.doubts import (
    SamplingWarning,
    StepWarning,
    TargetWarning,
    TruncationWarning,
    truncation_doubt,
)
from unraveling.runs.errors.rare_jumps import jump_doubt
from unraveling.runs.errors.step_error import DOUBTFUL_ERROR, estimate_step, step_doubt
from unraveling.runs.job import Job, Record
from unraveling.runs.result import Result, pooled, rows
from unraveling.runs.store.folder import Store
from unraveling.runs.study.toml import choose
from unraveling.runs.target import Target


@dataclass(eq=False)
class Point:
    """It wants trajectories 0 to `goal` − 1. The goal is `most`, or less if the target is met sooner."""

    job: Job
    trajectories: int | None
    target: Target | None = None
    labels: dict[str, Any] = field(default_factory=dict)
    held: Result | None = None

    def __post_init__(self) -> None:
        default = 100_000 if self.target else 100
        self.most = checks.integer(
            "trajectories", default if self.trajectories is None else self.trajectories, 1
        )
        if self.target is not None and not isinstance(self.target, Target):
            raise ValueError(f"target must be a Target, such as Target('Z', 0.01), not {self.target!r}.")
        if self.target and self.target.observable not in self.job.observables:
            name = choose("target observable", self.target.observable, self.job.observables)
            self.target = replace(self.target, observable=name)
        if not self.job.stochastic:
            self.most, self.target = 1, None
        self.goal = min(self.most, self.target.minimum) if self.target else self.most
        self.met = self.target is None
        self.cost = 0.0  # of a trajectory, in CPU seconds; 0 while unknown
        self.fresh: list[Record] = []
        self.step_judged = False
        self.want(range(self.goal))

    def __str__(self) -> str:
        return ", ".join(f"{name} = {label}" for name, label in self.labels.items()) or "the point"

    def want(self, trajectories: Sequence[int]) -> None:
        have = set(self.held.samples["trajectory"].values.tolist()) if self.held else set()
        self._queue = (k for k in trajectories if k not in have)
        self.wanted = len(trajectories)
        self.missing = self.unsent = self.wanted - sum(k in trajectories for k in have)

    def take(self, count: int) -> list[int]:
        taken = list(islice(self._queue, count))
        self.unsent -= len(taken)
        return taken

    def receive(self, records: list[Record]) -> None:
        self.fresh += records
        self.missing -= len(records)
        self.cost = records[-1].cpu_time

    def load(self, store: Store) -> None:
        key = self.job.key  # a job that cannot be stored is refused here, before any work
        if not self.job.keep_states and (held := store.load(key)):
            names = [*self.job.observables, *self.job.engine.diagnostics]
            samples = held.samples[[n for n in names if n in held.samples]].assign_coords(time=self.job.times)
            self.held = replace(held, samples=samples, _job=self.job)
            self.cost = float(np.median(held.provenance["cpu_time"]))  # a worker's first also loads kernels
            self.want(range(self.goal))
            self.review()

    def save(self, store: Store | None) -> None:
        """Turn fresh records into compact arrays, and store them. An interrupted call can be repeated."""
        if self.fresh:
            new = Result.of(self.job, self.fresh)
            if store:
                store.add(new)
            self.held, self.fresh = pooled([self.held, new]) if self.held else new, []

    def review(self) -> None:
        """Raise the goal if the target needs it. Only a complete goal is judged, so timing plays no part."""
        while self.target and not self.missing and not self.met and (result := self.result()):
            needed = self.target.needed(result.samples) if self.goal > 1 else 2
            self.met = needed == self.goal
            if self.goal == self.most:
                return
            self.goal = min(needed, self.most)
            self.want(range(self.goal))

    def result(self) -> Result | None:
        """Return what is held of the wanted trajectories. A store may have more."""
        wanted = np.flatnonzero(self.held.samples["trajectory"].values < self.goal) if self.held else ()
        return rows(self.held, wanted) if self.held and len(wanted) else None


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
        warnings.warn(_message(point, step_doubt(worst), len(doubtful) - 1), StepWarning, stacklevel)


def warn(points: Iterable[Point]) -> None:
    """Give one warning of each kind for a whole sweep."""
    points = list(points)
    warn_of_steps(points, stacklevel=4)
    doubts: dict[type[Warning], list[tuple[Point, str]]] = defaultdict(list)
    for point in points:
        if result := point.result():
            if doubt := truncation_doubt(point.job, result.samples):
                doubts[TruncationWarning].append((point, doubt))
            # A target allows for rare jumps by itself, and an unfinished point has more to come.
            elif not point.target and not point.missing and (doubt := jump_doubt(point.job, result.samples)):
                doubts[SamplingWarning].append((point, doubt))
        if not point.missing and not point.met:
            doubt = f"{point.most} trajectories miss the target error. Allow more."
            doubts[TargetWarning].append((point, doubt))
    for category, (first, *others) in doubts.items():
        warnings.warn(_message(*first, len(others)), category, stacklevel=3)


def _message(point: Point, doubt: str, others: int) -> str:
    where = f"at {point}: " if point.labels else ""
    more = f" Other points with this warning: {others}." if others else ""
    return where + doubt + more
