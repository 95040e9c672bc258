"""One engine's results, drawn over another's."""

from itertools import cycle

import xarray as xr
from matplotlib.axes import Axes

from unraveling.paper.figures import curves
from unraveling.paper.figures.networks import bond_panel
from unraveling.paper.figures.style import MARKERS, shades
from unraveling.paper.sweep import present, standard_error
from unraveling.plotting.curves import Curve, plot_band


def overlaid(title: str, lines: xr.DataArray, points: xr.DataArray, scheme: str) -> Axes:
    """Draw two sets of entropies against χ, at each rate of `points`.

    Args:
        title: The panel's.
        lines: Samples with dims (rate, max_bond, trajectory), drawn with a band of one standard error.
        points: Samples with the same dims, drawn with error bars.
        scheme: Whose colour they take.
    """
    bonds = present(lines)["max_bond"].values.tolist()
    axes = bond_panel(title, "late entropy (nats)", bonds, height=3.1)
    rates = present(points)["rate"].values.tolist()
    for rate, color, marker in zip(rates, shades(scheme, len(rates)), cycle(MARKERS), strict=False):
        samples = present(lines.sel(rate=rate))
        mean = samples.mean("trajectory")
        error = standard_error(samples)
        label = rf"$\gamma$ = {rate:g}"
        axes.plot(mean["max_bond"], mean, color=color, linewidth=1, label="_nolegend_")
        plot_band(axes, Curve(mean["max_bond"], mean, error), color, alpha=0.25, label=f"_{label}, band")
        curves.points(
            axes, points.sel(rate=rate), scheme, label=label, color=color, marker=marker, linestyle=""
        )
    axes.legend(loc="upper left", ncols=3, fontsize=7.5, columnspacing=0.7, handletextpad=0.3)
    return axes
