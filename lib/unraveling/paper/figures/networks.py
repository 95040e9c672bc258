"""Tensor networks: the orthogonality centre, and curves against the bond dimension."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon

from unraveling.analysis.saturation import Saturation
from unraveling.paper.figures import curves
from unraveling.paper.figures.circuits import NOISE
from unraveling.paper.figures.style import GREY, INK, LOOKS, MARKERS, PALE, canvas, panel, shades
from unraveling.paper.plateaus import late
from unraveling.paper.sweep import present
from unraveling.plotting.curves import Curve, plot_points

_CENTRE = 2  # the site of the orthogonality centre in the diagram


def centre(title: str) -> Axes:
    """Show a Kraus operator on the orthogonality centre, and one away from it."""
    axes = canvas(title, (-0.7, 6.7), (-1.1, 4.8))
    look: dict[str, Any] = {"edgecolor": INK, "linewidth": 0.9, "zorder": 3}
    for y, hit, verdict in [
        (3.0, _CENTRE, "at the centre, the isometries survive"),
        (0.0, 5, "elsewhere, one of them is spoilt"),
    ]:
        axes.plot([0, 6], [y, y], color=INK, linewidth=0.9)
        for x in range(7):
            leg = 1.45 if x == hit else 0.6
            axes.plot([x, x], [y, y + leg], color=INK, linewidth=0.9)
            tip = 0.36 if x < _CENTRE else -0.36  # an isometry points to the centre
            corners = [(x + tip, y), (x - 0.6 * tip, y + 0.32), (x - 0.6 * tip, y - 0.32)]
            if x == _CENTRE:
                axes.add_patch(Circle((x, y), 0.33, facecolor="#BFDCEC", **look))
            elif x == hit:
                axes.add_patch(Polygon(corners, facecolor=NOISE, **look))
            else:
                axes.add_patch(Polygon(corners, facecolor=PALE, **look))
        axes.add_patch(Circle((hit, y + 0.9), 0.3, facecolor=NOISE, **look))
        for x, height, text in [(_CENTRE, y, r"$\Theta$"), (hit, y + 0.9, "$K$"), (3, y - 0.8, verdict)]:
            axes.text(x, height, text, ha="center", va="center", zorder=4)
    return axes


def bond_panel(title: str, ylabel: str, bonds: Sequence[int], **settings: Any) -> Axes:
    """Return a panel whose logarithmic x axis has a tick at each bond dimension."""
    axes = panel(title, r"bond dimension $\chi$", ylabel, xscale="log", **settings)
    ticks = sorted(set(bonds))
    axes.set_xticks(ticks, map(str, ticks))
    axes.set_xticks([], minor=True)
    return axes


def saturation(
    title: str, ylabel: str, entropy: xr.DataArray, verdicts: Mapping[float, Saturation], scheme: str
) -> Axes:
    """Plot entropies with dims (rate, max_bond, trajectory). Those that saturate are open and dashed."""
    entropy = present(entropy)
    axes = bond_panel(title, ylabel, entropy["max_bond"].values.tolist(), height=3.1)
    rates = entropy["rate"].values.tolist()
    for rate, color, marker in zip(rates, shades(scheme, len(rates)), cycle(MARKERS), strict=False):
        look = {"color": color, "marker": marker}
        if rate in verdicts and verdicts[rate].verdict == "saturated":
            look |= {"linestyle": "--", "mfc": "white"}
        curves.points(axes, entropy.sel(rate=rate), scheme, label=rf"$\gamma$ = {rate:g}", **look)
    axes.legend(
        loc="upper left", ncols=3, fontsize=7.5, columnspacing=0.7, handletextpad=0.3, borderaxespad=0.1
    )
    return axes


def in_time(title: str, entropy: xr.DataArray, scheme: str, **options: Any) -> Axes:
    """Plot each rate's entropy in time, and shade the times of the plateau."""
    axes = panel(title, "time $t$", "entropy (nats)")
    curves.series(axes, entropy, scheme, "rate", r"\gamma", markersize=2.5, **options)
    axes.axvspan(*late(entropy)["time"].values[[0, -1]], color=PALE, alpha=0.6, zorder=0)
    axes.legend(loc="upper left", ncols=3, fontsize=7.5, columnspacing=0.7)
    return axes


def two_bonds(title: str, entropy: xr.DataArray, scheme: str) -> Axes:
    """Plot `in_time` as points at the larger of two χ, and add a band at the smaller."""
    smaller, larger = entropy.transpose("max_bond", ...)
    axes = in_time(title, larger, scheme, linestyle="")
    for rate in smaller["rate"].values:
        curves.band(axes, smaller.sel(rate=rate), scheme, f"band of γ = {rate:g}")
    return axes


def same_height(panels: Sequence[Axes], headroom: float = 1.2) -> Sequence[Axes]:
    """Give all panels one y axis, from 0 to `headroom` times the highest of their limits."""
    top = headroom * max(axes.get_ylim()[1] for axes in panels)
    for axes in panels:
        axes.set_ylim(0, top)
    return panels


def estimates(axes: Axes, x: xr.DataArray, y: xr.Dataset, scheme: str, **options: Any) -> None:
    """Plot a `value` with its `error`, if it has one. Rounding errors are left off the logarithmic scale."""
    error = y["error"] if y["error"].any() else None
    value = y["value"].where(y["value"] > 1e-12)
    plot_points(axes, Curve(x, value, error), **LOOKS[scheme]._asdict() | options)
    curves.legend(axes)


def guide(axes: Axes, x: Any, y: Any, label: str | None = None, **options: Any) -> None:
    """Plot a thin dashed line that leaves the limits of the y axis as they are."""
    limits = axes.get_ylim()
    look: dict[str, Any] = {"color": GREY, "linewidth": 0.8, "linestyle": "--", "zorder": 0} | options
    axes.plot(x, y, label=label, **look)
    axes.set_ylim(limits)
    curves.legend(axes)
