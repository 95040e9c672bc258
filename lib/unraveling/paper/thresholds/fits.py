"""A threshold from samples of I3, and how it drifts as small sizes are dropped."""

from collections.abc import Mapping
from math import hypot
from typing import NamedTuple

import xarray as xr

from unraveling.analysis import Collapse, collapse
from unraveling.analysis.curves import MIN_TRAJECTORIES
from unraveling.observables.entropies import I3
from unraveling.paper.published import Estimate
from unraveling.paper.studies.crossings import INDICES
from unraveling.paper.sweep import present, with_at_least

RESAMPLES = 200


class Threshold(NamedTuple):
    """The collapses of one scheme's curves, from each least size on.

    Attributes:
        fits: By the least size. None where the curves locate no crossing.
        like_for_like: Whether the last fit is that of the paper's L = 16, 20 and 24. Then the estimate is
            that fit with its bootstrap error alone, as the paper's is. Otherwise it is the last fit that was
            located, and its error joins the bootstrap's and the drift.
    """

    fits: dict[int, Collapse | None]
    like_for_like: bool = False

    @property
    def located(self) -> list[Collapse]:
        """The fits that locate a crossing."""
        return [fit for fit in self.fits.values() if fit]

    @property
    def fit(self) -> Collapse | None:
        """The fit that the estimate comes from."""
        if self.like_for_like:
            return self.fits[max(self.fits)]
        return self.located[-1] if self.located else None

    def drift(self, name: str = "critical_rate") -> float:
        """Return the change of `critical_rate` or `nu` between the last two located fits, or 0 for one."""
        values = [getattr(fit, name) for fit in self.located[-2:]]
        return values[-1] - values[0]

    def estimate(self, name: str = "critical_rate") -> Estimate | None:
        """Return `critical_rate` or `nu` with its whole error."""
        if not self.fit:
            return None
        bootstrap_error = getattr(self.fit, f"{name}_error")
        drift = 0 if self.like_for_like else self.drift(name)
        return Estimate(getattr(self.fit, name), hypot(bootstrap_error, drift))


Thresholds = Mapping[float, Mapping[str, Threshold]]  # by Rényi index and scheme
ByIndex = Mapping[float, Mapping[str, Estimate]]  # likewise


def information(samples: xr.Dataset, scheme: str, index: float = 1.0) -> xr.DataArray:
    """Return each trajectory's I3, as the mean of its snapshots, with dims (size, rate, trajectory)."""
    snapshots = samples[I3(index).name].sel(scheme=scheme, drop=True)
    return present(snapshots.mean("time"))


def try_collapse(samples: xr.DataArray, degree: int | None = None) -> Collapse | None:
    """Return the collapse, or None if there is no crossing or nothing that varies."""
    try:
        return collapse(samples, resamples=RESAMPLES, degree=degree)
    except ValueError:
        return None


def critical(fit: Collapse) -> Estimate:
    """Return a fit's critical rate with its bootstrap error."""
    return Estimate(fit.critical_rate, fit.critical_rate_error)


def threshold(samples: xr.DataArray) -> Threshold:
    """Fit all sizes, and drop the smallest until two are left that have all the rates."""
    samples = with_at_least(samples, MIN_TRAJECTORIES)
    has_all_rates = samples.notnull().any("trajectory").all("rate")
    sizes = samples["size"][has_all_rates].values.tolist()
    return Threshold({least: try_collapse(samples.sel(size=slice(least, None))) for least in sizes[:-1]})


def thresholds(samples: xr.Dataset) -> Thresholds:
    """Return the threshold of each Rényi index and scheme."""
    schemes = samples["scheme"].values.tolist()
    return {
        index: {scheme: threshold(information(samples, scheme, index)) for scheme in schemes}
        for index in INDICES
    }


def estimates(found: Mapping[str, Threshold], name: str = "critical_rate") -> dict[str, Estimate]:
    """Return the `critical_rate` or `nu` of each scheme that has one."""
    by_scheme = {scheme: threshold.estimate(name) for scheme, threshold in found.items()}
    return {scheme: estimate for scheme, estimate in by_scheme.items() if estimate}
