"""The reasons to doubt a result, each as the text of a warning."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from unraveling.observables.limits import limits
from unraveling.runs.job import Job

if TYPE_CHECKING:
    import xarray as xr


class StepWarning(UserWarning):
    """A chain's time step is so long that the result may be wrong."""


class TruncationWarning(UserWarning):
    """A tensor network discarded or rounded so much that the result may be wrong."""


class SamplingWarning(UserWarning):
    """A standard error may be too small, because no trajectory has made some rare jump."""


class TargetWarning(UserWarning):
    """The trajectories ran out before the target error was reached."""


def truncation_doubt(job: Job, samples: xr.Dataset) -> str | None:
    """Return what the engine's diagnostics say, and whether a value is impossible."""
    diagnosis = job.engine.truncation_warning(samples, job.model, job.stops[-1])
    impossible = _impossible_value(job, samples)
    if not impossible:
        return diagnosis
    if diagnosis:
        return f"{diagnosis} {impossible}"
    return f"{impossible} That is an error of {job.engine!r}, which check(result) measures."


def _impossible_value(job: Job, samples: xr.Dataset) -> str | None:
    """Name a sample that lies outside its operator's spectrum by more than rounding explains."""
    for name, observable in job.observables.items():
        ends = limits(observable)
        values = samples[name].values.ravel()
        if not ends or not values.size:
            continue
        if values.dtype.kind == "c":
            values = np.abs(values)
        excess = np.maximum(values - ends.high, ends.low - values)
        if not excess.max() <= job.engine.resolution * ends.norm:  # NaN is impossible too
            value = values[excess.argmax()]
            return f"{name!r} reaches {value:.9g}, outside its spectrum [{ends.low:g}, {ends.high:g}]."
    return None
