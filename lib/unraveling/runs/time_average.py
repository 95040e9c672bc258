"""The average over a window of time, with its error, and whether the window still drifts.

The times of one trajectory are correlated, but trajectories are independent. So each is averaged over the
window first, and the error comes from the scatter of those averages. The same goes for the drift.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.runs.errors.sampling import standard_error

if TYPE_CHECKING:
    import xarray as xr

FALSE_ALARM = 0.01  # for all values of a steady run together, if Gaussian. benchmarks/drift.py measures it.
NEGLIGIBLE_SHARE = 1e-3  # of an observable's largest mean: the default tolerance
FEWEST_TIMES = 3
_MOST_SHOWN = 4


class DriftWarning(UserWarning):
    """An observable still changes within the window of a time average, which is then no steady value.

    >>> import warnings
    >>> decay = ur.Chain(size=1, jumps=[("X", 0.5)], time=2)  # ⟨Z⟩ = exp(−t)
    >>> result = ur.simulate(decay, engine=ur.DensityMatrix(), observables="Z", times=[1, 1.5, 2])
    >>> with warnings.catch_warnings(record=True, action="always", category=ur.DriftWarning) as caught:
    ...     average = result.time_average()
    >>> print(caught[0].message)
    'Z' at site 0 still drifts by -0.23 between the times 1 and 2, about a mean of 0.24. ...
    """


@dataclass(frozen=True, eq=False, repr=False)
class TimeAverage:
    """What `Result.time_average` returns. Each Dataset has the observables with their own dims.

    Attributes:
        samples: Each trajectory's average over the window, with dims (trajectory, …).
        mean: Their mean.
        sem: Its standard error, which is 0 if nothing was sampled.
        drift: By how much a straight line, fitted to the means, rises from the window's start to its end.
        drift_sem: The standard error of that.
        drifting: The names of the observables that still drift.
        window: The first and the last recorded time that were used.

    >>> flips = ur.Chain(size=1, jumps=[("X", 0.5)], initial=[[[1, 0], [0, 1]]], time=2)  # ρ = 1/2 stays
    >>> average = ur.simulate(flips, observables="Z", times=[0, 1, 2], workers=1).time_average()
    >>> average.samples["Z"].dims, average.window, average.drifting
    (('trajectory', 'site'), (0.0, 2.0), ())
    """

    samples: xr.Dataset
    mean: xr.Dataset
    sem: xr.Dataset
    drift: xr.Dataset
    drift_sem: xr.Dataset
    drifting: tuple[str, ...]
    window: tuple[float, float]

    def __repr__(self) -> str:
        first, last = self.window
        lines = [f"Average over the times {first:g} to {last:g}:"]
        for name, mean in self.mean.items():
            pairs = zip(mean.values.ravel(), self.sem[name].values.ravel(), strict=True)
            texts = [_with_error(value, error, 4) for value, error in pairs]
            if len(texts) > _MOST_SHOWN:
                texts[_MOST_SHOWN:] = ["…"]
            verdict = "still drifts" if name in self.drifting else "no drift seen"
            lines.append(f"  {name}: {', '.join(texts)} ({verdict})")
        return "\n".join(lines)


def time_average(
    samples: xr.Dataset,
    start: float | None,
    end: float | None,
    tolerance: float | None,
    stochastic: bool,
    least_errors: Mapping[Any, Reals],
) -> TimeAverage:
    """Return the average of samples with dims (trajectory, time, …), and warn if they drift.

    `least_errors` are what rare jumps may hide at each time.
    """
    count = samples.sizes["trajectory"]
    if stochastic and count < 2:
        raise ValueError("the error of a time average is the scatter between trajectories. Run two or more.")
    if tolerance is not None:
        tolerance = checks.real("tolerance", tolerance, 0)
    times = samples["time"].values
    inside = _window(times, start, end)
    mean_weights, drift_weights = _weights(times[inside].astype(float))
    averages = _weighted(samples, inside, mean_weights)
    drifts = _weighted(samples, inside, drift_weights)

    mean = averages.mean("trajectory", skipna=False)
    errors = {name: standard_error(array.values) for name, array in averages.items()}
    for name in errors.keys() & least_errors.keys():
        errors[name] = np.maximum(errors[name], np.tensordot(mean_weights, least_errors[name][inside], 1))
    drift = drifts.mean("trajectory", skipna=False)
    drift_sem = mean.copy(data={name: standard_error(array.values) for name, array in drifts.items()})

    sigmas = _threshold(count, sum(array.size for array in mean.values()))
    worst = {}
    for name, array in samples.items():
        negligible = _negligible(array.values) if tolerance is None else tolerance
        size = np.abs(drift[name].values)
        beyond = ~(size <= np.maximum(negligible, sigmas * drift_sem[name].values))  # NaN is not steady
        if beyond.any():
            worst[str(name)] = int(np.where(beyond, size, 0).argmax())
    window = float(times[inside[0]]), float(times[inside[-1]])
    average = TimeAverage(averages, mean, mean.copy(data=errors), drift, drift_sem, tuple(worst), window)
    if worst:
        warnings.warn(_warning(average, worst), DriftWarning, stacklevel=3)
    return average


def _window(times: Reals, start: float | None, end: float | None) -> NDArray[np.intp]:
    """Return the positions of the recorded times from `start` to `end`."""
    first = times[0] if start is None else checks.real("start", start)
    last = times[-1] if end is None else checks.real("end", end)
    rounding = 1e-9 * np.abs(times).max()  # times have units
    if first < times[0] - rounding or last > times[-1] + rounding:
        raise ValueError(
            f"the window from {first:g} to {last:g} reaches beyond the recorded times, which go from "
            f"{times[0]:g} to {times[-1]:g}. Narrow it, or give simulate more times."
        )
    inside = np.flatnonzero((times >= first - rounding) & (times <= last + rounding))
    if len(inside) < FEWEST_TIMES:
        raise ValueError(
            f"a time average needs {FEWEST_TIMES} recorded times or more, and from {first:g} to {last:g} "
            f"there are {len(inside)}. Widen the window, or give simulate more times."
        )
    return inside


def _weights(times: Reals) -> tuple[Reals, Reals]:
    """Return the weights of the trapezoid rule, and those for the rise of a line that is fitted with them."""
    positions = (times - times[0]) / (times[-1] - times[0])
    gaps = np.diff(positions)
    weights = (np.append(gaps, 0) + np.append(0, gaps)) / 2
    centred = positions - weights @ positions
    return weights, weights * centred / (weights @ centred**2)


def _weighted(samples: xr.Dataset, inside: NDArray[np.intp], weights: Reals) -> xr.Dataset:
    sums = {name: np.tensordot(weights, array.values[:, inside], (0, 1)) for name, array in samples.items()}
    return samples.isel(time=0, drop=True).copy(data=sums)


def _threshold(trajectories: int, values: int) -> float:
    """Return the standard errors that none of so many steady values exceeds, but for a false alarm."""
    from scipy.special import stdtrit

    if trajectories == 1:
        return 0.0
    return -float(stdtrit(trajectories - 1, FALSE_ALARM / 2 / max(values, 1)))


def _negligible(samples: NDArray[Any]) -> float:
    """Return the default tolerance. An observable that is 0 by symmetry still has its rounding."""
    return max(NEGLIGIBLE_SHARE * float(np.abs(samples.mean(axis=0)).max(initial=0)), 1e-12)


def _warning(average: TimeAverage, worst: Mapping[str, int]) -> str:
    """Describe the largest drift of the first observable. `worst` has its flat index in each."""
    name, *others = worst
    mean = average.mean[name]
    index = np.unravel_index(worst[name], mean.shape)
    subject = repr(name)
    if mean.dims:
        labels = [f"{dim} {mean[dim].values[k]}" for dim, k in zip(mean.dims, index, strict=True)]
        subject += f" at {', '.join(labels)}"
    drift = _with_error(average.drift[name].values[index], average.drift_sem[name].values[index], 2)
    first, last = average.window
    message = (
        f"{subject} still drifts by {drift} between the times {first:g} and {last:g}, about a mean of "
        f"{mean.values[index]:.2g}. Start the window later, and run for longer."
    )
    if others:
        message += f" These drift too: {', '.join(map(repr, others))}."
    return message


def _with_error(value: Any, error: Any, digits: int) -> str:
    text = f"{value:.{digits}g}"
    return f"{text} ± {error:.2g}" if error > 1e-14 * abs(value) else text
