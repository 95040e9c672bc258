"""An observable's mean against the rate, one curve to a size: its bootstrap, and whether the curves cross."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

Array = NDArray[np.float64]

MIN_TRAJECTORIES = 10  # with fewer, a standard error is too uncertain to weight a fit
SIGNIFICANCE = 2.0  # standard errors by which the sizes must be ordered on each side of a crossing


class NoCrossing(ValueError):
    """The data do not locate a crossing of the curves inside the window. `collapse` raises it.

    >>> import numpy as np, xarray as xr
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (3, 9, 50))
    >>> labels = {"size": [8, 16, 32], "rate": np.linspace(0.1, 0.3, 9)}
    >>> noise = xr.DataArray(noise, labels, ["size", "rate", "trajectory"])
    >>> try:
    ...     ur.analysis.collapse(noise["size"] * noise["rate"] + noise)  # a larger size is always higher
    ... except ur.analysis.NoCrossing as error:
    ...     print(error)
    no crossing between rates 0.1 and 0.3: the curves do not change order ...
    """


@dataclass(frozen=True, eq=False)
class Curves:
    """The points that have data, sorted by size and then by rate."""

    size: Array
    rate: Array
    sem: Array
    means: Array  # (1 + resamples, point): the data's means, then those of each bootstrap replica


def resample(
    samples: xr.DataArray,
    window: tuple[float, float] | None,
    resamples: int,
    seed: int,
    size_dim: str,
    rate_dim: str,
) -> Curves:
    """Average over trajectories, drawing them again jointly for all rates and apart for each size."""
    samples = _checked(samples, size_dim, rate_dim)
    rates = samples[rate_dim].values.astype(float)
    low, high = rates[[0, -1]] if window is None else window
    if window is not None and not low < high:
        raise ValueError(f"the window must be (low, high) with low < high, not {window}")
    slack = 1e-9 * np.ptp(rates)  # a rate from linspace may miss the window's end by a rounding
    inside = (low - slack <= rates) & (rates <= high + slack)

    sizes = []
    each_size = []
    for size, values in zip(samples[size_dim].values, samples.values.astype(float), strict=True):
        present = ~np.isnan(values)  # (rate, trajectory)
        kept = inside & present.any(axis=1)
        if kept.any():
            sizes.append(size)
            values = values[kept][:, present.any(axis=0)]
            each_size.append(_bootstrap(size, rates[kept], values, resamples, seed))

    if not sizes:
        raise ValueError(
            f"no samples lie in the window [{low:g}, {high:g}]; "
            f"the rates run from {rates[0]:g} to {rates[-1]:g}"
        )
    if len(sizes) == 1:
        raise ValueError(f"a collapse needs at least two sizes, and only {sizes[0]:g} has samples")
    curves = Curves(
        size=np.hstack([curve.size for curve in each_size]),
        rate=np.hstack([curve.rate for curve in each_size]),
        sem=np.hstack([curve.sem for curve in each_size]),
        means=np.hstack([curve.means for curve in each_size]),
    )
    if np.median(curves.sem) <= 1e-12 * np.abs(curves.means[0]).max():
        raise ValueError("most points have zero variance: pass each trajectory's value, not copies of a mean")
    return curves


def _bootstrap(size: float, rates: Array, values: Array, resamples: int, seed: int) -> Curves:
    """Return the curve of one size, from values with dims (rate, trajectory) and NaN where one is missing."""
    n = np.sum(~np.isnan(values), axis=1)
    if n.min() < MIN_TRAJECTORIES:
        raise ValueError(
            f"each point needs at least {MIN_TRAJECTORIES} trajectories, and size {size} has {n.min()} "
            f"at rate {rates[n.argmin()]:g}"
        )
    mean = np.nanmean(values, axis=1)
    # A replica moves the mean by each trajectory's share, once for every extra time that it is drawn.
    # This is the usual bootstrap with Bessel's correction, and it never leaves a ragged point empty.
    share = np.nan_to_num(values.T - mean) / np.sqrt(n * (n - 1))  # (trajectory, rate)
    trajectories = len(share)
    rng = np.random.default_rng([seed, int(size)])
    draws = rng.multinomial(trajectories, np.full(trajectories, 1 / trajectories), resamples)
    return Curves(
        size=np.full(len(rates), float(size)),
        rate=rates,
        sem=np.linalg.norm(share, axis=0),
        means=np.vstack([mean, mean + (draws - 1) @ share]),
    )


def weights(sem: Array) -> Array:
    """Return 1/sem, capped so that points with next to no variance, deep in one phase, cannot rule a fit."""
    return 1 / np.maximum(sem, np.nanmedian(sem) / 4)


def require_crossing(curves: Curves) -> None:
    """Raise `NoCrossing` unless the order of the sizes reverses, significantly on both sides of some rate.

    This assumes no scaling form. A fit alone would also find a critical rate for curves that merely merge.
    """
    trend = _trend_with_size(curves)  # (1 + resamples, rate)
    if trend.shape[1] < 2:
        raise ValueError("the sizes' ranges of rates do not overlap, so their curves cannot be compared")
    below = np.cumsum(trend, axis=1)[:, :-1]  # pooled on either side of each gap between two rates
    above = trend.sum(axis=1, keepdims=True) - below
    z = np.array([side[0] * weights(side[1:].std(axis=0)) for side in (below, above)])  # (side, gap)
    reversal = np.where(z[0] * z[1] < 0, np.abs(z).min(axis=0), 0).max()
    if reversal >= SIGNIFICANCE:
        return
    where = f"no crossing between rates {curves.rate.min():g} and {curves.rate.max():g}"
    if np.abs(z).max() < SIGNIFICANCE + 1:  # the largest of many, so the bar is higher
        raise NoCrossing(f"{where}: the curves of all sizes coincide within their errors")
    shown = np.floor(10 * reversal) / 10  # or one that just fails would read as enough
    raise NoCrossing(
        f"{where}: the curves do not change order (a reversal of {shown:.1f} standard errors, where "
        f"{SIGNIFICANCE:g} are needed). Try a wider range of rates, larger sizes or more trajectories."
    )


def _trend_with_size(curves: Curves) -> Array:
    """Return the slope of the mean against log L, in standard errors, at each rate that two curves span."""
    from scipy.interpolate import CubicSpline

    sizes = np.unique(curves.size)
    rates = np.unique(curves.rate)
    means = np.full((len(curves.means), len(sizes), len(rates)), np.nan)
    for i, size in enumerate(sizes):
        own = curves.size == size
        if own.sum() > 1:  # sizes need not share their rates
            spline = CubicSpline(curves.rate[own], curves.means[:, own], axis=1, extrapolate=False)
            means[:, i] = spline(rates)
    spanned_twice = np.sum(~np.isnan(means[0]), axis=0) > 1
    means = means[..., spanned_twice]
    if not means.size:
        return means[:, 0]
    weight = np.nan_to_num(weights(means[1:].std(axis=0))) ** 2  # (size, rate)
    lever = np.log(sizes)[:, None] - np.log(sizes) @ weight / weight.sum(axis=0)
    return np.nansum(weight * lever * means, axis=1) / np.sqrt(np.sum(weight * lever**2, axis=0))


def _checked(samples: xr.DataArray, size_dim: str, rate_dim: str) -> xr.DataArray:
    """Return the samples as a sorted (size, rate, trajectory) array, or say what is wrong with them."""
    import xarray as xr

    if not isinstance(samples, xr.DataArray):
        raise TypeError(f"samples must be an xarray.DataArray, not {type(samples).__name__}")
    dims = (size_dim, rate_dim, "trajectory")
    if samples.ndim != 3 or set(samples.dims) != set(dims):
        raise ValueError(
            f"samples must have the dims {dims}, not {samples.dims}. "
            "Select or average any other, or set size_dim and rate_dim."
        )
    if samples.dtype.kind not in "fiu" or not samples.size or np.isinf(samples.values).any():
        raise ValueError("samples must hold finite real numbers, with NaN for those that are missing")
    for dim in (size_dim, rate_dim):
        if dim not in samples.coords:
            raise ValueError(f"the dim {dim!r} has no coordinate to give its values")
        labels = samples[dim].values
        if labels.dtype.kind not in "fiu" or not np.isfinite(labels).all() or len(set(labels)) < len(labels):
            raise ValueError(f"the coordinate {dim!r} must hold distinct finite numbers, not {labels}")
    sizes = samples[size_dim].values
    if np.any((sizes < 1) | (sizes % 1 != 0)):
        raise ValueError(f"sizes must be positive integers, not {sizes}")
    return samples.transpose(*dims).sortby([size_dim, rate_dim])
