"""Curves in a scheme's look. Whatever is sampled gets error bars."""

from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from unraveling.paper.figures.style import LOOKS, MARKERS, shades
from unraveling.paper.sweep import present, standard_error


def line(axes: Axes, x: ArrayLike, y: ArrayLike, scheme: str, **options: Any) -> None:
    """Draw a curve that has no statistical error."""
    look = LOOKS[scheme]
    options = {"color": look.color, "label": look.label, **options}
    axes.plot(x, y, **options)
    legend(axes)


def points(axes: Axes, samples: xr.DataArray, scheme: str, **options: Any) -> None:
    """Draw the mean over trajectories, with one standard error, against the one other dim."""
    mean = (samples := present(samples)).mean("trajectory")
    (dim,) = mean.dims
    error = standard_error(samples) if samples.sizes["trajectory"] > 1 else None  # a density engine runs once
    axes.errorbar(mean[dim], mean, error, **LOOKS[scheme]._asdict() | options)
    legend(axes)


def band(axes: Axes, samples: xr.DataArray, scheme: str) -> None:
    """Shade one standard error about the mean."""
    mean, error = (samples := present(samples)).mean("trajectory"), standard_error(samples)
    axes.fill_between(
        mean[mean.dims[0]], mean - error, mean + error, color=LOOKS[scheme].color, alpha=0.35, lw=0
    )


def series(axes: Axes, samples: xr.DataArray, scheme: str, dim: str, symbol: str, **options: Any) -> None:
    """Draw `points` for each value of `dim`, such as the size, from light to dark."""
    values = sorted(samples.dropna(dim, how="all")[dim].values)
    for value, color, marker in zip(values, shades(scheme, len(values)), cycle(MARKERS), strict=False):
        own = {"color": color, "marker": marker, "label": f"${symbol}$ = {value:g}"}
        points(axes, samples.sel({dim: value}), scheme, **own | options)


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
