"""The level of a tensor network's entropy, and whether it has stopped growing with χ."""

import numpy as np
import xarray as xr

from unraveling.analysis.saturation import MIN_TRAJECTORIES, Saturation, compare, compared_bonds, saturation
from unraveling.paper.studies.networks import PLATEAU
from unraveling.paper.sweep import present, with_at_least


def history(samples: xr.Dataset) -> xr.DataArray:
    """Return each trajectory's entropy, as the mean over the central cuts."""
    return samples["entropy"].mean("cut")


def late(values: xr.DataArray) -> xr.DataArray:
    """Return the values on the plateau, which is the later part of a run."""
    values = values.dropna("time", how="all")
    end = float(values["time"][-1])
    return values.sel(time=slice(PLATEAU * end, None))


def level(samples: xr.Dataset) -> xr.DataArray:
    """Return a trajectory's mean entropy on the plateau, or an MPO's largest operator entropy."""
    if _sampled(samples):
        return late(history(samples)).mean("time")
    return samples["operator_entropy"].max("time")


def _sampled(samples: xr.Dataset) -> bool:
    """Return whether these are trajectories, and not an MPO."""
    return "entropy" in samples and bool(samples["entropy"].notnull().any())


def rise(values: xr.DataArray) -> xr.DataArray:
    """Return each trajectory's relative change from the first half of the plateau to the second."""
    values = late(values)
    halves = np.array_split(range(values.sizes["time"]), 2)
    first, second = (values.isel(time=half).mean("time") for half in halves)
    return (second - first) / values.mean(["time", "trajectory"]).clip(1e-9)


def at_largest_bond(values: xr.DataArray) -> xr.DataArray:
    """Return each rate's values at the largest χ that has enough trajectories for an error."""
    values = with_at_least(values, MIN_TRAJECTORIES)
    was_run = values.notnull().any(["trajectory", "time"])
    largest = values["max_bond"].where(was_run).max("max_bond")
    return values.sel(max_bond=largest)


def losses(samples: xr.Dataset) -> xr.DataArray:
    """Return the weight that a trajectory discards late in the run, for each bond and unit of time."""
    ends = late(samples["discarded_weight"]).isel(time=[0, -1])
    slope = ends.diff("time") / ends["time"].diff("time")
    return slope.squeeze("time", drop=True) / (samples["size"] - 1)


def lost(samples: xr.Dataset) -> xr.DataArray:
    """Return the mean of `losses` over the trajectories."""
    return losses(samples).mean("trajectory")


def judged(samples: xr.Dataset, bond: int | None = None) -> Saturation | None:
    """Compare the largest χ that was run with half of it, or with `bond`. None if they were not both run.

    A χ with too few trajectories for an error counts as not run.
    """
    sampled = _sampled(samples)
    entropy = with_at_least(level(samples), MIN_TRAJECTORIES if sampled else 1)
    pair = _compared(entropy["max_bond"].values.tolist(), bond)
    if pair is None:
        return None
    entropy = entropy.sel(max_bond=list(pair))
    lost_at_smaller, lost_at_larger = (float(lost(samples.sel(max_bond=each))) for each in pair)
    if sampled:
        return saturation(entropy, lost_at_larger, lost_at_smaller)
    at_smaller, at_larger = entropy.transpose("max_bond", ...).values
    return Saturation(*compare(at_smaller, at_larger, lost_at_larger), pair)


def _compared(bonds: list[int], smaller: int | None) -> tuple[int, int] | None:
    """Return two of the `bonds`, of which the second is the largest and at least twice the first."""
    if smaller is None:
        return compared_bonds(bonds) if bonds and 2 * bonds[0] <= bonds[-1] else None
    return (smaller, bonds[-1]) if smaller in bonds and 2 * smaller <= bonds[-1] else None


def by_rate(samples: xr.Dataset) -> dict[float, Saturation]:
    """Return the verdict at each rate that has one."""
    rates = present(level(samples))["rate"].values.tolist()
    verdicts = {rate: judged(samples.sel(rate=rate)) for rate in rates}
    return {rate: found for rate, found in verdicts.items() if found}


def saturated_until(samples: xr.Dataset, rate: float) -> float:
    """Return the longest run that would be judged saturated, as would all shorter ones. 0 if none would."""
    longest = 0.0
    for end in samples["time"].values[1:].tolist():
        found = judged(samples.sel(rate=rate, time=slice(end)))
        if not found or found.verdict != "saturated":
            break
        longest = end
    return longest


def seconds(samples: xr.Dataset) -> xr.DataArray:
    """Return each trajectory's CPU time for a unit of simulated time."""
    duration = samples["time"].where(samples["bond_dimension"].notnull()).max("time")
    return samples["cpu_time"] / duration
