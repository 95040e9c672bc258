"""The figure of `Result.plot`: panels of means with their errors, two to a row."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unraveling.plotting.curves import Curve, has_labels, plot_band, plot_points

MARKED_BELOW = 30  # points, from which on a curve is a plain line
MOST_BITS = 40  # of a label, or it would leave no room for its bar


class CurvePanel(NamedTuple):
    """Curves by their labels. All text is the user's, and is never read as mathematics."""

    title: str
    xlabel: str
    curves: Mapping[str, Curve]

    def plot(self, axes: Axes) -> None:
        for label, curve in self.curves.items():
            line_style = ".-" if len(curve.x) < MARKED_BELOW else "-"
            (line,) = axes.plot(curve.x, curve.mean, line_style, label=label)
            if len(curve.x) > 1:
                plot_band(axes, curve, line.get_color(), alpha=0.25, label=f"_band of {label or self.title}")
            else:
                plot_points(axes, curve, color=line.get_color(), capsize=3)
            axes.locator_params(axis="x", integer=curve.x.dtype.kind == "i")
        axes.set_xlabel(self.xlabel, parse_math=False)
        axes.set_title(self.title, size="medium", loc="left", parse_math=False)
        if has_labels(axes):
            for text in axes.legend(frameon=False, fontsize="small").get_texts():
                text.set_parse_math(False)


class BarPanel(NamedTuple):
    """The share of the shots that gave each bit string."""

    title: str
    shares: Curve

    def plot(self, axes: Axes) -> None:
        strings = self.shares.x
        axes.barh(strings, self.shares.mean, xerr=self.shares.error)
        if len(strings[0]) > MOST_BITS:
            axes.set_yticks(range(len(strings)), [f"{string[:MOST_BITS]}…" for string in strings])
        label_size = "xx-small" if len(strings[0]) > 12 else "small"
        axes.tick_params("y", labelsize=label_size, labelfontfamily="monospace")
        axes.set(xlabel="share of the shots", ylim=(len(strings) - 0.5, -0.5))
        axes.set_title(self.title, size="medium", loc="right", parse_math=False)


def plot_overview(panels: Sequence[CurvePanel | BarPanel], heading: str) -> Figure:
    columns = min(len(panels), 2)
    rows = math.ceil(len(panels) / columns)
    figure = plt.figure(figsize=(3.8 * columns, 0.3 + 2.7 * rows), layout="constrained")
    for place, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        panel.plot(axes)
        axes.spines[["top", "right"]].set_visible(False)
    figure.suptitle(heading, size="medium")
    return figure
