"""The points of a figure, read back from its axes, so that the table cannot differ from the picture."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.category import StrCategoryFormatter
from matplotlib.collections import PolyCollection
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.ticker import FuncFormatter

from unraveling.runs.labels import inert

HEADER = "panel", "curve", "x_axis", "y_axis", "x", "y", "x_minus", "x_plus", "y_minus", "y_plus"
_UNNAMED = re.compile(r"_(child|container)\d+")  # matplotlib's own labels
_DECORATION = "_nolegend_"


class Plotted(NamedTuple):
    """One curve: its points, shape (n, 2), and their errors in the order of `HEADER`, shape (n, 4)."""

    label: str
    points: np.ndarray
    errors: np.ndarray


def as_csv(panels: Iterable[Axes]) -> str:
    """Return a row for each plotted point, or "" for a diagram.

    A curve is called by its label. One that starts with "_" is in the table, though not in the legend.
    """
    rows: list[list[Any]] = []
    for axes in panels:
        title = _plain(axes.get_title("left") or axes.get_title("right"))
        rows += _rows(axes, title)
        for inset in axes.child_axes:
            rows += _rows(inset, f"{title}, inset")
    if not rows:
        return ""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([HEADER, *(map(inert, row) for row in rows)])
    return text.getvalue()


def _rows(axes: Any, title: str) -> Iterator[list[Any]]:
    if not axes.axison:
        return
    names = _plain(axes.get_xlabel()), _plain(axes.get_ylabel())
    curves = [*_error_bars(axes), *_lines(axes), *_bands(axes), *_bars(axes)]
    curves = [curve for curve in curves if curve.label != _DECORATION and len(curve.points)]
    for number, (label, points, errors) in enumerate(curves, 1):
        name = f"curve {number}" if _UNNAMED.fullmatch(label) else _plain(label.removeprefix("_"))
        drawn = np.isfinite(points).all(axis=1)
        xs = _readings(axes.xaxis, points[drawn, 0])
        ys = _readings(axes.yaxis, points[drawn, 1])
        for x, y, own in zip(xs, ys, errors[drawn], strict=True):
            yield [title, name, *names, x, y, *map(_rounded, own)]


def _error_bars(axes: Axes) -> Iterator[Plotted]:
    for container in axes.containers:
        if isinstance(container, ErrorbarContainer) and container.lines[0] is not None:
            points = np.asarray(container.lines[0].get_xydata())
            yield Plotted(str(container.get_label()), points, _errors(container, points))


def _lines(axes: Axes) -> Iterator[Plotted]:
    """Yield the lines that are neither part of an error bar nor a rule across the whole panel."""
    parts = {part for container in axes.containers for part in container.get_children()}
    rules = axes.get_xaxis_transform("grid"), axes.get_yaxis_transform("grid")
    for line in axes.lines:
        if line not in parts and line.get_transform() not in rules:
            points = np.asarray(line.get_xydata())
            yield Plotted(str(line.get_label()), points, _errors(None, points))


def _bands(axes: Axes) -> Iterator[Plotted]:
    """Yield the middle of each shaded band, with half its height as the error."""
    for band in axes.collections:
        if isinstance(band, PolyCollection) and band.get_paths():
            outline = np.concatenate([path.vertices for path in band.get_paths()])
            xs = np.unique(outline[:, 0])
            edges = [outline[outline[:, 0] == x, 1] for x in xs]
            low = np.array([each.min() for each in edges])
            high = np.array([each.max() for each in edges])
            points = np.column_stack([xs, (low + high) / 2])
            errors = _errors(None, points)
            errors[:, 2] = errors[:, 3] = (high - low) / 2
            yield Plotted(str(band.get_label()), points, errors)


def _bars(axes: Axes) -> Iterator[Plotted]:
    """Yield the far end of each bar."""
    for bars in axes.containers:
        if isinstance(bars, BarContainer):
            if bars.orientation == "vertical":
                points = np.array([(bar.get_center()[0], bar.get_bbox().y1) for bar in bars])
            else:
                points = np.array([(bar.get_bbox().x1, bar.get_center()[1]) for bar in bars])
            yield Plotted(str(bars.get_label()), points.round(12), _errors(bars.errorbar, points))


def _errors(container: Any, points: np.ndarray) -> np.ndarray:
    """Return the arms of a container's error bars, and NaN where it has none."""
    errors = np.full((len(points), 4), np.nan)
    if container:
        coordinates = [0] * container.has_xerr + [1] * container.has_yerr
        for k, bars in zip(coordinates, container.lines[2], strict=True):
            ends = np.array([path.vertices[:, k] for path in bars.get_paths()]).reshape(-1, 2)
            errors[:, 2 * k : 2 * k + 2] = abs(ends - points[:, [k]])
    return errors


def _readings(axis: Axis, values: np.ndarray) -> list[Any]:
    """Return what a reader takes from an axis: numbers, the names of its ticks, or nothing if it has none."""
    places = list(axis.get_majorticklocs())
    if not places:
        return [None] * len(values)
    readings: list[Any] = [_rounded(value) for value in values]
    formatter = axis.get_major_formatter()
    if isinstance(formatter, FuncFormatter | StrCategoryFormatter) and set(values) <= set(places):
        names = [_plain(str(formatter(value))) for value in values]
        if names != [f"{value:g}" for value in values]:
            readings = names
    return readings


def _rounded(value: float) -> float:
    return float(f"{value:.8g}")


def _plain(text: str) -> str:
    return text.replace("$", "").replace("\n", " ")
