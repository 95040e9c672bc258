"""Finite-size scaling: collapse the curves of all sizes onto F((p − p_c) L^(1/ν))."""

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

Correction = Callable[[Array], ArrayLike]
Basis = Callable[[Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Collapse:
    """The best collapse. Its errors are statistical: they do not include the drift of p_c with size."""

    critical_rate: float
    critical_rate_error: float
    nu: float
    nu_error: float
    reduced_chi2: float
    """χ² for each degree of freedom. Correlation between rates lowers it, so judge the fit by `p_value`."""
    p_value: float
    """The bootstrap's chance of so large a χ² if the curves did collapse."""
    replicas: xr.Dataset
    """`critical_rate` and `nu` along the dim `replica`."""
    points: xr.Dataset
    """`size`, `rate`, `x`, `value` and `sem` of the fitted points, along the dim `point`."""
    _coefficients: Array

    def scaled(self, rate: ArrayLike, size: ArrayLike) -> Array:
        """Return x = (p − p_c) L^(1/ν), broadcasting the rates against the sizes."""
        return _scaled(rate, size, self.critical_rate, 1 / self.nu)

    def master_curve(self, x: ArrayLike) -> Array:
        """Return the fitted F(x), or NaN beyond the fitted points, where nothing is known of it."""
        x, fitted = np.asarray(x, float), self.points["x"].values
        u = _compressed(x, fitted)
        return np.where(np.abs(u) <= 1 + 1e-9, chebval(u, self._coefficients), np.nan)

    def __repr__(self) -> str:
        return (
            f"p_c = {compact(self.critical_rate, self.critical_rate_error, 2)}, "
            f"ν = {compact(self.nu, self.nu_error, 2)} "
            f"(L = {', '.join(f'{size:g}' for size in np.unique(self.points['size']))}; "
            f"{self.points.sizes['point']} points; χ²/dof = {self.reduced_chi2:.2f}, "
            f"p-value {self.p_value:.2g}{': a poor collapse' if self.p_value < 0.01 else ''})"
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
    """Fit ⟨samples⟩ = F((p − p_c) L^(1/ν)) for p_c, ν and a smooth F, by weighted least squares.

    Each error is half the width of the central 68% of the bootstrap replicas. A replica draws trajectories
    jointly for all rates, since points that share a seed are correlated. Two collapses with the same `seed`
    and the same trajectories make the same draws, so their replicas may be subtracted pair by pair.

    Args:
        samples: each trajectory's value, with dims (size, rate, trajectory) in any order; NaN if missing.
        window: the least and the greatest rate to fit, both included. By default, all rates.
        resamples: the number of bootstrap replicas.
        seed: the seed of the bootstrap.
        degree: that of F, a polynomial in arsinh x. By default a third of the points, from 4 to 12.
        size_dim: the name of the dim of the sizes L.
        rate_dim: the name of the dim of the rates p.
        corrections: functions g of the sizes, such as `lambda L: 1 / L`. Each adds g(L) G(x) to F, with a G
            of its own that is linear in arsinh x. Then F and p_c are those of an infinite size. Corrected
            curves need not cross, so that is not checked: fit the largest sizes without them first.

    Raises:
        NoCrossing: if the order of the sizes does not reverse in the window, by two standard errors on each
            side, or if the fit or over 5% of its replicas end at an edge of the window or of 0.25 ≤ ν ≤ 10.
            Fewer such replicas stay in the errors, since to drop them would shrink the errors.
            Data that only just pass were selected by their noise: their p_c and ν tend to lie low.
    """
    import xarray as xr

    for name, value, least in [("resamples", resamples, 50), ("seed", seed, 0), ("degree", degree, 1)]:
        if not (isinstance(value, Integral) and int(value) >= least) and (name, value) != ("degree", None):
            raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    curves = resample(samples, window, resamples, seed, size_dim, rate_dim)
    n_points, n_rates = len(curves.rate), len(np.unique(curves.rate))
    degree = degree or min(max(n_points // 3, 4), 12)
    factors = [np.broadcast_to(correction(curves.size), n_points) for correction in corrections]
    freedom = n_points - (degree + 1) - 2 * len(factors) - 2
    if n_rates < 4 or freedom < 2:
        raise ValueError(
            f"too few rates: a collapse of degree {degree} needs 4 rates and {n_points - freedom + 2} "
            f"points, and the window holds {n_rates} and {n_points}"
        )
    if not corrections:
        require_crossing(curves)

    bounds = np.array([[curves.rate.min(), 1 / NU_RANGE[1]], [curves.rate.max(), 1 / NU_RANGE[0]]])
    basis = partial(_design, curves, degree, factors)
    fits, residuals = _fit(basis, _weighted(curves), bounds)
    _require_interior(fits, bounds)

    critical_rate, nu = fits[:, 0], 1 / fits[:, 1]
    chi2 = np.sum(residuals[0] ** 2)
    noise_chi2 = np.sum((residuals[1:] - residuals[0]) ** 2, axis=1)  # any true misfit cancels
    x = _scaled(curves.rate, curves.size, *fits[0])
    points = {"size": curves.size, "rate": curves.rate, "x": x, "value": curves.means[0], "sem": curves.sem}
    return Collapse(
        critical_rate=float(critical_rate[0]),
        critical_rate_error=_spread(critical_rate[1:]),
        nu=float(nu[0]),
        nu_error=_spread(nu[1:]),
        reduced_chi2=float(chi2 / freedom),
        p_value=float((1 + np.sum(noise_chi2 >= chi2)) / (1 + resamples)),
        replicas=xr.Dataset({"critical_rate": ("replica", critical_rate[1:]), "nu": ("replica", nu[1:])}),
        points=xr.Dataset({name: ("point", column.copy()) for name, column in points.items()}),
        _coefficients=np.linalg.lstsq(basis(fits[:1])[0], _weighted(curves)[0])[0][: degree + 1],
    )


def _scaled(rate: ArrayLike, size: ArrayLike, critical_rate: ArrayLike, inverse_nu: ArrayLike) -> Array:
    return np.subtract(rate, critical_rate) * np.power(size, inverse_nu)


def _compressed(x: Array, fitted: Array) -> Array:
    """Map the fitted range of x onto [−1, 1], giving most room to small x, where F bends and points crowd."""
    scale = np.sqrt(np.mean(fitted**2, axis=-1, keepdims=fitted.ndim > 1))
    ends = np.arcsinh(fitted / scale)
    low, high = (end(ends, axis=-1, keepdims=fitted.ndim > 1) for end in (np.min, np.max))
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
    fits, rows = start.copy(), np.arange(len(start))
    misfit, stride = residuals(fits, rows), np.ones((len(start), 1))
    h = 1e-6 * (bounds[1] - bounds[0])
    for _ in range(100):
        now, r = fits[rows], misfit[rows]
        jacobian = np.stack([residuals(now + shift, rows) - r for shift in np.diag(h)], axis=-1)
        step = -stride[rows] * h * (np.linalg.pinv(jacobian) @ r[..., None])[..., 0]
        trial = np.clip(now + step, *bounds)
        new = residuals(trial, rows)
        better = np.sum(new**2, axis=1) < np.sum(r**2, axis=1)
        fits[rows[better]], misfit[rows[better]] = trial[better], new[better]
        stride[rows[~better]] /= 2
        rows = rows[np.any(np.abs(trial - now) > 10 * h, axis=1)]
        if not rows.size:
            break
    return fits, misfit


def _require_interior(fits: Array, bounds: Array) -> None:
    at_edge = (fits <= bounds[0]) | (fits >= bounds[1])
    share = at_edge[1:].any(axis=1).mean()
    if not at_edge[0].any() and share <= MAX_AT_EDGE:
        return
    culprit = np.argmax(at_edge[0] if at_edge[0].any() else at_edge.sum(axis=0))
    edge = ["p_c to the edge of the window", f"ν to the edge of {list(NU_RANGE)}"][culprit]
    who = "the best fit drives" if at_edge[0].any() else f"{share:.0%} of the bootstrap replicas drive"
    raise NoCrossing(
        f"no crossing located between rates {bounds[0, 0]:g} and {bounds[1, 0]:g}: {who} {edge}. "
        "Try a wider range of rates, larger sizes or more trajectories."
    )


def _spread(replicas: Array) -> float:
    """Return one standard error from the quantiles, which the long tail of ν does not inflate."""
    low, high = np.quantile(replicas, [0.158655, 0.841345])
    return float(high - low) / 2
