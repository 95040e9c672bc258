"""The outcomes of a channel on one qubit, in the Bloch sphere."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from unraveling.channels.channel import Channel
from unraveling.channels.operators import PAULI, Matrix
from unraveling.paper.figures.style import GREY, INK, LOOKS, book_style, canvas


@book_style()  # for the legend's lines, which belong to no panel
def ensembles(title: str, sets: Mapping[str, Channel], rho: Matrix) -> Axes:
    """Plot each set's outcomes in the xz plane, with area for probability, joined to their own mean."""
    axes = canvas(title, (-1.15, 2.35), (-1.3, 1.3))
    axes.add_patch(Circle((0, 0), 1, fill=False, edgecolor=GREY, linewidth=0.8))
    keys = []
    for scheme, channel in sets.items():
        label, color, marker = LOOKS[scheme]
        branches = channel.kraus @ rho @ channel.kraus.conj().mT
        weight, x, z = (np.einsum("aij,ji->a", branches, PAULI[letter]).real for letter in "IXZ")
        for k in np.flatnonzero(weight > 1e-12):
            end = x[k] / weight[k], z[k] / weight[k]
            axes.plot([x.sum(), end[0]], [z.sum(), end[1]], color=color, linewidth=0.8, zorder=1)
            axes.scatter(
                *end, 200 * weight[k], edgecolor=color, facecolor=color + "70", marker=marker, zorder=3
            )
        axes.plot(x.sum(), z.sum(), "+", color=INK, markersize=7, zorder=4)
        keys.append(Line2D([], [], color=color, marker=marker, label=label))
    axes.text(0, 1.17, r"$|0\rangle$", ha="center", va="center")
    axes.text(0, -1.2, r"$|1\rangle$", ha="center", va="center")
    keys.append(Line2D([], [], color=INK, marker="+", linestyle="", markersize=7, label="mean"))
    axes.legend(handles=keys, loc="lower right")
    return axes
