"""Put on the site what a reader takes away: the package, and each shipped study as a CSV file."""

from pathlib import Path

from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx

from unraveling.cli.tables import as_csv
from unraveling.paper.provenance import holding
from unraveling.paper.studies import STUDIES


def write_tables(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html" or "notebooks/data" not in app.env.found_docs:
        return
    folder = Path(app.outdir, "_static", "data")
    folder.mkdir(exist_ok=True)
    for name in STUDIES:
        (folder / f"{name}.csv").write_text(as_csv(holding(name).grid, samples=False), "utf-8")


def write_package(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html" or "book/install" not in app.env.found_docs:
        return
    folder = Path(app.outdir, "_static", "package")
    for builder in WheelBuilder, SdistBuilder:
        list(builder(str(app.srcdir)).build(directory=str(folder), versions=["standard"], clean=True))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", write_tables)
    app.connect("build-finished", write_package)
    return {"parallel_read_safe": True}
