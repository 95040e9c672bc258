"""A figure shows the numbers that it is given, in a style that stays with it."""

import base64
import csv
import re

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from unraveling.paper import notebook as nb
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


def plotted(*panels):
    """Return the rows of the table that a figure's caption offers."""
    markup = nb.figure(*panels, caption="").data
    (encoded,) = re.findall(r'href="data:text/csv;base64,([^"]*)"', markup)
    return list(csv.DictReader(base64.b64decode(encoded).decode("utf-8-sig").splitlines()))


def numbers(rows, *columns):
    return [[float(row[column]) for column in columns] for row in rows]


def test_a_figure_offers_its_points_and_errors_and_none_of_its_decoration():
    axes = style.panel("(a)", "$t$", "=y", yscale="log")
    bars = axes.errorbar([1, 2, 3], [4, np.nan, 6], [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]], label="bars")
    curves.nudge(axes, bars.get_children(), 5)
    axes.errorbar(1, 2, xerr=0.5, yerr=0.25, label="_both")
    axes.plot([1, 2], [7, 8])
    axes.fill_between([1, 2], [1, 2], [3, 6], label="band")
    axes.plot([1], [1], label="_nolegend_")
    axes.axhline(5)
    axes.axvline(2)
    axes.axvspan(1, 2)
    rows = plotted(axes)
    assert [row["curve"] for row in rows] == ["bars", "bars", "both", "curve 3", "curve 3", "band", "band"]
    assert numbers(rows[:2], "x", "y", "y_minus", "y_plus") == [[1, 4, 0.1, 0.4], [3, 6, 0.3, 0.6]]
    assert numbers(rows[2:3], "x_minus", "x_plus", "y_minus") == [[0.5, 0.5, 0.25]]
    assert rows[3]["y_minus"] == ""
    assert numbers(rows[5:], "x", "y", "y_plus") == [[1, 2, 1], [2, 4, 2]]
    assert (rows[0]["x_axis"], rows[0]["y_axis"]) == ("t", "'=y")


def test_named_ticks_give_their_names_and_a_diagram_has_no_table():
    axes = style.panel("bars")
    axes.barh(["01", "down"], [3, 5], xerr=[0.5, 0.25])
    rows = plotted(axes)
    assert [row["y"] for row in rows] == ["'01", "down"]
    assert numbers(rows, "x", "x_plus") == [[3, 0.5], [5, 0.25]]

    diagram = style.canvas("diagram", (0, 1), (0, 1))
    diagram.plot([0, 1], [0, 1])
    assert "csv" not in nb.figure(diagram, caption="").data
