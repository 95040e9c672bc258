"""The figures of the chapter on a real device."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from unraveling.paper.device import experiment
from unraveling.paper.device.comparison import Comparison
from unraveling.paper.device.experiment import DEVICE, FIGURES, String
from unraveling.paper.figures.light_cones import draw_key, draw_lattice, mark_sites
from unraveling.paper.figures.style import GREY, INK, LOOKS, PALE, panel

ANGLE = r"$\theta$"
LOOK_OF_GAIN = {1.0: ("#0072B2", "o"), 1.2: ("#009E73", "s"), 1.6: ("#D55E00", "^")}


def cone(title: str, string: String, sites: set[int]) -> Axes:
    """Mark a string's qubits, and the other `sites` of its light cone."""
    axes = draw_lattice(title, DEVICE)
    mark_sites(axes, DEVICE, string, "the observable", INK, marker="s")
    mark_sites(axes, DEVICE, sites - set(string), "its past light cone", LOOKS["rotated"].color)
    draw_key(axes)
    return axes


def noise_free(curves: Mapping[str, Comparison]) -> tuple[Axes, Axes]:
    """Plot our values without noise on the published curves, and their differences."""
    values = panel("Without noise", ANGLE, "expectation value")
    differences = panel("Published less ours", ANGLE, "difference")
    differences.axhline(0, color=PALE, zorder=0)
    for (figure, curve), (color, marker) in zip(curves.items(), LOOK_OF_GAIN.values(), strict=True):
        exact = experiment.noise_free(figure)
        values.plot(exact.theta, exact.value, color=GREY, linewidth=0.8, label=f"_{figure}, published")
        look = {"fmt": marker, "color": color, "label": figure}
        values.errorbar(curve.theta, curve.ours, curve.truncation, **look)
        differences.errorbar(curve.theta, curve.residuals, curve.truncation, **look)
    values.legend(loc="lower left")
    differences.legend()
    return values, differences


def prediction(figure: str, curves: Mapping[float, Comparison]) -> tuple[Axes, Axes]:
    """Plot the device's values with our curves, and the residuals: as pulls, where errors are published."""
    values = panel(f"{figure}: {FIGURES[figure].title}", ANGLE, "expectation value", height=2.5)
    has_errors = not np.isnan(curves[1.0].error).any()
    unit = "combined errors" if has_errors else "difference"
    residuals = panel(f"{figure}: device less ours", ANGLE, unit, height=2.5)
    residuals.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    if has_errors:
        residuals.axhspan(-2, 2, color=PALE, zorder=-1)
    for gain, curve in curves.items():
        color, marker = LOOK_OF_GAIN[gain]
        device = experiment.measured(figure, gain)
        errors = device.error if has_errors else None
        values.errorbar(device.theta, device.value, errors, fmt=marker, color=color, label=f"gain {gain:g}")
        look: dict[str, Any] = {"color": color, "label": f"_gain {gain:g}, ours"}
        values.errorbar(curve.theta, curve.ours, curve.truncation, linewidth=1, capsize=0, **look)
        residuals.plot(curve.theta, curve.pulls if has_errors else curve.residuals, marker, **look)
    values.legend()
    residuals.set_xlim(values.get_xlim())
    return values, residuals
