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
from unraveling.runs.errors.sampling import standard_error as error_of_mean
from unraveling.runs.parallel.estimate import estimate
from unraveling.runs.parallel.resources import check_memory, fitting_workers
from unraveling.runs.parallel.schedule import advance, largest_job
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
        study = replace(self.study, seed=self.study.seed + 1000, target=None)
        points = [
            (at, point)
            for at, point in points_of(study, None, trajectories)
            if all(at[axis] in np.atleast_1d(wanted) for axis, wanted in labels.items())
        ]
        advance(distinct(points))
        return as_dataset(points)


@cache
def shipped(name: str) -> Sweep:
    """Return one of the book's studies with the samples that come with the package."""
    study = STUDIES[name]("shipped")
    points = points_of(study, Store(DATA / name))
    return Sweep(name, study, as_dataset(points, cpu_time=True))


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
        parameter: value
        for parameter, value in parameters.items()
        if value is not None and not np.array_equal(value, defaults[parameter].default)
    }
    if not changes and trajectories is None:
        return shipped(name)
    study = STUDIES[name]("small", **changes)
    open_store = WithShipped(store)
    points = _counted(points_of(study, None), open_store, trajectories)
    unfinished = [point for point in distinct(points) if point.missing]
    if unfinished:
        _announce(unfinished, open_store)
        advance(unfinished, open_store)
    return Sweep(name, study, as_dataset(points, cpu_time=True), str(store))


def _announce(points: list[Point], store: Store) -> None:
    """Say how long the points will take, or raise at once if they cannot be computed."""
    largest = largest_job(points)
    check_memory(largest)
    store.check_writable()
    seconds = sum(point.missing * cost for point, (cost, _) in estimate(points).items())
    wait = "an unknown time"
    if not math.isnan(seconds):
        wait = f"about {duration(seconds / fitting_workers(largest))}"
    count = sum(point.missing for point in points)
    print(f"Computing {count:,} trajectories into {store.folder} takes {wait}.", flush=True)


def _counted(points: Points, store: WithShipped, trajectories: int | Sequence[int] | None) -> Points:
    """Return the points with the counts that `gather` describes, and with what the store has of them."""
    sizes = list(dict.fromkeys(point.job.model.size for _, point in points))
    counts = {} if trajectories is None else counts_by_size(trajectories, sizes)
    counted = []
    for labels, point in points:
        known = store.shipped(point.job.key)
        default = point.most
        if known:
            default = max(default, known.trajectories)
        recounted = Point(point.job, counts.get(point.job.model.size, default), labels=labels)
        recounted.load(store)
        counted.append((labels, recounted))
    return counted


def counts_by_size(trajectories: int | Sequence[int], sizes: Sequence[int]) -> dict[int, int]:
    """Return the trajectories at each size, given one count for all or one for each."""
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

    def along_last_axis(values: np.ndarray) -> np.ndarray:
        masked = np.ma.array(values, mask=np.isnan(values))
        return np.ma.filled(error_of_mean(np.moveaxis(masked, -1, 0)), np.nan)

    error = xr.apply_ufunc(along_last_axis, samples, input_core_dims=[["trajectory"]])
    return error.where(samples.count("trajectory") > 1)


def pulls(first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
    """Return the differences of two independent sets of means, in standard errors."""
    error = (standard_error(first) ** 2 + standard_error(second) ** 2) ** 0.5
    return (first.mean("trajectory") - second.mean("trajectory")) / error.clip(1e-9)


def counts(samples: xr.DataArray) -> str:
    """Return the number of trajectories at a point, or their range, for a caption."""
    found = samples.count("trajectory").values
    least = found[found > 0].min()
    most = found.max()
    if least == most:
        return f"{most:,}"
    return f"{least:,} to {most:,}"


def sampling(samples: xr.DataArray) -> str:
    """Return the sizes and their trajectories, for a caption."""
    groups: dict[str, list[str]] = {}
    for size in present(samples)["size"].values:
        groups.setdefault(counts(samples.sel(size=size)), []).append(str(size))
    return "; ".join(f"{count} trajectories at $L$ = {', '.join(sizes)}" for count, sizes in groups.items())
