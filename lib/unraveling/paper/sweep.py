"""A notebook's samples: the shipped ones, or for other parameters those of the user's own store."""

from __future__ import annotations

import inspect
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from unraveling import checks
from unraveling.paper.models import ising_chain
from unraveling.paper.shipped import DATA, WithShipped
from unraveling.paper.studies import STUDIES
from unraveling.runs.parallel.estimate import estimate
from unraveling.runs.parallel.resources import check_memory, fitting_workers
from unraveling.runs.parallel.schedule import advance
from unraveling.runs.point import Point, Points
from unraveling.runs.progress import duration
from unraveling.runs.store.folder import Folder, Store
from unraveling.runs.study.dataset import as_dataset
from unraveling.runs.study.sweep import Study, distinct, points_of


@dataclass(frozen=True, eq=False)
class Sweep:
    """A study's `samples`, with each trajectory's `cpu_time`. `store` is None if they are shipped."""

    name: str
    study: Study
    samples: xr.Dataset
    store: str | None = None

    def afresh(self, trajectories: int, **labels: Any) -> xr.Dataset:
        """Simulate the points that have these labels now, with a seed that the samples did not use."""
        points = points_of(replace(self.study, seed=self.study.seed + 1000, target=None), None, trajectories)
        points = [(at, p) for at, p in points if all(at[k] in np.atleast_1d(v) for k, v in labels.items())]
        advance(distinct(points))
        return as_dataset(points)


@cache
def shipped(name: str) -> Sweep:
    study = STUDIES[name]("shipped")
    return Sweep(name, study, as_dataset(points_of(study, Store(DATA / name)), cpu_time=True))


def gather(
    name: str, store: Folder = "results", trajectories: int | Sequence[int] | None = None, **parameters: Any
) -> Sweep:
    """Return the shipped sweep, unless a parameter differs from the study's default.

    Then it is the study's `small` profile, and what neither the shipped data nor `store` has is computed
    into `store`. `trajectories` is one count or one for each size. By default a point has all that are
    shipped, or else the profile's count.
    """
    defaults = {**inspect.signature(ising_chain).parameters, **inspect.signature(STUDIES[name]).parameters}
    changes = {
        k: v for k, v in parameters.items() if v is not None and not np.array_equal(v, defaults[k].default)
    }
    if not changes and trajectories is None:
        return shipped(name)
    study, own = STUDIES[name]("small", **changes), WithShipped(store)
    points = _counted(points_of(study, None), own, trajectories)
    if missing := [point for point in distinct(points) if point.missing]:
        check_memory(largest := max((point.job for point in missing), key=lambda job: job.memory))
        own.check_writable()
        seconds = sum(point.missing * cost for point, (cost, _) in estimate(missing).items())
        wait = (
            "an unknown time"
            if math.isnan(seconds)
            else f"about {duration(seconds / fitting_workers(largest))}"
        )
        count = sum(point.missing for point in missing)
        print(
            f"Computing {count:,} trajectories into {own.folder} takes {wait}.",
            flush=True,
        )
        advance(missing, own)
    return Sweep(name, study, as_dataset(points, cpu_time=True), str(store))


def _counted(points: Points, store: WithShipped, trajectories: int | Sequence[int] | None) -> Points:
    sizes = list(dict.fromkeys(point.job.model.size for _, point in points))
    counts = {} if trajectories is None else counts_by_size(trajectories, sizes)
    counted = []
    for labels, point in points:
        known = store.shipped(point.job.key)
        count = counts.get(point.job.model.size) or max(known.trajectories if known else 0, point.most)
        counted.append((labels, point := Point(point.job, count, None, labels)))
        point.load(store)
    return counted


def counts_by_size(trajectories: int | Sequence[int], sizes: Sequence[int]) -> dict[int, int]:
    counts = [checks.integer("trajectories", count, 2) for count in np.atleast_1d(trajectories).tolist()]
    if len(counts) not in (1, len(sizes)):
        raise ValueError(
            f"trajectories has {len(counts)} counts for the {len(sizes)} sizes {list(sizes)}. "
            f"Give one count, or one for each size."
        )
    return dict(zip(sizes, np.resize(counts, len(sizes)).tolist(), strict=True))


def present(samples: xr.DataArray) -> xr.DataArray:
    """Drop the labels that have no sample, such as the rates of another scheme."""
    for dim in samples.dims:
        samples = samples.dropna(dim, how="all")
    return samples


def with_at_least(samples: xr.DataArray, trajectories: int) -> xr.DataArray:
    """Drop the points that have fewer trajectories."""
    return present(samples.where(samples.count("trajectory") >= trajectories))


def standard_error(samples: xr.DataArray) -> xr.DataArray:
    """Return the error of the mean over the trajectories that are present: NaN if there are under two."""
    count = samples.count("trajectory")
    squares = ((samples - samples.mean("trajectory")) ** 2).sum("trajectory")
    return (squares / (count * (count - 1)).where(count > 1)) ** 0.5


def pulls(first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
    """Return the differences of two independent sets of means, in standard errors."""
    error = (standard_error(first) ** 2 + standard_error(second) ** 2) ** 0.5
    return (first.mean("trajectory") - second.mean("trajectory")) / error.clip(1e-9)


def counts(samples: xr.DataArray) -> str:
    """Return the number of trajectories at a point, or their range, for a caption."""
    found = samples.count("trajectory").values
    return " to ".join(f"{n:,}" for n in dict.fromkeys([found[found > 0].min(), found.max()]))


def sampling(samples: xr.DataArray) -> str:
    """Return the sizes and their trajectories, for a caption."""
    groups: dict[str, list[str]] = {}
    for size in present(samples)["size"].values:
        groups.setdefault(counts(samples.sel(size=size)), []).append(str(size))
    return "; ".join(f"{count} trajectories at $L$ = {', '.join(sizes)}" for count, sizes in groups.items())
