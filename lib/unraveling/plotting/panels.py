"""Panels in the book's style, which they carry with them: the user's other figures stay as they are."""

import inspect
import io
from collections.abc import Sequence
from typing import Any, TypeVar

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "errorbar.capsize": 1.5,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handlelength": 1.6,
    "legend.labelspacing": 0.3,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "svg.hashsalt": "unraveling",  # the same figure gives the same file
}
Class = TypeVar("Class", bound=type)


def book_style() -> Any:
    """Return a context, or a decorator, within which matplotlib has the book's settings."""
    return mpl.rc_context(_SETTINGS)


def _styled(cls: Class) -> Class:
    """Make every public method of a class, but for the getters, run within `book_style`.

    Matplotlib reads its settings whenever a line, a legend or a tick is made, and a notebook makes them
    long after it has asked for the panel.
    """
    for name, method in inspect.getmembers_static(cls, inspect.isfunction):
        if not name.startswith(("_", "get_")):
            setattr(cls, name, book_style()(method))
    return cls


@_styled
class Panel(Axes):
    """Axes on which all is plotted in the book's style."""


@_styled
class PanelFigure(Figure):
    """A figure that is laid out and saved in the book's style."""


@book_style()
def panel(title: str, xlabel: str = "", ylabel: str = "", *, height: float = 2.8, **settings: Any) -> Axes:
    """Return axes in the book's style, as wide as a phone or half a page. `settings` go to `Axes.set`."""
    figure = PanelFigure(figsize=(3.6, height), layout="constrained", facecolor="white")
    axes = figure.add_subplot(axes_class=Panel)
    axes.set(title=title, xlabel=xlabel, ylabel=ylabel, **settings)
    return axes


def canvas(title: str, xlim: tuple[float, float], ylim: tuple[float, float], height: float = 2.8) -> Axes:
    """Return a panel for a diagram: no axes, and equal scales."""
    axes = panel(title, height=height, xlim=xlim, ylim=ylim, aspect="equal", anchor="N")
    axes.set_axis_off()
    return axes


def as_png(panels: Sequence[Axes]) -> bytes:
    """Return one image with the panels two to a row."""
    images = [_pixels(axes) for axes in panels]
    if len(images) > 1 and len(images) % 2:
        images.append(np.ones_like(images[0]))  # white
    rows = [np.hstack(images[k : k + 2]) for k in range(0, len(images), 2)]
    png = io.BytesIO()
    imsave(png, np.vstack(rows), format="png")
    return png.getvalue()


def as_pdf(panels: Sequence[Axes]) -> bytes:
    """Return one document with a page for each panel."""
    pdf = io.BytesIO()
    with PdfPages(pdf) as pages:
        for axes in panels:
            pages.savefig(axes.get_figure(root=True))
    return pdf.getvalue()


def _pixels(axes: Axes) -> np.ndarray:
    figure: Any = axes.get_figure(root=True)
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=180)
    png.seek(0)
    return imread(png)
