"""A curve with errors, as points with bars or as a band."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes


class Curve(NamedTuple):
    """Means and their errors against `x`, all of shape (n,). `error` is None if nothing was sampled."""

    x: Any
    mean: Any
    error: Any


def plot_points(axes: Axes, curve: Curve, **look: Any) -> None:
    """Plot the means with error bars. `look` is passed on to matplotlib."""
    axes.errorbar(curve.x, curve.mean, curve.error, **look)


def plot_band(axes: Axes, curve: Curve, color: Any, alpha: float, **look: Any) -> None:
    """Shade one error on either side of the means."""
    low = curve.mean - curve.error
    high = curve.mean + curve.error
    axes.fill_between(curve.x, low, high, color=color, alpha=alpha, linewidth=0, **look)


def has_labels(axes: Axes) -> bool:
    """Say whether a legend would have an entry."""
    handles, _ = axes.get_legend_handles_labels()
    return bool(handles)
