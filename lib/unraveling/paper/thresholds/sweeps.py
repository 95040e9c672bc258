"""The thresholds of a sweep. A shipped one is joined by further trajectories at the paper's sizes."""

from functools import cache
from itertools import combinations, product

import xarray as xr

from unraveling.analysis import Collapse
from unraveling.analysis.collapse import usual_degree
from unraveling.analysis.curves import MIN_TRAJECTORIES
from unraveling.observables.entropies import I3
from unraveling.paper.published import Estimate
from unraveling.paper.studies import large
from unraveling.paper.studies.crossings import INDICES, SCHEMES, odd_quarters
from unraveling.paper.sweep import Sweep, present, shipped, with_at_least
from unraveling.paper.thresholds.fits import (
    ByIndex,
    Threshold,
    Thresholds,
    critical,
    thresholds,
    try_collapse,
)

SYSTEMS = {"random-circuits": "circuit", "ising-chains": "chain"}  # the sweeps that `large` continues


def continuation(name: str) -> Sweep:
    """Return the shipped study that takes a sweep to the paper's sizes."""
    return shipped(large.NAMES[SYSTEMS[name]])


def at_paper_sizes(name: str, scheme: str, index: float = 1.0) -> xr.DataArray | None:
    """Return the snapshots of L = 16, 20 and 24 that go with a sweep, if each point has enough for a fit."""
    if name not in SYSTEMS:
        return None
    rates = large.rates(SYSTEMS[name], scheme)
    snapshots = continuation(name).samples[I3(index).name].sel(scheme=scheme, rate=rates).drop_vars("scheme")
    counts = snapshots.notnull().any("time").sum("trajectory")
    return present(snapshots) if (counts >= MIN_TRAJECTORIES).all() else None


def sources(data: Sweep) -> list[Sweep]:
    """Return the studies that `all_samples` draws on."""
    if data.store is None and data.name in SYSTEMS:
        return [data, continuation(data.name)]
    return [data]


def all_samples(data: Sweep) -> xr.Dataset:
    """Return a sweep's I3. The shipped ones come with the further trajectories at the paper's sizes."""
    return _pooled(data.name) if data.store is None else data.samples


@cache
def _pooled(name: str) -> xr.Dataset:
    """Join the studies' trajectories. Their times differ, so each becomes the mean of its snapshots."""
    data = shipped(name)
    names = [I3(index).name for index in INDICES]
    means = [source.samples[names].mean("time").drop_vars("trajectory") for source in sources(data)]
    pooled = xr.concat(means, "trajectory", join="outer")
    return pooled.sel(scheme=data.samples["scheme"]).expand_dims("time")


def of(data: Sweep) -> Thresholds:
    """Return the thresholds of a sweep, be it shipped or the reader's own."""
    return shipped_thresholds(data.name) if data.store is None else thresholds(data.samples)


@cache
def shipped_thresholds(name: str) -> Thresholds:
    """Return the thresholds of a shipped sweep, like for like where the paper's sizes have been run."""
    found = {index: dict(row) for index, row in thresholds(shipped(name).samples).items()}
    for index, row in found.items():
        for scheme, threshold in row.items():
            snapshots = at_paper_sizes(name, scheme, index)
            if snapshots is not None:
                fits = threshold.fits | {16: try_collapse(snapshots.mean("time"))}
                row[scheme] = Threshold(fits, like_for_like=True)
    return found


def other_fits(data: Sweep, scheme: str, index: float = 1.0) -> dict[str, Collapse | None]:
    """Return the fits that each change one choice."""
    choices = _choices(data, scheme, index)
    fits = {label: _fitted(snapshots) for label, snapshots in choices.items()}
    return fits | _pairs_of_sizes(choices["L ≥ 16"])


def _pairs_of_sizes(snapshots: xr.DataArray) -> dict[str, Collapse | None]:
    """Fit each two of three or more sizes. F keeps the degree that three get, since a lower one moves p_c."""
    sizes = snapshots["size"].values.tolist()
    if len(sizes) < 3:
        return {}
    degree = usual_degree(3 * snapshots.sizes["rate"])
    return {
        f"L = {smaller} and {larger}": _fitted(snapshots.sel(size=[smaller, larger]), degree)
        for smaller, larger in combinations(sizes, 2)
    }


@cache
def across_all_cuts() -> ByIndex:
    """Return the circuits' thresholds from even depths alone, at which the last gates straddle the cuts."""
    found: dict[float, dict[str, Estimate]] = {index: {} for index in INDICES}
    for index, scheme in product(INDICES, SCHEMES):
        snapshots = at_paper_sizes("random-circuits", scheme, index)
        if snapshots is not None and (fit := _fitted(_of_parity(snapshots, 0))):
            found[index][scheme] = critical(fit)
    return found


def _of_parity(snapshots: xr.DataArray, parity: int) -> xr.DataArray:
    """Return a circuit's snapshots after even or odd layers, and all of them where the two are alike."""
    return snapshots.where((snapshots["time"] % 2 == parity) | odd_quarters(snapshots["size"]))


def _fitted(snapshots: xr.DataArray, degree: int | None = None) -> Collapse | None:
    means = with_at_least(snapshots.mean("time"), MIN_TRAJECTORIES)
    return try_collapse(means, degree) if means.sizes["size"] > 1 else None


def _choices(data: Sweep, scheme: str, index: float) -> dict[str, xr.DataArray]:
    """Return the snapshots that each of the other fits takes, but for those of two sizes."""

    def from_size(least: int, samples: xr.Dataset) -> xr.DataArray:
        return samples[I3(index).name].sel(scheme=scheme, drop=True).sel(size=slice(least, None))

    snapshots = None if data.store else at_paper_sizes(data.name, scheme, index)
    if snapshots is None:
        snapshots = present(from_size(16, data.samples))
    taken = snapshots.notnull()
    choices = {
        "L ≥ 16": snapshots,
        "without the highest rate": snapshots.isel(rate=slice(-1)),
        "without the lowest rate": snapshots.isel(rate=slice(1, None)),
        "the later half of the snapshots": snapshots.where(2 * taken.cumsum("time") > taken.sum("time")),
    }
    if data.name == "random-circuits":
        choices["gates across all of the cuts"] = _of_parity(snapshots, 0)
        choices["gates across none of the cuts"] = _of_parity(snapshots, 1)
    choices["L ≥ 12"] = from_size(12, all_samples(data))
    return choices


def variants(data: Sweep) -> dict[str, dict[str, Estimate | None]]:
    """Return the von Neumann thresholds of `other_fits`, by the choice and then by scheme."""
    by_scheme = {}
    for scheme in data.samples["scheme"].values.tolist():
        fitted = other_fits(data, scheme)
        by_scheme[scheme] = {label: critical(fit) if fit else None for label, fit in fitted.items()}
    labels = dict.fromkeys(label for fits in by_scheme.values() for label in fits)
    return {label: {scheme: fits.get(label) for scheme, fits in by_scheme.items()} for label in labels}
