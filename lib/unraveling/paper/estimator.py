"""The bias of the estimated I3, beside the error bars of the data that it serves."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from unraveling.observables.entropies import I3
from unraveling.paper.published import Estimate
from unraveling.paper.studies.crossings import INDICES, SCHEMES
from unraveling.paper.studies.large import CHAIN_RATES, CIRCUIT_RATES
from unraveling.paper.sweep import Sweep, shipped, standard_error

PHASES = {"volume law": 0, "area law": -1}  # the ends of each list of rates
SYSTEMS = {"circuit": ("large-circuits", CIRCUIT_RATES), "chain": ("large-chains", CHAIN_RATES)}


@dataclass(frozen=True)
class Bias:
    size: int
    phase: str
    index: float
    states: int
    scatter: float
    bias: Estimate
    error_bar: float


def biases(data: Sweep) -> list[Bias]:
    """Pool the systems and the schemes. Each state has its own random vectors, so counts as independent."""
    found = []
    for size, phase, index in product(data.samples["size"].values.tolist(), PHASES, INDICES):
        name = I3(index).name
        errors, bars = [], []
        for system, scheme in product(SYSTEMS, SCHEMES):
            study, rates = SYSTEMS[system]
            point = {"scheme": scheme, "size": size, "rate": rates[scheme != "conventional"][PHASES[phase]]}
            own = data.samples.sel(point).sel(system=system)
            errors += (own[f"{name}_lanczos"] - own[name]).values.ravel().tolist()
            bars.append(float(standard_error(shipped(study).samples[name].sel(point).mean("time"))))
        states = int(np.isfinite(errors).sum())
        scatter = float(np.nanstd(errors, ddof=1))
        bias = Estimate(float(np.nanmean(errors)), scatter / states**0.5)
        found.append(Bias(size, phase, index, states, scatter, bias, float(np.nanmedian(bars))))
    return found
