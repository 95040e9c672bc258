"""Curves in a scheme's look. Whatever is sampled gets error bars."""

from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from unraveling.paper.figures.style import LOOKS, shades
from unraveling.paper.sweep import standard_error


def line(axes: Axes, x: ArrayLike, y: ArrayLike, scheme: str, **options: Any) -> None:
    """Draw a curve that has no statistical error."""
    look = LOOKS[scheme]
    options = {"color": look.color, "label": look.label, **options}
    axes.plot(x, y, **options)
    legend(axes)


def points(axes: Axes, samples: xr.DataArray, scheme: str, **options: Any) -> None:
    """Draw the mean over trajectories, with one standard error, against the one other dim."""
    mean = samples.mean("trajectory")
    (dim,) = mean.dims
    error = standard_error(samples) if samples.sizes["trajectory"] > 1 else None  # a density engine runs once
    axes.errorbar(mean[dim], mean, error, **LOOKS[scheme]._asdict() | options)
    legend(axes)


def series(axes: Axes, samples: xr.DataArray, scheme: str, dim: str, symbol: str, **options: Any) -> None:
    """Draw `points` for each value of `dim`, such as the size, from light to dark."""
    values = sorted(samples[dim].values)
    for value, color in zip(values, shades(scheme, len(values)), strict=True):
        own = {"color": color, "label": f"${symbol}$ = {value:g}"}
        points(axes, samples.sel({dim: value}), scheme, **own | options)


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend()
