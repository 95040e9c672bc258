"""Keep out of the pages what only serves someone who watches a notebook run."""

import re
from itertools import takewhile

from docutils import nodes
from sphinx.application import Sphinx

# Matplotlib's first import may report on stderr that it lists the fonts, which would fail a cell.
import unraveling.paper.figures.style  # noqa: F401

OVERWRITTEN = re.compile(r"^[^\n]*\r(?!\n)", re.MULTILINE)


def drop_progress_bars(app: Sphinx, doctree: nodes.document) -> None:
    """Show each line as a terminal would leave it, and drop the boxes that end up empty."""
    for first in list(doctree.findall(_is_stream)):
        siblings = first.parent.children
        if first not in siblings:
            continue
        # A bar arrives in many pieces. myst-nb's own merging would put each on a new line.
        pieces = list(takewhile(_is_stream, siblings[siblings.index(first) :]))
        first.rawsource = OVERWRITTEN.sub("", "".join(piece.astext() for piece in pieces))
        first[:] = [nodes.Text(first.rawsource)]
        for piece in pieces[1:] if first.rawsource.strip() else pieces:
            siblings.remove(piece)
    for box in reversed(list(doctree.findall(nodes.container))):
        if {"cell", "cell_output"} & set(box["classes"]) and not box.children:
            box.parent.remove(box)


def _is_stream(node: nodes.Node) -> bool:
    return isinstance(node, nodes.literal_block) and "stream" in node["classes"]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-read", drop_progress_bars)
    return {"parallel_read_safe": True}
