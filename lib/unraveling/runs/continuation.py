"""A run that continues kept trajectories. Two that shared a start would not be independent, so none do."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING

from unraveling import checks
from unraveling.models.mixed import KeptTrajectories, kept_trajectories
from unraveling.models.starts import History
from unraveling.runs.errors.rare_jumps import Suspects
from unraveling.runs.job import Job

if TYPE_CHECKING:
    import xarray as xr


def history_of(job: Job | None, parameters: str, samples: xr.Dataset, seeds: Iterable[int]) -> History:
    """Return what a result hands on to a run that continues it. A pickled one has no `job`."""
    parts: list[object] = [parameters, sorted(set(map(str, seeds)))]
    if not parameters:  # a class of the user's has no identity, so the runs before this one are not named
        kept = kept_trajectories(job.runnable) if job else None
        parts += [kept.history if kept else None, str(samples.isel(time=-1).to_dict())]
    name = hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]
    if job is None or job.model.random or not job.engine.pure:
        return History(name, 0.0)
    suspects = Suspects(job, samples)
    suspects.small = False  # no density matrix will settle a doubt in the later run
    return History(name, float(suspects.unseen_chance[-1]))


def trajectories_of(job: Job, asked: int | None) -> int | None:
    """Return the number that is asked for. A job that continues trajectories takes them all by default."""
    kept = kept_trajectories(job.runnable)
    if kept is None:
        return asked
    count = len(kept.starts)
    if asked is None:
        return count
    if checks.integer("trajectories", asked, 1) > count:
        raise ValueError(
            f"initial has {count:,} kept trajectories, and {asked:,} are asked for. Those that shared a "
            f"start would not be independent, and their error would be too small. Keep more in the first run."
        )
    return asked


def check_merge(parameters: str, seeds: Iterable[int]) -> None:
    """Refuse to pool runs that have continued the same trajectories with different seeds."""
    if f'"class": "{KeptTrajectories.__name__}"' in parameters and len(set(seeds)) > 1:
        raise ValueError(
            "these results continue the same kept trajectories, so they are not independent. "
            "Merge several first runs, and continue that result."
        )
