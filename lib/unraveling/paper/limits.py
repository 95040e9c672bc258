"""The threshold of an infinite chain, from a collapse of all sizes with a correction to scaling."""

from functools import cache, partial
from itertools import product
from math import hypot, sqrt

import numpy as np
import xarray as xr

from unraveling.analysis import collapse
from unraveling.analysis.collapse import Correction
from unraveling.analysis.curves import MIN_TRAJECTORIES, NoCrossing
from unraveling.paper import thresholds
from unraveling.paper.published import Estimate
from unraveling.paper.studies import large
from unraveling.paper.studies.crossings import INDICES, SCHEMES, odd_quarters
from unraveling.paper.sweep import Sweep, shipped, with_at_least

EXPONENTS = 1, 2  # of the correction, which five sizes are too few to fit


def corrections(exponent: float, brickwork: bool) -> list[Correction]:
    """Return L^(−ω). In a brickwork, the sizes whose quarters are odd get an amplitude of their own."""
    found: list[Correction] = [lambda size: size**-exponent]
    if brickwork:
        found.append(lambda size: np.where(odd_quarters(size), size**-exponent, 0))
    return found


def limit(samples: xr.DataArray, window: tuple[float, float], brickwork: bool) -> Estimate | None:
    """Return the mean of the fits of I3 = F(x) + L^(−ω) G(x) with ω = 1 and 2, or None if either fails.

    The error joins half their difference and the larger bootstrap error, which a poor fit inflates by
    the root of its χ² for each degree of freedom.
    """
    samples = with_at_least(samples, MIN_TRAJECTORIES)
    fit = partial(collapse, samples, window=window, resamples=thresholds.RESAMPLES)
    try:
        first, second = (fit(corrections=corrections(exponent, brickwork)) for exponent in EXPONENTS)
    except NoCrossing:
        return None
    error = max(each.critical_rate_error * sqrt(max(1, each.reduced_chi2)) for each in (first, second))
    half = (second.critical_rate - first.critical_rate) / 2
    return Estimate(first.critical_rate + half, hypot(error, half))


@cache
def shipped_limits(name: str) -> thresholds.ByIndex:
    """Fit all shipped trajectories of a sweep, over the range of rates that is run at the paper's sizes."""
    system = thresholds.SYSTEMS[name]
    samples = thresholds.all_samples(shipped(name))
    found: dict[float, dict[str, Estimate]] = {index: {} for index in INDICES}
    for index, scheme in product(INDICES, SCHEMES):
        least, *_, greatest = large.rates(system, scheme)
        values = thresholds.information(samples, scheme, index)
        estimate = limit(values, (least, greatest), brickwork=system == "circuit")
        if estimate:
            found[index][scheme] = estimate
    return found


def of(data: Sweep) -> thresholds.ByIndex:
    """Return the limits of a shipped sweep. A reader's own has too few sizes for them."""
    return shipped_limits(data.name) if data.store is None else {}
