"""The triangular lattice of the spin model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from unraveling.paper.figures.style import GREY, INK, PALE, canvas

_ROW = np.sqrt(3) / 2  # the height of a triangle whose sides are 1


def lattice(title: str) -> Axes:
    """Show a spin for each gate, and shade the triangles that carry the weights."""
    axes = canvas(title, (-0.5, 4.9), (-0.5, 3.7))
    spins = {(column + row % 2 / 2, row) for row in range(5) for column in range(5)} - {(0, 0)}
    for x, row in sorted(spins):
        if {(x - 0.5, row + 1), (x + 0.5, row + 1)} <= spins:
            _triangle(axes, x, row * _ROW, 1)
        axes.plot(x, row * _ROW, "o", color=INK, markersize=6)
    axes.annotate("", (-0.4, 2.4), (-0.4, 1.6), arrowprops={"arrowstyle": "->", "color": GREY})
    axes.text(-0.4, 1.2, "time", rotation=90, color=GREY, ha="center", va="center")
    return axes


def plaquette(title: str) -> Axes:
    """Show one triangle with its couplings, and its three kinds of configuration."""
    axes = canvas(title, (-2.7, 2.7), (-0.5, 3.7))
    _triangle(axes, 0, 1.9, 1.5)
    top = 1.9 + 1.5 * _ROW
    axes.plot([-0.75, 0.75, 0], [top, top, 1.9], "o", color=INK, markersize=6)
    labels = [(-1.1, top, r"$\sigma_1$"), (1.1, top, r"$\sigma_2$"), (0.35, 1.8, r"$\sigma_3$")]
    labels += [(0, top + 0.25, "$J_h$"), (-0.7, 2.45, "$J_d$"), (0.7, 2.45, "$J_d$")]
    for x, name, ups in [(-1.8, "aligned", "111"), (0, "mixed", "101"), (1.8, "opposed", "110")]:
        _triangle(axes, x, 0.2, 0.9)
        for (dx, dy), up in zip([(-0.45, 0.9 * _ROW), (0.45, 0.9 * _ROW), (0, 0)], ups, strict=True):
            fill = INK if up == "1" else "white"
            axes.plot(x + dx, 0.2 + dy, "o", color=INK, markersize=7, mfc=fill)
        labels.append((x, -0.25, name))
    for x, y, text in labels:
        axes.text(x, y, text, ha="center", va="center")
    return axes


def _triangle(axes: Axes, x: float, y: float, side: float) -> None:
    """Add a triangle that stands on its tip at (x, y)."""
    left = x - side / 2
    right = x + side / 2
    top = y + side * _ROW
    axes.add_patch(Polygon([(left, top), (x, y), (right, top)], facecolor=PALE, linewidth=0))
    axes.plot([left, x, right], [top, y, top], color=INK, linewidth=1.1)
    axes.plot([left, right], [top, top], color=INK, linewidth=1.1, linestyle=(0, (2, 2)))
