"""A small live sweep over schemes, sizes and rates, for circuits and chains alike."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.models.model import Model
from unraveling.observables import resolve
from unraveling.observables.observable import Observable
from unraveling.runs.study import Study


def sweep(
    model: Callable[[int, float], Model],
    *,
    schemes: Sequence[str],
    sizes: Sequence[int],
    rates: Sequence[float],
    times: Callable[[int], ArrayLike],
    trajectories: int | Sequence[int],
    observable: str | Observable = "I3",
    seed: int = 0,
    workers: int | None = None,
) -> xr.DataArray:
    """Return each trajectory's mean over its snapshots, with dims (scheme, size, rate, trajectory).

    Snapshots of one trajectory are correlated, so they are averaged first and errors come from trajectories.

    Args:
        model: Takes a size and a rate.
        times: Takes a size, and returns the times of the snapshots.
        trajectories: One count, or one for each size. The smaller counts are padded with NaN.
        observable: One that gives a single number, such as "I3", "entropy" or `I3(index=2)`.
    """
    axes: dict[str, list[Any]] = {"scheme": list(schemes), "size": list(sizes), "rate": list(rates)}
    for name, labels in axes.items():
        if not labels or len(set(labels)) < len(labels):
            raise ValueError(f"{name}s must hold at least one value and none twice, not {labels}.")
    counts = counts_by_size(trajectories, sizes)
    first = model(sizes[0], rates[0])
    if resolve({"value": observable}, first)["value"].coordinates(first):
        raise ValueError(f"a sweep needs an observable that is one number, and {observable!r} is many.")
    study = Study(
        lambda size, rate: model(size, rate),
        axes,
        observables={"value": observable},
        times=lambda size: times(size),
        trajectories=lambda size: counts[size],
        seed=seed,
    )
    samples = study.run(workers=workers)["value"].mean("time")
    return samples.reindex(
        size=axes["size"], rate=axes["rate"], method="nearest"
    )  # a study sorts and rounds them


def standard_error(samples: xr.DataArray) -> xr.DataArray:
    """Return the error of the mean over the trajectories that are present."""
    return samples.std("trajectory", ddof=1) / samples.count("trajectory") ** 0.5


def counts_by_size(trajectories: int | Sequence[int], sizes: Sequence[int]) -> dict[int, int]:
    """Return the number of trajectories for each size."""
    counts = [checks.integer("trajectories", count, 2) for count in np.atleast_1d(trajectories).tolist()]
    if len(counts) not in (1, len(sizes)):
        raise ValueError(
            f"trajectories has {len(counts)} counts for the {len(sizes)} sizes {list(sizes)}. "
            f"Give one count, or one for each size."
        )
    return dict(zip(sizes, np.resize(counts, len(sizes)).tolist(), strict=True))
