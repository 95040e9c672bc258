"""Number the figures that notebooks make. They are raw HTML, which Sphinx does not count."""

import re
from itertools import count
from typing import Any

from sphinx.application import Sphinx

FIGURE = re.compile(r'<figure (class="panels.*?<figcaption>)(.*?</figcaption>)', re.DOTALL)


def number(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object) -> None:
    """Call the second figure of chapter 4 "Figure 4.2", in its caption, its anchor and its table's name."""
    chapter = app.env.toc_secnumbers.get(page, {}).get("", ())
    places = count(1)

    def numbered(figure: re.Match[str]) -> str:
        label = ".".join(map(str, [*chapter, next(places)]))
        name = f"figure-{label.replace('.', '-')}"
        caption = figure[2].replace('download="points.csv"', f'download="{name}.csv"')
        link = f'<a class="figure-number" href="#{name}">Figure {label}.</a>'
        return f'<figure id="{name}" {figure[1]}{link} {caption}'

    if "body" in context:
        context["body"] = FIGURE.sub(numbered, context["body"])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", number)
    return {"parallel_read_safe": True}
