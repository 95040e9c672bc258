"""The kinds of warning that a run gives, and the text of the one on truncation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from unraveling.observables.limits import limits
from unraveling.observables.windowed import Windowed
from unraveling.runs.job import Job

if TYPE_CHECKING:
    import xarray as xr


class StepWarning(UserWarning):
    """A chain's time step is so long that the result may be wrong.

    The error of Eq. :eq:`splitting` falls as dt². It is estimated before the run, and the warning names a
    step that would do. It also comes where the sites of a lattice have too many levels for an estimate.

    >>> import warnings
    >>> chain = ur.Chain(size=3, hamiltonian=[("ZZ", 1), ("X", 1)], time=2, dt=0.5)
    >>> with warnings.catch_warnings(record=True, action="always", category=ur.StepWarning) as caught:
    ...     result = ur.simulate(chain, trajectories=1)
    >>> print(caught[0].message)
    the step dt = 0.5 is too long for this chain: ... would do.
    """


class TruncationWarning(UserWarning):
    """A tensor network discarded or rounded so much that the result may be wrong. `check` measures that.

    >>> import warnings
    >>> pair = ur.Circuit(2, [("X", 0)], initial=[0.6, 0, 0, 0.8])  # its Schmidt values are 0.6 and 0.8
    >>> with warnings.catch_warnings(record=True, action="always", category=ur.TruncationWarning) as caught:
    ...     result = ur.simulate(pair, engine=ur.MPS(max_bond=1), trajectories=1)
    >>> print(caught[0].message)
    truncation in MPS(...) discarded a weight of 0.36 at its worst bond ... a larger max_bond.
    """


class SamplingWarning(UserWarning):
    """A standard error may be too small, because no trajectory has made some rare jump.

    An event that n trajectories never saw may still have a chance of 3/n.

    >>> import warnings
    >>> decay = ur.Circuit(1, [("X", 0), (ur.amplitude_damping(0.004), 0)])
    >>> settings = {"observables": "Z", "trajectories": 20, "workers": 1}
    >>> for seed in range(4):
    ...     with warnings.catch_warnings(record=True, action="always", category=ur.SamplingWarning) as caught:
    ...         result = ur.simulate(decay, "conventional", seed=seed, **settings)
    ...     jumps = int((result.samples["Z"] > 0).sum())
    ...     print(f"jumps: {jumps}, warnings: {len(caught)}")
    jumps: 1, warnings: 0
    jumps: 1, warnings: 0
    jumps: 0, warnings: 1
    jumps: 0, warnings: 1
    """


class TargetWarning(UserWarning):
    """The trajectories ran out before the error of a `Target` was reached.

    >>> import warnings
    >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=4)
    >>> with warnings.catch_warnings(record=True, action="always", category=ur.TargetWarning) as caught:
    ...     result = ur.simulate(circuit, target=ur.Target("entropy", 0.001), trajectories=10, workers=1)
    >>> print(caught[0].message)
    10 trajectories miss the target error. Allow more.
    """


def truncation_warning(job: Job, samples: xr.Dataset) -> str | None:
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
        if isinstance(observable, Windowed) and job.engine.pure and np.isfinite(values).all():
            continue  # its samples are not those of any state
        if values.dtype.kind == "c":
            values = np.abs(values)
        excess = np.maximum(values - ends.high, ends.low - values)
        if not excess.max() <= job.engine.resolution * ends.norm:  # NaN is impossible too
            value = values[excess.argmax()]
            return f"{name!r} reaches {value:.9g}, outside its spectrum [{ends.low:g}, {ends.high:g}]."
    return None
