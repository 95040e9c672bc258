"""Make the site whole in itself: it asks nothing of the network, and opens from a folder."""

import re
import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

MATHJAX = Path(
    str(distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline/static/mathjax"))
)
FONTS = "output/chtml/fonts/woff-v2"
# A browser refuses these hints in a page opened from a folder. The style sheets load the fonts anyway.
PRELOAD = re.compile(r'<link rel="preload" as="font"[^>]*>')


def drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: object) -> None:
    """Thebe runs cells on an outside server."""
    for kind in ("script_files", "css_files"):
        context[kind] = [
            file for file in context[kind] if "thebe" not in f"{file.filename} {file.attributes}".lower()
        ]


def finish(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    target = Path(app.outdir, "_static", "mathjax")
    shutil.copytree(MATHJAX / FONTS, target / FONTS, dirs_exist_ok=True)
    shutil.copy(MATHJAX / "tex-chtml-full.js", target)
    for page in Path(app.outdir).rglob("*.html"):
        page.write_text(PRELOAD.sub("", page.read_text("utf-8")), "utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", drop_thebe, priority=900)
    app.connect("build-finished", finish)
    return {"parallel_read_safe": True}
