"""The book's look, under one name: its panels, its greys, and each scheme's colour and marker."""

from unraveling.plotting.looks import LOOKS, shades
from unraveling.plotting.panels import as_png, book_style, canvas, panel

__all__ = ["GREY", "INK", "LOOKS", "MARKERS", "PALE", "as_png", "book_style", "canvas", "panel", "shades"]

INK = "#222222"
GREY = "#777777"
PALE = "#E4E4E4"
MARKERS = "os^Dv<>ph*"  # for a series within one scheme, whose shades alone would be hard to tell apart
