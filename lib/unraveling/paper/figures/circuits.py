"""Circuit diagrams: the noisy brickwork, a channel's ancilla, and a block. Time runs upwards."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Arc, Circle, FancyBboxPatch, Polygon

from unraveling.paper.figures.style import GREY, INK, LOOKS, PALE, canvas

NOISE = "#E69F00"
ROTATION = LOOKS["rotated"].color
_SWEEPS = {1: (0.25, 4.75), 3: (4.75, 0.25)}  # where the arrow of each row of noise starts and ends


def brickwork(title: str, block: bool = False) -> Axes:
    """Show four layers on eight sites. With `block`, outline a diamond of four gates and their noise."""
    axes = canvas(title, (-1.3, 7.7), (-1.6, 5.6))
    for site in range(8):
        _wire(axes, site, -0.6, 5.2)
    for layer in range(4):
        y = 0.2 + 1.3 * layer
        for left in range(layer % 2, 7, 2):
            _box(axes, left + 0.5, y, 1.45, 0.45)
        for site in range(8):
            _noise(axes, site, y + 0.65)
    axes.annotate("", (-0.9, 3.6), (-0.9, 1.9), arrowprops={"arrowstyle": "->", "color": GREY})
    _text(axes, -0.9, 1.2, "time", rotation=90, color=GREY)
    if block:
        half = [(1, 1.13), (1, 2.43), (2, 2.43), (2, 3.73), (1, 3.73), (1, 5.03)]
        corners = [(3.5 + x, y) for x, y in half] + [(3.5 - x, y) for x, y in half[::-1]]
        axes.add_patch(
            Polygon(corners, facecolor=ROTATION + "30", edgecolor=ROTATION, linewidth=1.5, zorder=1)
        )
        _text(axes, 3.5, -1.2, "one block: 4 gates and 8 channels", color=ROTATION)
    else:
        _box(axes, 0.5, -1.2, 0.9, 0.35)
        _noise(axes, 4, -1.2)
        _text(axes, 1.2, -1.2, "gate", ha="left")
        _text(axes, 4.4, -1.2, r"channel $\mathcal{N}$", ha="left")
    return axes


def trotter_step(title: str) -> Axes:
    """Show the five rows of a chain's symmetric step, with the direction of each row of noise."""
    axes = canvas(title, (-0.7, 8.3), (-1.1, 6.1))
    for site in range(6):
        _wire(axes, site, -0.8, 5.8)
    for row, name in enumerate(["even", "noise", "odd", "noise", "even"]):
        y = 1.25 * row
        length = "$dt$" if name == "odd" else "$dt/2$"
        _text(axes, 5.7, y, f"{name}, {length}", ha="left")
        if name == "even":
            for left in 0, 2, 4:
                _box(axes, left + 0.5, y, 1.45, 0.4)
        elif name == "odd":
            for left in 1, 3:
                _box(axes, left + 0.5, y, 1.45, 0.8)
        else:
            tail, head = _SWEEPS[row]
            arrow = {"arrowstyle": "->", "color": ROTATION}
            axes.annotate("", (head, y + 0.38), (tail, y + 0.38), arrowprops=arrow)
            for site in range(6):
                _noise(axes, site, y)
    return axes


def ancilla(title: str) -> Axes:
    """Show one channel as a coupling to an ancilla, which is rotated and then measured."""
    axes = canvas(title, (-1.3, 7.7), (-1.6, 5.6))
    _wire(axes, 0, -0.3, 4.6)
    _noise(axes, 0, 2.1, radius=0.5)
    _text(axes, 0, 2.1, r"$\mathcal{N}$")
    _text(axes, 1.5, 2.1, "=", size=14)
    _wire(axes, 3.3, -0.3, 4.6)
    _wire(axes, 5.6, -0.3, 3.9)
    _box(axes, 4.45, 0.9, 3.2, 0.9, "$V$", facecolor=NOISE + "FF")
    _box(axes, 5.6, 2.5, 0.9, 0.9, "$U$", facecolor="#BFDCEC", edgecolor=ROTATION)
    _meter(axes, 5.6, 4.0)
    for x, y, label in [
        (0, -0.8, r"$\rho$"),
        (0, 5.1, r"$\mathcal{N}[\rho]$"),
        (3.3, -0.8, r"$|\psi\rangle$"),
        (5.6, -0.8, r"$|0\rangle$"),
        (3.3, 5.1, r"$K'_a|\psi\rangle$"),
        (5.9, 5.1, "outcome $a$"),
    ]:
        _text(axes, x, y, label)
    _text(axes, 3.3, -1.45, "site", color=GREY)
    _text(axes, 5.6, -1.45, "ancilla", color=GREY)
    return axes


def joint(title: str) -> Axes:
    """Show a block as one channel on two groups of sites, with all its ancillas rotated together."""
    axes = canvas(title, (-1.3, 7.7), (-1.6, 5.6))
    for x in (-0.3, 0.1, 1.3, 1.7):
        _wire(axes, x, -0.3, 4.6)
    for x in (3.6, 4.8, 6.8):
        _wire(axes, x, -0.3, 3.9)
        _meter(axes, x, 4.0)
        _text(axes, x, -0.8, r"$|0\rangle$")
    _box(axes, 3.25, 0.9, 8, 0.9, "the block's gates and couplings", facecolor="#F6DCA3")
    _box(axes, 5.2, 2.5, 4.1, 0.9, "one $U$", facecolor="#BFDCEC", edgecolor=ROTATION)
    for y in (-0.8, 4.0):
        _text(axes, 5.8, y, "…")
    _text(axes, 0.7, -1.45, "two qudits", color=GREY)
    _text(axes, 5.2, -1.45, "all its ancillas", color=GREY)
    return axes


def _wire(axes: Axes, x: float, bottom: float, top: float) -> None:
    axes.plot([x, x], [bottom, top], color=INK, linewidth=0.9, zorder=2)


def _box(axes: Axes, x: float, y: float, width: float, height: float, label: str = "", **look: Any) -> None:
    look = {"facecolor": PALE, "edgecolor": INK, "linewidth": 0.9, "zorder": 3, **look}
    corner = x - width / 2, y - height / 2
    axes.add_patch(FancyBboxPatch(corner, width, height, "round,pad=0,rounding_size=0.12", **look))
    _text(axes, x, y, label)


def _noise(axes: Axes, x: float, y: float, radius: float = 0.17) -> None:
    axes.add_patch(Circle((x, y), radius, facecolor=NOISE, edgecolor=INK, linewidth=0.7, zorder=3))


def _meter(axes: Axes, x: float, y: float) -> None:
    _box(axes, x, y, 0.9, 0.75, facecolor="white")
    axes.add_patch(Arc((x, y - 0.2), 0.62, 0.62, theta1=10, theta2=170, color=INK, linewidth=0.8, zorder=4))
    axes.plot([x, x + 0.24], [y - 0.2, y + 0.24], color=INK, linewidth=0.8, zorder=4)


def _text(axes: Axes, x: float, y: float, text: str, **look: Any) -> None:
    look = {"ha": "center", "va": "center", "zorder": 5, **look}
    axes.text(x, y, text, **look)
