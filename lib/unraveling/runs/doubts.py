"""The reasons to doubt a result, each as the text of a warning."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from unraveling.engines.engine import PRECISIONS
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
    known = {name: limits(observable, job.model) for name, observable in job.observables.items()}
    reach = max((own.sites if own else job.model.size for own in known.values()), default=1)
    texts = [job.engine.doubt(samples, job.stops[-1], reach)]
    rounding = np.finfo(PRECISIONS[getattr(job.engine, "precision", "double")]).eps ** 0.5
    for name, own in known.items():
        if not own or not samples[name].size:
            continue
        values = samples[name].values.ravel()
        if values.dtype.kind == "c":
            values = np.abs(values)
        excess = np.maximum(values - own.high, own.low - values)
        if not excess.max() <= rounding * max(abs(own.low), abs(own.high)):  # NaN is impossible too
            texts.append(
                f"{name!r} reaches {values[excess.argmax()]:.8g}, though no state gives a value outside "
                f"[{own.low:g}, {own.high:g}]."
            )
            break
    if texts[1:] and not texts[0]:
        texts.append(f"That is an error of {job.engine!r}, which check(result) measures.")
    return " ".join(filter(None, texts)) or None
