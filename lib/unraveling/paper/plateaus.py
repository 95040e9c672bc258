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
    values = values.dropna("time", how="all")
    return values.sel(time=slice(PLATEAU * float(values["time"][-1]), None))


def level(samples: xr.Dataset) -> xr.DataArray:
    """Return a trajectory's mean entropy on the plateau, or an MPO's largest operator entropy."""
    return (
        late(history(samples)).mean("time") if _sampled(samples) else samples["operator_entropy"].max("time")
    )


def _sampled(samples: xr.Dataset) -> bool:
    return "entropy" in samples and bool(samples["entropy"].notnull().any())


def rise(values: xr.DataArray) -> xr.DataArray:
    """Return each trajectory's relative change from the first half of the plateau to the second."""
    values = late(values)
    first, second = (values.isel(time=k).mean("time") for k in np.array_split(range(values.sizes["time"]), 2))
    return (second - first) / values.mean(["time", "trajectory"]).clip(1e-9)


def at_largest_bond(values: xr.DataArray) -> xr.DataArray:
    """Return each rate's values at the largest χ that has enough trajectories for an error."""
    values = with_at_least(values, MIN_TRAJECTORIES)
    largest = values["max_bond"].where(values.notnull().any(["trajectory", "time"])).max("max_bond")
    return values.sel(max_bond=largest)


def losses(samples: xr.Dataset) -> xr.DataArray:
    """Return the weight that a trajectory discards late in the run, for each bond and unit of time."""
    ends = late(samples["discarded_weight"]).isel(time=[0, -1])
    return (ends.diff("time") / ends["time"].diff("time")).squeeze("time", drop=True) / (samples["size"] - 1)


def lost(samples: xr.Dataset) -> xr.DataArray:
    return losses(samples).mean("trajectory")


def judged(samples: xr.Dataset, bond: int | None = None) -> Saturation | None:
    """Compare the largest χ that was run with half of it, or with `bond`. None if they were not both run.

    A χ with too few trajectories for an error counts as not run.
    """
    entropy, sampled = level(samples), _sampled(samples)
    entropy = with_at_least(entropy, MIN_TRAJECTORIES if sampled else 1)
    bonds = entropy["max_bond"].values.tolist()
    if not bonds or 2 * (bond or bonds[0]) > bonds[-1] or (bond and bond not in bonds):
        return None
    pair = (bond, bonds[-1]) if bond else compared_bonds(bonds)
    entropy, discarded = (
        entropy.sel(max_bond=list(pair)),
        [float(lost(samples.sel(max_bond=b))) for b in pair],
    )
    if sampled:
        return saturation(entropy, *discarded[::-1])
    small, large = entropy.transpose("max_bond", ...).values
    return Saturation(*compare(small, large, discarded[1]), pair)


def by_rate(samples: xr.Dataset) -> dict[float, Saturation]:
    rates = present(level(samples))["rate"].values.tolist()
    return {rate: found for rate in rates if (found := judged(samples.sel(rate=rate)))}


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
    return samples["cpu_time"] / samples["time"].where(samples["bond_dimension"].notnull()).max("time")
