"""Curves in a scheme's look. Whatever is sampled gets error bars."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation
from numpy.typing import ArrayLike

from unraveling.paper.figures.style import LOOKS, MARKERS, shades
from unraveling.paper.sweep import present, standard_error
from unraveling.plotting.curves import Curve, has_labels, plot_band, plot_points


def line(axes: Axes, x: ArrayLike, y: ArrayLike, scheme: str, **options: Any) -> None:
    """Plot a curve that has no statistical error."""
    look = LOOKS[scheme]
    axes.plot(x, y, **_named({"color": look.color, "label": look.label}, options))
    legend(axes)


def points(axes: Axes, samples: xr.DataArray, scheme: str, **options: Any) -> None:
    """Plot the mean over trajectories, with one standard error, against the one other dim."""
    plot_points(axes, _curve(samples), **_named(LOOKS[scheme]._asdict(), options))
    legend(axes)


def band(axes: Axes, samples: xr.DataArray, scheme: str, name: str = "band") -> None:
    """Shade one standard error about the mean."""
    curve = _curve(samples)
    if curve.error is not None:
        plot_band(axes, curve, LOOKS[scheme].color, alpha=0.35, label=f"_{LOOKS[scheme].label}, {name}")


def series(axes: Axes, samples: xr.DataArray, scheme: str, dim: str, symbol: str, **options: Any) -> None:
    """Plot `points` for each value of `dim`, such as the size, from light to dark."""
    values = sorted(samples.dropna(dim, how="all")[dim].values)
    for value, color, marker in zip(values, shades(scheme, len(values)), cycle(MARKERS), strict=False):
        look = {"color": color, "marker": marker, "label": f"${symbol}$ = {value:g}"}
        if "label" in options:  # the legend will not name it, so its name must say all
            look["label"] = f"{LOOKS[scheme].label}, {look['label']}"
        points(axes, samples.sel({dim: value}), scheme, **_named(look, options))


def nudge(axes: Axes, artists: Iterable[Artist], by: float) -> None:
    """Draw these a few points to the right, so that they hide no others. Their data stay true."""
    shift = ScaledTranslation(by / 72, 0, axes.figure.dpi_scale_trans)
    for artist in artists:
        artist.set_transform(artist.get_transform() + shift)


def legend(axes: Axes) -> None:
    """Add a legend, if anything has a label."""
    if has_labels(axes):
        axes.legend()


def _named(usual: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """Join the two. With `label=None` a curve leaves the legend, and keeps a name in the table of points."""
    look = usual | options
    if look["label"] is None:
        look["label"] = f"_{usual['label']}"
    return look


def _curve(samples: xr.DataArray) -> Curve:
    samples = present(samples)
    mean = samples.mean("trajectory")
    (dim,) = mean.dims
    error = standard_error(samples) if samples.sizes["trajectory"] > 1 else None  # a density engine runs once
    return Curve(mean[dim], mean, error)
