"""Thresholds from collapses of I3: at the paper's sizes, or with their drift as small sizes are dropped."""

from collections.abc import Mapping
from functools import cache
from itertools import combinations
from math import hypot
from typing import Any, NamedTuple

import xarray as xr

from unraveling.analysis import Collapse, collapse
from unraveling.analysis.curves import MIN_TRAJECTORIES
from unraveling.observables.entropies import I3
from unraveling.paper import notebook as nb
from unraveling.paper.published import Estimate
from unraveling.paper.studies.crossings import INDICES
from unraveling.paper.sweep import Sweep, present, sampling, shipped, with_at_least
from unraveling.plotting.looks import LOOKS

RESAMPLES = 200
LARGE = {"random-circuits": "large-circuits", "ising-chains": "large-chains"}


class Threshold(NamedTuple):
    """The collapses of all sizes from each least size on. None where the curves locate no crossing.

    If `like_for_like`, the last is the collapse of L = 16, 20 and 24, and the estimate has its bootstrap
    error alone, as the paper's has. Otherwise the estimate is the last that was located. Its error then joins
    the bootstrap's and the drift, which is its distance from the one before.
    """

    fits: dict[int, Collapse | None]
    like_for_like: bool = False

    @property
    def located(self) -> list[Collapse]:
        return [fit for fit in self.fits.values() if fit]

    @property
    def fit(self) -> Collapse | None:
        if self.like_for_like:
            return self.fits[max(self.fits)]
        return self.located[-1] if self.located else None

    def drift(self, name: str = "critical_rate") -> float:
        values = [getattr(fit, name) for fit in self.located[-2:]]
        return values[-1] - values[0]

    def estimate(self, name: str = "critical_rate") -> Estimate | None:
        """Return `critical_rate` or `nu` with its whole error."""
        if not self.fit:
            return None
        drift = 0 if self.like_for_like else self.drift(name)
        return Estimate(getattr(self.fit, name), hypot(getattr(self.fit, f"{name}_error"), drift))


Thresholds = Mapping[float, Mapping[str, Threshold]]  # by Rényi index and scheme
ByIndex = Mapping[float, Mapping[str, Estimate]]  # likewise


def information(samples: xr.Dataset, scheme: str, index: float = 1.0) -> xr.DataArray:
    """Return each trajectory's I3, as the mean of its snapshots, with dims (size, rate, trajectory)."""
    return present(samples[I3(index).name].sel(scheme=scheme, drop=True).mean("time"))


def threshold(samples: xr.DataArray) -> Threshold:
    """Drop the smallest size until two are left that have all the rates."""
    samples = with_at_least(samples, MIN_TRAJECTORIES)
    whole = samples["size"][samples.notnull().any("trajectory").all("rate")].values.tolist()
    return Threshold({least: _located(samples.sel(size=slice(least, None))) for least in whole[:-1]})


def _located(samples: xr.DataArray) -> Collapse | None:
    try:
        return collapse(samples, resamples=RESAMPLES)
    except ValueError:  # no crossing, or nothing that varies
        return None


def thresholds(samples: xr.Dataset) -> Thresholds:
    schemes = samples["scheme"].values.tolist()
    return {n: {scheme: threshold(information(samples, scheme, n)) for scheme in schemes} for n in INDICES}


def at_paper_sizes(name: str, scheme: str, index: float = 1.0) -> xr.DataArray | None:
    """Return the snapshots of L = 16, 20 and 24 that go with a sweep, if each point has enough for a fit."""
    if name not in LARGE:
        return None
    large = shipped(LARGE[name])
    rates = next(block["rate"] for block in large.study.grid if block["scheme"] == scheme)  # type: ignore[index]
    snapshots = large.samples[I3(index).name].sel(scheme=scheme, rate=rates).drop_vars("scheme")
    enough = snapshots.notnull().any("time").sum("trajectory") >= MIN_TRAJECTORIES
    return present(snapshots) if enough.all() else None


@cache
def _pooled(name: str) -> xr.Dataset:
    parts = [each.samples for each in sources(shipped(name))]
    means = [part[[I3(index).name for index in INDICES]].mean("time") for part in parts]
    pooled = xr.concat([each.drop_vars("trajectory") for each in means], "trajectory", join="outer")
    return pooled.sel(scheme=parts[0]["scheme"]).expand_dims("time")


def all_samples(data: Sweep) -> xr.Dataset:
    """Return a sweep's I3. The shipped ones come with the further trajectories at the paper's sizes."""
    return _pooled(data.name) if data.store is None else data.samples


def sources(data: Sweep) -> list[Sweep]:
    """Return the studies that `all_samples` draws on."""
    return [data, shipped(LARGE[data.name])] if data.store is None and data.name in LARGE else [data]


def basis(data: Sweep) -> str:
    """Return what the thresholds were fitted to, and what their errors hold, for a caption."""
    schemes = data.samples["scheme"].values.tolist()
    large = [] if data.store else [s for s in schemes if at_paper_sizes(data.name, s) is not None]
    sentences = []
    if large:
        counts = sampling(shipped(LARGE[data.name]).samples["I3"].sel(scheme=large).mean("time"))
        sentences.append(f"The collapse of {counts}, with its bootstrap error.")
    if others := [scheme for scheme in schemes if scheme not in large]:
        counts = sampling(data.samples["I3"].sel(scheme=others).mean("time"))
        start = f"For {nb.listed(LOOKS[scheme].label for scheme in others)}, the" if large else "The"
        sentences.append(
            f"{start} collapse of the largest sizes, with an error that holds its drift: {counts}."
        )
    return " ".join(sentences)


def of(data: Sweep) -> Thresholds:
    return shipped_thresholds(data.name) if data.store is None else thresholds(data.samples)


@cache
def shipped_thresholds(name: str) -> Thresholds:
    """Return the thresholds of a shipped sweep, like for like where the paper's sizes have been run."""
    found = {index: dict(row) for index, row in thresholds(shipped(name).samples).items()}
    for index, row in found.items():
        for scheme, own in row.items():
            if (snapshots := at_paper_sizes(name, scheme, index)) is not None:
                row[scheme] = Threshold(own.fits | {16: _located(snapshots.mean("time"))}, like_for_like=True)
    return found


def other_fits(data: Sweep, scheme: str, index: float = 1.0) -> dict[str, Estimate | None]:
    """Return a threshold, with its bootstrap error, from fits that each change one choice."""
    snapshots = None if data.store else at_paper_sizes(data.name, scheme, index)
    if snapshots is None:
        snapshots = present(
            data.samples[I3(index).name].sel(scheme=scheme, drop=True).sel(size=slice(16, None))
        )
    taken = snapshots.notnull()
    choices = {
        "L ≥ 16": snapshots,
        "without the highest rate": snapshots.isel(rate=slice(-1)),
        "without the lowest rate": snapshots.isel(rate=slice(1, None)),
        "the later half of the snapshots": snapshots.where(2 * taken.cumsum("time") > taken.sum("time")),
    }
    for pair in combinations(snapshots["size"].values.tolist(), 2) if snapshots.sizes["size"] > 2 else ():
        choices["L = {} and {}".format(*pair)] = snapshots.sel(size=list(pair))
    if data.name == "random-circuits":  # at L = 20 the parity makes no difference
        for parity, word in enumerate(["all", "none"]):
            own = snapshots.where((snapshots["time"] % 2 == parity) | (snapshots["size"] == 20))
            choices[f"gates across {word} of the cuts"] = own
    choices["L ≥ 12"] = (
        all_samples(data)[I3(index).name].sel(scheme=scheme, drop=True).sel(size=slice(12, None))
    )

    found: dict[str, Estimate | None] = {}
    for label, choice in choices.items():
        means = with_at_least(choice.mean("time"), MIN_TRAJECTORIES)
        fit = _located(means) if means.sizes["size"] > 1 else None
        found[label] = Estimate(fit.critical_rate, fit.critical_rate_error) if fit else None
    return found


def variants(data: Sweep) -> dict[str, dict[str, Estimate | None]]:
    """Return the von Neumann thresholds of `other_fits`, by the choice and then by scheme."""
    found = {scheme: other_fits(data, scheme) for scheme in data.samples["scheme"].values.tolist()}
    labels = dict.fromkeys(label for own in found.values() for label in own)
    return {label: {scheme: own.get(label) for scheme, own in found.items()} for label in labels}


def index_name(index: float) -> str:
    return {0.5: "Rényi-½", 1: "von Neumann", 2: "Rényi-2"}.get(index, "Rényi-∞")


def table(found: Thresholds, published: ByIndex, symbol: str = "p", limits: ByIndex | None = None) -> Any:
    """Return a row for each scheme and index: ours, the published value, that of an infinite chain, and ν."""
    columns = {
        f"${symbol}_c$": {n: estimates(row) for n, row in found.items()},
        "published": published,
        r"$L \to \infty$": limits or {},
        r"$\nu$": {n: estimates(row, "nu") for n, row in found.items()},
    }
    columns = {heading: column for heading, column in columns.items() if column}
    rows = []
    for scheme in next(iter(found.values())):
        for index in found:
            cells = [column.get(index, {}).get(scheme) for column in columns.values()]
            texts = [nb.compact(*cell) if cell else "no crossing" for cell in cells[:1]]
            texts += [nb.compact(*cell) if cell else "" for cell in cells[1:]]
            rows.append([f"{LOOKS[scheme].label}, {index_name(index)}", *texts])
    return nb.table(["", *columns], rows)


def estimates(found: Mapping[str, Threshold], name: str = "critical_rate") -> dict[str, Estimate]:
    return {scheme: estimate for scheme, own in found.items() if (estimate := own.estimate(name))}


def reductions(values: Mapping[str, Estimate]) -> str:
    """Divide the conventional threshold by each other one, with their errors taken as independent."""
    parts = []
    for scheme, (value, error) in values.items():
        if scheme != "conventional" and (usual := values.get("conventional")):
            ratio, spread = usual.value / value, hypot(usual.error / usual.value, error / value)
            parts.append(f"{nb.with_error(ratio, ratio * spread, 1)} ({LOOKS[scheme].label})")
    return " and ".join(parts) or "not available"
