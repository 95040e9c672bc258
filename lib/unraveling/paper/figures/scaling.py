"""The crossing of I3, its collapse, and the thresholds that come of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from unraveling.analysis import Collapse
from unraveling.paper.figures import curves
from unraveling.paper.figures.style import GREY, INK, MARKERS, PALE, panel, shades
from unraveling.paper.published import Estimate
from unraveling.paper.thresholds import ByIndex, Threshold, Thresholds, index_name, information
from unraveling.plotting.looks import LOOKS
from unraveling.plotting.panels import Panel

_INDEX_LABELS = {0.5: "½", 1: "1", 2: "2"}


def crossing(
    samples: xr.DataArray, scheme: str, band: Estimate | None, title: str, symbol: str = "p"
) -> Axes:
    """Plot samples with dims (size, rate, trajectory), and a band at the threshold."""
    axes = panel(title, f"noise rate ${symbol}$", "$I_3$ (nats)", height=3.1)
    curves.series(axes, samples, scheme, "size", "L", markersize=3, linewidth=1)
    if band:
        axes.axvspan(band.value - band.error, band.value + band.error, color=PALE, zorder=0)
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.1 * (high - low))
    axes.legend(
        loc="upper left",
        ncols=samples.sizes["size"],
        fontsize=7,
        columnspacing=0.6,
        handletextpad=0.2,
        handlelength=1,
        borderaxespad=0.1,
    )
    return axes


def collapsed(axes: Axes, fit: Collapse | None, sizes: list[int], scheme: str, symbol: str = "p") -> Axes:
    """Add the fitted points against the scaling variable, as an inset. `sizes` are the main panel's."""
    if fit is None:
        axes.text(0.97, 0.05, "no crossing located", ha="right", color=GREY, transform=axes.transAxes)
        return axes
    inset = axes.inset_axes((0.55, 0.15, 0.44, 0.37), axes_class=Panel)
    x = np.linspace(fit.points["x"].values.min(), fit.points["x"].values.max(), 200)
    inset.plot(x, fit.master_curve(x), color=GREY, linewidth=0.6, label="_fit")
    for size, color, marker in zip(sizes, shades(scheme, len(sizes)), MARKERS, strict=False):
        own = fit.points.isel(point=fit.points["size"] == size)
        look: dict[str, Any] = {"fmt": marker, "color": color, "ms": 2, "lw": 0.6, "capsize": 0}
        inset.errorbar(own["x"], own["value"], own["sem"], label=f"_L = {size}", **look)
    inset.set_xlabel(rf"$({symbol} - {symbol}_c)\,L^{{1/\nu}}$", size=7, labelpad=1)
    inset.tick_params(labelsize=6.5, length=2, pad=1)
    inset.patch.set_alpha(0)
    return axes


def with_collapse(
    samples: xr.DataArray, scheme: str, found: Threshold, title: str, symbol: str = "p"
) -> Axes:
    """Plot the crossing with the threshold that was found, and its collapse as an inset."""
    axes = crossing(samples, scheme, found.estimate(), title, symbol)
    return collapsed(axes, found.fit, samples["size"].values.tolist(), scheme, symbol)


def four_indices(samples: xr.Dataset, scheme: str, found: Thresholds, symbol: str = "p") -> list[Axes]:
    """Return a panel `with_collapse` for each Rényi index that `found` has."""
    panels = []
    for letter, (index, thresholds) in zip("abcd", found.items(), strict=False):
        title = f"({letter}) {index_name(index)}"
        I3 = information(samples, scheme, index)
        panels.append(with_collapse(I3, scheme, thresholds[scheme], title, symbol))
    return panels


def drift(
    title: str, found: Mapping[str, Threshold], published: Mapping[str, Estimate], symbol: str = "p"
) -> Axes:
    """Plot each scheme's threshold for each least size in the fit, and the published one last."""
    sizes = sorted({size for own in found.values() for size in own.fits})
    labels = [f"≥ {size}" for size in sizes]
    if published:
        labels.append("published")
    axes = panel(title, "sizes $L$ in the fit", f"${symbol}_c$", height=2.4)
    axes.set(xticks=range(len(labels)), xticklabels=labels, xlim=(-0.5, len(labels) - 0.5))
    for k, (scheme, own) in enumerate(found.items()):
        label, color, marker = LOOKS[scheme]
        values = np.full(len(sizes), np.nan)
        errors = np.zeros(len(sizes))
        for j, size in enumerate(sizes):
            fit = own.fits.get(size)
            if fit:
                values[j] = fit.critical_rate
                errors[j] = fit.critical_rate_error
        look: dict[str, Any] = {"color": color, "marker": marker}
        drawn = axes.errorbar(range(len(sizes)), values, errors, label=label, **look).get_children()
        if scheme in published:
            theirs = axes.errorbar(len(sizes), *published[scheme], mfc="white", label=f"_{label}", **look)
            drawn += theirs.get_children()
        curves.nudge(axes, drawn, 4 * (k - (len(found) - 1) / 2))
    axes.set_ylim(bottom=0)
    axes.legend(
        loc="lower center", ncols=3, fontsize=7.5, columnspacing=0.8, handletextpad=0.3, handlelength=1.2
    )
    return axes


def phases(
    title: str,
    found: Mapping[str, Threshold],
    published: Mapping[str, Estimate],
    most: float,
    symbol: str = "p",
) -> Axes:
    """Plot a bar for each scheme up to the rate `most`, coloured where the area law holds."""
    axes = panel(title, f"noise rate ${symbol}$", xlim=(0, most), ylim=(len(found) - 0.4, -1.1), yticks=[])
    axes.spines["left"].set_visible(False)
    for row, (scheme, own) in enumerate(found.items()):
        label, color, marker = LOOKS[scheme]
        axes.text(0, row - 0.27, label)
        look: dict[str, Any] = {"color": color, "marker": marker, "markersize": 5}
        ours = own.estimate()
        if ours:
            widths = [ours.value, most - ours.value]
            colors = [PALE, color + "55"]
            axes.barh(row, widths, height=0.42, left=[0, ours.value], color=colors, label="_nolegend_")
            axes.errorbar(ours.value, row - 0.08, xerr=ours.error, label=f"_{label}", **look)
            axes.text(0.01 * most, row + 0.08, "volume", va="center", size=8)
            axes.text(0.99 * most, row + 0.08, "area law", va="center", ha="right", size=8)
        else:
            axes.text(0.99 * most, row, "no crossing located", va="center", ha="right", color=GREY)
        theirs = published.get(scheme)
        if theirs:
            look |= {"mfc": "white", "label": f"_{label}, published"}
            axes.errorbar(theirs.value, row + 0.1, xerr=theirs.error, **look)
    axes.plot([], [], "o", color=INK, label="this code")
    if published:
        axes.plot([], [], "o", color=INK, mfc="white", label="published")
    axes.legend(loc="upper right", ncols=2, borderaxespad=0)
    return axes


def against_published(
    title: str, found: Thresholds, published: ByIndex, symbol: str, limits: ByIndex | None = None
) -> Axes:
    """Plot each threshold as its difference from the published one, whose error is the grey bar."""
    axes = panel(title, "Rényi index", f"${symbol}_c$ minus the published one")
    places = []
    labels = []
    for k, scheme in enumerate(published[1]):
        label, color, marker = LOOKS[scheme]
        for j, index in enumerate(published):
            x = 5 * k + j
            places.append(x)
            labels.append(_INDEX_LABELS.get(index, "∞"))
            theirs = published[index][scheme]
            bar: dict[str, Any] = {"width": 0.8, "color": PALE, "label": f"_{label}, published error"}
            axes.bar(x, 2 * theirs.error, bottom=-theirs.error, **bar)
            ours = found[index][scheme].estimate()
            if ours:
                look: dict[str, Any] = {"color": color, "marker": marker, "label": f"_{label}, collapse"}
                point = axes.errorbar(x, ours.value - theirs.value, ours.error, **look)
                curves.nudge(axes, point.get_children(), -2.3)
            limit = limits[index].get(scheme) if limits else None
            if limit:
                look = {"color": color, "marker": marker, "mfc": "white", "label": f"_{label}, limit"}
                point = axes.errorbar(x, limit.value - theirs.value, limit.error, linewidth=0.7, **look)
                curves.nudge(axes, point.get_children(), 2.3)
        axes.text(
            5 * k + 1.5, 0.95, label, color=color, ha="center", size=8.5, transform=axes.get_xaxis_transform()
        )
    axes.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    if limits:
        axes.plot([], [], "o", color=INK, label="collapse")
        axes.plot([], [], "o", color=INK, mfc="white", label=r"$L \to \infty$")
        axes.legend(loc="lower left", ncols=2, borderaxespad=0)
    axes.set_xticks(places, labels)
    axes.use_sticky_edges = False
    axes.margins(y=0.15)
    return axes


def replayed(stored: xr.DataArray, live: xr.DataArray, title: str, symbol: str = "p") -> Axes:
    """Plot stored means as bands and new ones as points. Both have dims (scheme, rate, trajectory)."""
    axes = panel(title, f"noise rate ${symbol}$", "$I_3$ (nats)")
    for scheme in live["scheme"].values.tolist():
        curves.band(axes, stored.sel(scheme=scheme), scheme)
        curves.points(axes, live.sel(scheme=scheme), scheme, linestyle="")
    return axes
