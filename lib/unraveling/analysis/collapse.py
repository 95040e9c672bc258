"""Finite-size scaling: collapse the curves of all sizes onto F((p − p_c) L^(1/ν)), Eq. :eq:`scaling`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander
from numpy.typing import ArrayLike

from unraveling.analysis.curves import Array, Curves, NoCrossing, require_crossing, resample, weights
from unraveling.analysis.notation import compact

if TYPE_CHECKING:
    import xarray as xr

NU_RANGE = (0.25, 10.0)  # where ν is sought
MAX_AT_EDGE = 0.05  # with more replicas at an edge of the search, two standard errors would mean nothing
POOR = 0.01  # the p-value below which the curves do not collapse

Correction = Callable[[Array], ArrayLike]
Basis = Callable[[Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Collapse:
    """The p_c and ν that `collapse` finds, with the F of Eq. :eq:`scaling`.

    Its errors are statistical: they do not include the drift of p_c with size.

    >>> import numpy as np, xarray as xr
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (3, 9, 50))
    >>> labels = {"size": [8, 16, 32], "rate": np.linspace(0.1, 0.3, 9)}
    >>> noise = xr.DataArray(noise, labels, ["size", "rate", "trajectory"])
    >>> fit = ur.analysis.collapse(np.tanh((noise["rate"] - 0.2) * noise["size"]) + noise, resamples=50)
    >>> fit.scaled(0.25, [8, 16]).round(1)  # (0.25 − 0.2) L
    array([0.4, 0.8])
    >>> fit.master_curve([1, 99]).round(1)  # tanh 1, and beyond the data
    array([0.8, nan])
    """

    critical_rate: float
    """p_c, where the curves cross."""
    critical_rate_error: float
    """Its standard error, from the bootstrap."""
    nu: float
    """ν, the exponent of the correlation length."""
    nu_error: float
    """Its standard error, likewise."""
    reduced_chi2: float
    """χ² for each degree of freedom. Correlation between rates lowers it, so judge the fit by `p_value`."""
    p_value: float
    """The bootstrap's chance of so large a χ² if the curves did collapse."""
    replicas: xr.Dataset
    """`critical_rate` and `nu` along the dim `replica`."""
    points: xr.Dataset
    """`size`, `rate`, `x`, `value` and `sem` of the fitted points, along the dim `point`."""
    _coefficients: Array

    @property
    def is_poor(self) -> bool:
        """Whether the curves miss their collapse by more than chance allows, by `p_value`."""
        return self.p_value < POOR

    def scaled(self, rate: ArrayLike, size: ArrayLike) -> Array:
        """Return x = (p − p_c) L^(1/ν), broadcasting the rates against the sizes."""
        return _scaled(rate, size, self.critical_rate, 1 / self.nu)

    def master_curve(self, x: ArrayLike) -> Array:
        """Return the fitted F(x), or NaN beyond the fitted points, where nothing is known of it."""
        u = _compressed(np.asarray(x, float), self.points["x"].values)
        return np.where(np.abs(u) <= 1 + 1e-9, chebval(u, self._coefficients), np.nan)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{size:g}" for size in np.unique(self.points["size"]))
        quality = f"χ²/dof = {self.reduced_chi2:.2f}, p-value {self.p_value:.2g}"
        if self.is_poor:
            quality += ": a poor collapse"
        return (
            f"p_c = {compact(self.critical_rate, self.critical_rate_error, 2)}, "
            f"ν = {compact(self.nu, self.nu_error, 2)} "
            f"(L = {sizes}; {self.points.sizes['point']} points; {quality})"
        )


def collapse(
    samples: xr.DataArray,
    *,
    window: tuple[float, float] | None = None,
    resamples: int = 500,
    seed: int = 0,
    degree: int | None = None,
    size_dim: str = "size",
    rate_dim: str = "rate",
    corrections: Sequence[Correction] = (),
) -> Collapse:
    """Fit ⟨samples⟩ = F((p − p_c) L^(1/ν)), Eq. :eq:`scaling`, for p_c, ν and a smooth F, by least squares.

    The points are weighted by their standard errors. Each error of the fit is half the width of the central
    68% of the bootstrap replicas. A replica draws trajectories jointly for all rates, since points that share
    a seed are correlated. Two collapses with the same `seed` and the same trajectories make the same draws,
    so their replicas may be subtracted pair by pair.

    Args:
        samples: Each trajectory's value, with dims (size, rate, trajectory) in any order; NaN if missing.
        window: The least and the greatest rate to fit, both included. By default, all rates.
        resamples: The number of bootstrap replicas.
        seed: The seed of the bootstrap.
        degree: That of F, a polynomial in arsinh x. By default a third of the points, from 4 to 12.
        size_dim: The name of the dim of the sizes L.
        rate_dim: The name of the dim of the rates p.
        corrections: Functions g of the sizes, such as `lambda L: 1 / L`. Each adds g(L) G(x) to F, with a G
            of its own that is linear in arsinh x. Then F and p_c are those of an infinite size. Corrected
            curves need not cross, so that is not checked: fit the largest sizes without them first.

    Raises:
        NoCrossing: If the order of the sizes does not reverse in the window, by two standard errors on each
            side, or if the fit or over 5% of its replicas end at an edge of the window or of 0.25 ≤ ν ≤ 10.
            Fewer such replicas stay in the errors, since to drop them would shrink the errors.
            Data that only just pass were selected by their noise: their p_c and ν tend to lie low.

    >>> import numpy as np, xarray as xr
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (3, 9, 50))
    >>> labels = {"size": [8, 16, 32], "rate": np.linspace(0.1, 0.3, 9)}
    >>> noise = xr.DataArray(noise, labels, ["size", "rate", "trajectory"])
    >>> samples = np.tanh((noise["rate"] - 0.2) * noise["size"]) + noise  # p_c = 0.2 and ν = 1
    >>> fit = ur.analysis.collapse(samples, resamples=50)
    >>> round(fit.critical_rate, 2), round(fit.nu, 1)
    (0.2, 1.0)
    """
    import xarray as xr

    _check_integer("resamples", resamples, 50)
    _check_integer("seed", seed, 0)
    if degree is not None:
        _check_integer("degree", degree, 1)
    curves = resample(samples, window, resamples, seed, size_dim, rate_dim)
    n_points = len(curves.rate)
    n_rates = len(np.unique(curves.rate))
    degree = degree or usual_degree(n_points)
    factors = [np.broadcast_to(correction(curves.size), n_points) for correction in corrections]
    freedom = n_points - (degree + 1) - 2 * len(factors) - 2
    if n_rates < 4 or freedom < 2:
        raise ValueError(
            f"too few rates: a collapse of degree {degree} needs 4 rates and {n_points - freedom + 2} "
            f"points, and the window holds {n_rates} and {n_points}"
        )
    if not corrections:
        require_crossing(curves)

    # The search is in (p_c, 1/ν). Row 0 of the fits is that of the data, and the others are the replicas'.
    bounds = np.array([[curves.rate.min(), 1 / NU_RANGE[1]], [curves.rate.max(), 1 / NU_RANGE[0]]])
    basis = partial(_design, curves, degree, factors)
    fits, residuals = _fit(basis, _weighted(curves), bounds)
    _require_interior(fits, bounds)

    critical_rate = fits[:, 0]
    nu = 1 / fits[:, 1]
    chi2 = np.sum(residuals[0] ** 2)
    noise_chi2 = np.sum((residuals[1:] - residuals[0]) ** 2, axis=1)  # any true misfit cancels
    x = _scaled(curves.rate, curves.size, *fits[0])
    points = {"size": curves.size, "rate": curves.rate, "x": x, "value": curves.means[0], "sem": curves.sem}
    best_basis = basis(fits[:1])[0]
    coefficients = np.linalg.lstsq(best_basis, _weighted(curves)[0])[0]
    return Collapse(
        critical_rate=float(critical_rate[0]),
        critical_rate_error=_spread(critical_rate[1:]),
        nu=float(nu[0]),
        nu_error=_spread(nu[1:]),
        reduced_chi2=float(chi2 / freedom),
        p_value=float((1 + np.sum(noise_chi2 >= chi2)) / (1 + resamples)),
        replicas=xr.Dataset({"critical_rate": ("replica", critical_rate[1:]), "nu": ("replica", nu[1:])}),
        points=xr.Dataset({name: ("point", column.copy()) for name, column in points.items()}),
        _coefficients=coefficients[: degree + 1],  # without those of the corrections
    )


def usual_degree(points: int) -> int:
    """Return the degree of F for a collapse of so many points."""
    return min(max(points // 3, 4), 12)


def _check_integer(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")


def _scaled(rate: ArrayLike, size: ArrayLike, critical_rate: ArrayLike, inverse_nu: ArrayLike) -> Array:
    return np.subtract(rate, critical_rate) * np.power(size, inverse_nu)


def _compressed(x: Array, fitted: Array) -> Array:
    """Map the fitted range of x onto [−1, 1], giving most room to small x, where F bends and points crowd."""
    several_trials = fitted.ndim > 1
    scale = np.sqrt(np.mean(fitted**2, axis=-1, keepdims=several_trials))
    stretched = np.arcsinh(fitted / scale)
    low = stretched.min(axis=-1, keepdims=several_trials)
    high = stretched.max(axis=-1, keepdims=several_trials)
    return (2 * np.arcsinh(x / scale) - low - high) / (high - low)


def _design(curves: Curves, degree: int, factors: list[Array], trials: Array) -> Array:
    """Return the weighted basis functions, as (trial, point, function), for each trial (p_c, 1/ν)."""
    x = _scaled(curves.rate, curves.size, trials[:, :1], trials[:, 1:])
    functions = chebvander(_compressed(x, x), degree)
    corrections = [factor[:, None] * functions[..., :2] for factor in factors]
    return np.concatenate([functions, *corrections], axis=-1) * weights(curves.sem)[:, None]


def _weighted(curves: Curves) -> Array:
    return curves.means * weights(curves.sem)


def _fit(basis: Basis, y: Array, bounds: Array) -> tuple[Array, Array]:
    """Return the best (p_c, 1/ν) and its weighted residuals, for the data and then for each replica.

    F is linear in its coefficients, so a projection removes them and leaves a search in two dimensions.
    """

    def residuals(trials: Array, rows: np.ndarray) -> Array:
        q = np.linalg.qr(basis(trials)).Q
        return y[rows] - (q @ (q.mT @ y[rows, :, None]))[..., 0]

    # Every replica starts from its own best node of a grid, so that rival minima show up in the errors.
    low, high = bounds
    axes = np.meshgrid(np.linspace(low[0], high[0], 41), np.geomspace(low[1], high[1], 21))
    grid = np.stack(axes, axis=-1).reshape(-1, 2)
    explained = [np.sum((y @ q) ** 2, axis=1) for q in np.linalg.qr(basis(grid)).Q]
    return _descend(residuals, grid[np.argmax(explained, axis=0)], bounds)


def _descend(
    residuals: Callable[[Array, np.ndarray], Array], start: Array, bounds: Array
) -> tuple[Array, Array]:
    """Take bounded Gauss-Newton steps for all rows at once, where SciPy would solve them one by one."""
    fits = start.copy()
    rows = np.arange(len(start))  # those that still move
    misfit = residuals(fits, rows)
    stride = np.ones((len(start), 1))  # halved whenever a step fails
    h = 1e-6 * (bounds[1] - bounds[0])  # of the finite differences
    for _ in range(100):
        current = fits[rows]
        r = misfit[rows]
        jacobian = np.stack([residuals(current + shift, rows) - r for shift in np.diag(h)], axis=-1)
        step = -stride[rows] * h * (np.linalg.pinv(jacobian) @ r[..., None])[..., 0]
        trial = np.clip(current + step, *bounds)
        trial_misfit = residuals(trial, rows)
        better = np.sum(trial_misfit**2, axis=1) < np.sum(r**2, axis=1)
        fits[rows[better]] = trial[better]
        misfit[rows[better]] = trial_misfit[better]
        stride[rows[~better]] /= 2
        rows = rows[np.any(np.abs(trial - current) > 10 * h, axis=1)]
        if not rows.size:
            break
    return fits, misfit


def _require_interior(fits: Array, bounds: Array) -> None:
    """Raise `NoCrossing` if the best fit, or too many replicas, ended at an edge of the search."""
    at_edge = (fits <= bounds[0]) | (fits >= bounds[1])  # (1 + resamples, parameter)
    share = at_edge[1:].any(axis=1).mean()
    if at_edge[0].any():
        who = "the best fit drives"
        culprit = np.argmax(at_edge[0])
    elif share > MAX_AT_EDGE:
        who = f"{share:.0%} of the bootstrap replicas drive"
        culprit = np.argmax(at_edge.sum(axis=0))
    else:
        return
    edge = ["p_c to the edge of the window", f"ν to the edge of {list(NU_RANGE)}"][culprit]
    raise NoCrossing(
        f"no crossing located between rates {bounds[0, 0]:g} and {bounds[1, 0]:g}: {who} {edge}. "
        "Try a wider range of rates, larger sizes or more trajectories."
    )


def _spread(replicas: Array) -> float:
    """Return one standard error from the quantiles, which the long tail of ν does not inflate."""
    low, high = np.quantile(replicas, [0.158655, 0.841345])
    return float(high - low) / 2
