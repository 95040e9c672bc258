"""How much more noise the heuristic would need to do what a block does."""

import numpy as np
import xarray as xr

from unraveling.paper.published import Estimate
from unraveling.paper.sweep import standard_error


def ratio(own: xr.DataArray, heuristic: xr.DataArray) -> Estimate:
    """Return the ratio of two means over trajectories. Their errors are taken as independent."""
    value = float(own.mean() / heuristic.mean())
    error = np.hypot(standard_error(own), value * standard_error(heuristic)) / abs(heuristic.mean())
    return Estimate(value, float(error))


def paired_ratio(own: xr.DataArray, heuristic: xr.DataArray) -> Estimate:
    """Return the ratio of two means over the same trajectories, whose common scatter cancels."""
    value = float(own.mean() / heuristic.mean())
    return Estimate(value, float(standard_error(own - value * heuristic) / heuristic.mean()))


def noise_factor(own: xr.DataArray, heuristic: xr.DataArray) -> Estimate:
    """Return the f for which the mean of `own` at p is the heuristic's at f·p. Dims are (rate, trajectory).

    The shift is divided by the slope against ln p, both summed over the rates. Rates share their seeds,
    so the sum is taken within each trajectory.
    """
    curve = heuristic.mean("trajectory")
    slope = float((curve.differentiate("rate") * curve["rate"]).mean())
    own_log_rate = own.mean("rate") / slope  # ln p, up to a constant that both share
    usual_log_rate = heuristic.mean("rate") / slope
    factor = float(np.exp(own_log_rate.mean() - usual_log_rate.mean()))
    relative_error = float(np.hypot(standard_error(own_log_rate), standard_error(usual_log_rate)))
    return Estimate(factor, factor * relative_error)
