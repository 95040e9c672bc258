"""The crossing of I3, its collapse, and the thresholds that come of it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from unraveling.analysis import Collapse
from unraveling.paper.figures import curves
from unraveling.paper.figures.style import GREY, INK, LOOKS, PALE, panel, shades
from unraveling.paper.published import Estimate


def crossing(samples: xr.DataArray, scheme: str, fit: Collapse | None = None, symbol: str = "p") -> Axes:
    """Draw samples with dims (size, rate, trajectory), and a band at the fitted threshold."""
    axes = panel(LOOKS[scheme].label.capitalize(), f"noise rate ${symbol}$", "$I_3$ (nats)")
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.6)  # on a linear scale the area law hides at zero
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "−"))
    curves.series(axes, samples, scheme, "size", "L")
    if fit:
        low, high = fit.critical_rate - fit.critical_rate_error, fit.critical_rate + fit.critical_rate_error
        axes.axvspan(low, high, color=PALE, zorder=0, label=f"fitted ${symbol}_c$")
    axes.legend()
    return axes


def collapsed(fit: Collapse | None, scheme: str, symbol: str = "p") -> Axes:
    """Draw the fitted points against the scaling variable, or say that there is no fit."""
    look = LOOKS[scheme]
    axes = panel(
        f"{look.label.capitalize()}: collapse", rf"$({symbol} - {symbol}_c)\,L^{{1/\nu}}$", "$I_3$ (nats)"
    )
    if fit is None:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "no crossing located", ha="center", color=GREY)
        return axes
    x = np.linspace(fit.points["x"].values.min(), fit.points["x"].values.max(), 200)
    axes.plot(x, fit.master_curve(x), color=GREY, linewidth=0.8, label="fitted $F$")
    groups = list(fit.points.groupby("size"))
    for (size, own), color in zip(groups, shades(scheme, len(groups)), strict=True):
        axes.errorbar(
            own["x"], own["value"], own["sem"], fmt=look.marker, color=color, label=f"$L$ = {size:g}"
        )
    axes.legend(loc="lower right")
    return axes


def drift(
    fits: Mapping[str, Mapping[tuple[int, ...], Collapse | None]],
    published: Mapping[str, Estimate],
    symbol: str = "p",
) -> Axes:
    """Draw each scheme's threshold for each choice of sizes, and the published one last."""
    choices = list(next(iter(fits.values())))
    labels = [", ".join(map(str, sizes)) for sizes in choices] + ["published"] * bool(published)
    axes = panel("The threshold against the sizes", "sizes $L$ in the fit", f"${symbol}_c$")
    axes.set(xticks=range(len(labels)), xticklabels=labels, xlim=(-0.5, len(labels) - 0.5))
    for k, (scheme, own) in enumerate(fits.items()):
        label, color, marker = LOOKS[scheme]
        shift = 0.08 * (k - (len(fits) - 1) / 2)
        rows = [
            (fit.critical_rate, fit.critical_rate_error) if fit else (np.nan, np.nan) for fit in own.values()
        ]
        values, errors = np.transpose(rows)
        axes.errorbar(np.arange(len(own)) + shift, values, errors, color=color, marker=marker, label=label)
        if scheme in published:
            axes.errorbar(len(own) + shift, *published[scheme], color=color, marker=marker, mfc="white")
    axes.set_ylim(bottom=0)
    axes.legend()
    return axes


def phases(
    title: str,
    fits: Mapping[str, Collapse | None],
    published: Mapping[str, Estimate],
    most: float,
    symbol: str = "p",
) -> Axes:
    """Draw a bar for each scheme up to the rate `most`, coloured where the area law holds."""
    axes = panel(title, f"noise rate ${symbol}$", xlim=(0, most), ylim=(len(fits) - 0.4, -1.1), yticks=[])
    axes.spines["left"].set_visible(False)
    for row, (scheme, fit) in enumerate(fits.items()):
        label, color, marker = LOOKS[scheme]
        axes.text(0, row - 0.27, label)
        if fit:
            edge = fit.critical_rate
            axes.barh(row, [edge, most - edge], 0.42, [0, edge], color=[PALE, color + "55"])
            axes.errorbar(edge, row, xerr=fit.critical_rate_error, color=color, marker=marker, markersize=6)
            axes.text(0.01 * most, row, "volume", va="center", size=8)
            axes.text(0.99 * most, row, "area law", va="center", ha="right", size=8)
        else:
            axes.text(0.99 * most, row, "no crossing located", va="center", ha="right", color=GREY)
        if scheme in published:
            value, error = published[scheme]
            axes.errorbar(value, row, xerr=error, color=color, marker=marker, markersize=6, mfc="white")
    axes.plot([], [], "o", color=INK, label="this run")
    if published:
        axes.plot([], [], "o", color=INK, mfc="white", label="published")
    axes.legend(loc="upper right", ncols=2, borderaxespad=0)
    return axes
