"""The CPU time for an error ε, where ε² = bias² + σ²/N in the mean over the recorded times.

Book: Eq. :eq:`price`.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from unraveling.paper.studies.beyond import EXACT, REWEIGHT, WINDOWED, YARDSTICK

REPLICAS = 200


def reference(values: xr.DataArray) -> xr.DataArray:
    """Return the reweighted MPO at its largest χ."""
    return values.sel(solver="reweighted", drop=True).isel(max_bond=-1, trajectory=0, drop=True)


def errors(samples: xr.Dataset, observable: str) -> xr.Dataset:
    """Return `bias` and `spread` σ, and one run's `seconds`. Replica 0 is the data, and the rest resample it.

    A trajectory's bias is its difference from the exact one with the same seed, which scatters little.
    What scatter is left would add to the square of its mean, so it is subtracted.
    """
    values = samples[observable]
    is_mpo = values["solver"].isin(list(REWEIGHT))
    weights = xr.where(is_mpo, 1.0, _bootstrap(samples.sizes["trajectory"]))  # an MPO runs only once
    exact = values.sel(max_bond=EXACT, drop=True)
    truncated = values.isel(max_bond=slice(1, -1))  # the last χ is that of the reference
    truth = xr.where(is_mpo, reference(values), exact)
    shift, scatter, count = _moments(truncated - truth, weights)
    _, variance, _ = _moments(exact, weights)
    return xr.Dataset(
        {
            "bias": (shift**2 - scatter / count).mean("time").clip(0) ** 0.5,
            "spread": xr.where(is_mpo, 0, variance.mean("time") ** 0.5),
            "seconds": samples["cpu_time"].sel(max_bond=truncated["max_bond"]).median("trajectory"),
        }
    )


def window_errors(windowed: xr.Dataset, samples: xr.Dataset, observable: str) -> xr.Dataset:
    """Return the same for the study "window-costs", with seconds as on the machine of the other `samples`.

    Windows scatter so little that their bias shows against the reference itself, with no exact twin.
    """
    own = windowed.sel(solver=list(WINDOWED))
    misses = own[observable] - reference(samples[observable])
    shift, variance, count = _moments(misses, _bootstrap(own.sizes["trajectory"]))
    ratio = machine_ratios(windowed, samples).median()
    return xr.Dataset(
        {
            "bias": (shift**2 - variance / count).mean("time").clip(0) ** 0.5,
            "spread": variance.mean("time") ** 0.5,
            "seconds": ratio * own["cpu_time"].median("trajectory"),
        }
    )


def machine_ratios(windowed: xr.Dataset, samples: xr.Dataset) -> xr.DataArray:
    """Return, for each channel and rate, the time of an MPS among `samples` over that of the yardstick."""
    scheme = "minimal" if "minimal" in samples["solver"] else samples["solver"][0]
    there = samples["cpu_time"].sel(solver=scheme, max_bond=8, drop=True).median("trajectory")
    here = windowed["cpu_time"].sel(solver=YARDSTICK, max_bond=8, drop=True).median("trajectory")
    return there / here


def _bootstrap(count: int) -> xr.DataArray:
    """Return how often each replica draws each trajectory. Replica 0 draws each once."""
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), REPLICAS)
    return xr.DataArray(np.vstack([np.ones(count), draws]), dims=["replica", "trajectory"])


def _moments(values: xr.DataArray, weights: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the mean, the variance and the number of the trajectories that each replica draws."""

    def total(terms: xr.DataArray) -> xr.DataArray:
        return xr.dot(weights, terms, dim="trajectory", optimize=True)

    count = total(values.notnull())
    mean = total(values.fillna(0)) / count.where(count > 0)
    squares = total(values.fillna(0) ** 2)
    variance = (squares - count * mean**2) / (count - 1).clip(1)
    return mean, variance.clip(0), count


def cpu_time(found: xr.Dataset, error: float | Sequence[float]) -> xr.DataArray:
    """Return the least time over χ, or infinity. No χ is credited with less bias than a larger one."""
    wanted = xr.DataArray(error) if np.isscalar(error) else xr.DataArray(error, {"error": error})
    falling = found["bias"].isel(max_bond=slice(None, None, -1))
    bias = falling.copy(data=np.fmax.accumulate(falling.values, falling.get_axis_num("max_bond")))
    allowed_variance = (wanted**2 - bias**2).where(bias < wanted)
    count = np.ceil(found["spread"] ** 2 / allowed_variance).clip(1)
    return (count * found["seconds"]).fillna(np.inf).min("max_bond")


def winners(times: xr.DataArray) -> xr.Dataset:
    """Return the cheapest `solver`, its `seconds`, and the `share` of the replicas in which it is that."""
    cheapest = times.argmin("solver")
    assert isinstance(cheapest, xr.DataArray)
    best = cheapest.isel(replica=0)
    return xr.Dataset(
        {
            "solver": times["solver"].isel(solver=best).drop_vars("solver"),
            "seconds": times.isel(replica=0).min("solver"),
            "share": (cheapest == best).mean("replica"),
        }
    )
