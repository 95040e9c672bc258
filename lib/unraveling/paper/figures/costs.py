"""What each method costs, and a map of the cheapest."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from unraveling.paper.beyond.costs import winners
from unraveling.paper.figures.style import INK, LOOKS, canvas, panel

CLEAR = 0.84  # the share of replicas in which a lead of one standard error holds
_UNREACHED = 1e12  # stands for an infinite cost, of which no quantile can be taken
_SHORT = {"conventional": "conv.", "spin-model": "spin m.", "heuristic": "heur."}
_SHORT |= {"minimal-windows": "min.+w", "heuristic-windows": "heur.+w"}


def against_rate(title: str, ylabel: str, values: xr.DataArray) -> Axes:
    """Plot values with dims (solver, rate, replica). Bars hold the central 68% of the replicas."""
    axes = panel(title, r"noise rate $\gamma$", ylabel, xscale="log", yscale="log")
    rates = values["rate"].values
    methods = values["solver"].values.tolist()
    for k, method in enumerate(methods):
        replicas = values.sel(solver=method).transpose("replica", "rate").values.clip(max=_UNREACHED)
        data = replicas[0]
        value = np.where((data > 0) & (data < _UNREACHED), data, np.nan)
        low, high = np.quantile(replicas, [0.16, 0.84], axis=0).clip(value / 10, value * 10)
        bars = np.clip([value - low, high - value], 0, None)
        shift = 1.05 ** (k - (len(methods) - 1) / 2)  # so that the bars do not hide each other
        axes.errorbar(rates * shift, value, bars, **LOOKS[method]._asdict(), linewidth=1, capsize=0)
    axes.set_xticks(rates, [f"{rate:g}" for rate in rates])
    axes.set_xticks([], minor=True)
    return axes


def key(like: Axes) -> Axes:
    """Return the legend of `like` as a panel of its own."""
    axes = canvas("", (0, 1.3), (0, 1), height=1.9)
    axes.legend(*like.get_legend_handles_labels(), loc="center", fontsize=9.5)
    return axes


def cheapest(title: str, times: xr.DataArray) -> Axes:
    """Name the cheapest method for each rate and error, and divide its time by the reweighted MPO's."""
    found = winners(times.drop_sel(solver="reweighted"))
    rival = times.sel(solver="reweighted").isel(replica=0)
    rates = times["rate"].values
    errors = times["error"].values
    axes = panel(title, r"noise rate $\gamma$", r"error $\epsilon$", height=3)
    for x, rate in enumerate(rates):
        for y, error in enumerate(errors):
            _cell(axes, x, y, found.sel(rate=rate, error=error), float(rival.sel(rate=rate, error=error)))
    axes.set_xticks(range(len(rates)), [f"{rate:g}" for rate in rates])
    axes.set_yticks(range(len(errors)), [f"{error:g}" for error in errors])
    axes.set(xlim=(-0.5, len(rates) - 0.5), ylim=(-0.5, len(errors) - 0.5))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return axes


def _cell(axes: Axes, x: int, y: int, winner: xr.Dataset, rival_seconds: float) -> None:
    method = winner["solver"].item()
    seconds = float(winner["seconds"])
    text = "none"
    if np.isfinite(seconds):
        opacity = "38" if method == "mpo" else "70"
        color = LOOKS[method].color + opacity
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, facecolor=color, edgecolor="white"))
        name = _SHORT.get(method, LOOKS[method].label)
        if winner["share"] < CLEAR:
            name += "?"
        ratio = "–"
        if np.isfinite(rival_seconds):
            two_digits = float(f"{seconds / rival_seconds:.2g}")
            ratio = f"{two_digits:,g}"
        text = f"{name}\n{ratio}"
    axes.text(x, y, text, ha="center", va="center", size=7.5, color=INK)
