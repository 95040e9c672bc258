"""A figure shows the numbers that it is given, in a style that stays with it."""

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from unraveling.paper.figures import curves, style


def test_points_are_means_with_one_standard_error_of_the_trajectories_present():
    samples = xr.DataArray([[1, 3, np.nan], [0, 3, 6]], {"rate": [0.1, 0.2]}, ["rate", "trajectory"])
    axes = style.panel("")
    curves.points(axes, samples, "heuristic")
    ((line, _, (bars,)),) = axes.containers
    np.testing.assert_allclose(line.get_xydata(), [[0.1, 2], [0.2, 3]])
    np.testing.assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1] / 2, [1, np.sqrt(3)])
    assert (line.get_color(), line.get_marker()) == style.LOOKS["heuristic"][1:]


def decorated(axes):
    """Plot as a notebook does, after the panel has been made."""
    axes.errorbar([1, 2, 3], [2, 1, 3], 0.2, marker="o", label="points")
    axes.axhline(1.5, label="line")
    axes.set_yscale("log")
    axes.set_xticks([1, 2, 3], ["a", "b", "c"])
    axes.text(2, 2, "text")
    axes.legend()
    return axes


def test_a_panel_keeps_the_books_style_and_leaves_other_figures_alone():
    before = dict(mpl.rcParams.copy())
    image = style.as_png([decorated(style.panel("title", "x", "y"))])
    assert dict(mpl.rcParams.copy()) == before

    def ordinary():
        axes = Figure(figsize=(3.6, 2.8), layout="constrained").add_subplot()
        axes.set(title="title", xlabel="x", ylabel="y")
        return style.as_png([decorated(axes)])

    assert image != ordinary()
    with style.book_style():
        assert image == ordinary()
