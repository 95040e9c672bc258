"""The bias of the estimated I3, beside the error bars of the data that it serves."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from unraveling.observables.entropies import I3
from unraveling.paper.published import Estimate
from unraveling.paper.studies import large
from unraveling.paper.studies.crossings import INDICES, SCHEMES
from unraveling.paper.sweep import Sweep, shipped, standard_error

PHASES = {"volume law": 0, "area law": -1}  # the ends of each list of rates


@dataclass(frozen=True)
class Bias:
    """The estimated I3 less the exact one, at one size, end of the sweep and Rényi index.

    Attributes:
        states: How many states were measured both ways.
        scatter: The standard deviation of the difference between them.
        bias: Its mean.
        error_bar: The median standard error of the stored points that the thresholds are fitted to.
        least_error_bar: The least of these standard errors.
    """

    size: int
    phase: str
    index: float
    states: int
    scatter: float
    bias: Estimate
    error_bar: float
    least_error_bar: float


def biases(data: Sweep) -> list[Bias]:
    """Return the bias for each size, phase and Rényi index of the study "i3-estimator"."""
    sizes = data.samples["size"].values.tolist()
    return [_bias(data, size, phase, index) for size, phase, index in product(sizes, PHASES, INDICES)]


def _bias(data: Sweep, size: int, phase: str, index: float) -> Bias:
    """Pool the systems and the schemes. Each state has its own random vectors, so counts as independent."""
    name = I3(index).name
    differences = []
    error_bars = []
    for system, scheme in product(large.NAMES, SCHEMES):
        point = {"scheme": scheme, "size": size, "rate": large.planned_rates(system, scheme)[PHASES[phase]]}
        both_ways = data.samples.sel(point).sel(system=system)
        differences += (both_ways[f"{name}_lanczos"] - both_ways[name]).values.ravel().tolist()
        fitted = shipped(large.NAMES[system]).samples[name].sel(point)
        error_bars.append(float(standard_error(fitted.mean("time"))))
    states = int(np.isfinite(differences).sum())
    scatter = float(np.nanstd(differences, ddof=1))
    bias = Estimate(float(np.nanmean(differences)), scatter / states**0.5)
    median, least = np.nanquantile(error_bars, [0.5, 0]).tolist()
    return Bias(size, phase, index, states, scatter, bias, median, least)
