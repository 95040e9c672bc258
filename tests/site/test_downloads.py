"""What a reader who has only the site can take from it."""

import json
import re
import tarfile
import zipfile
from collections import Counter

import pytest
import yaml

from built import NOTEBOOKS, PAGES, ROOT, SITE, Links, desktop, points_behind
from unraveling import __version__
from unraveling.paper import sweep, thresholds


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return started.value


def linked_file(page, name):
    address = page.locator("article").get_by_role("link", name=name).evaluate("link => link.pathname")
    return SITE / address.partition("/html/")[2]


@desktop
def test_the_package_comes_with_its_data_its_notebooks_and_the_command_that_installs_it(visit):
    page = visit("book/install")
    wheel = linked_file(page, "the wheel")
    assert f'pip install "./{wheel.name}[book]"' in page.locator("article").inner_text()
    assert __version__ in wheel.name
    with zipfile.ZipFile(wheel) as opened:
        names = opened.namelist()
    assert sum(name.endswith(".ipynb") for name in names) == len(NOTEBOOKS)
    assert sum(name.endswith(".nc") for name in names) == len(list(ROOT.glob("data/*/*.nc")))

    with tarfile.open(linked_file(page, "the source archive")) as opened:
        tops = {name.split("/")[1] for name in opened.getnames()}
    assert {"Makefile", "requirements.lock", "_toc.yml", "book", "data", "lib", "notebooks", "tests"} <= tops
    assert not {"_build", ".venv", ".git", "results"} & tops


@desktop
def test_a_chapter_comes_as_its_notebook(visit):
    button = visit("notebooks/channels").locator("a.btn-download-source-button")
    offered = SITE / button.evaluate("link => link.pathname").partition("/html/")[2]
    assert json.loads(offered.read_bytes()) == json.loads((ROOT / "notebooks/channels.ipynb").read_bytes())


@desktop
def test_the_points_of_the_crossing_are_the_means_and_errors_of_the_trajectories(visit):
    page = visit("notebooks/random_circuits")
    figure = page.locator("figure", has_text="Fig. 3 of the paper")
    link = figure.get_by_role("link", name="Points (CSV)")
    assert download(page, link).suggested_filename == figure.get_attribute("id") + ".csv"

    rows = points_behind(link.get_attribute("href"))
    rows = [row for row in rows if (row["panel"], row["curve"]) == ("Heuristic", "L = 12")]
    samples = thresholds.information(sweep.shipped("random-circuits").samples, "heuristic").sel(size=12)
    assert len(rows) == samples.sizes["rate"]
    for row in rows:
        own = samples.sel(rate=float(row["x"])).dropna("trajectory").values
        assert float(row["y"]) == pytest.approx(own.mean())
        assert float(row["y_plus"]) == pytest.approx(own.std(ddof=1) / len(own) ** 0.5)


@desktop
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_every_figure_with_axes_offers_its_points(visit, name):
    lacking = (
        visit(name)
        .locator("figure.panels:not(:has(a[download]))")
        .evaluate_all(
            """figures => figures.filter((figure) => [...figure.querySelectorAll("img")].some(
            (image) => atob(image.src.split(",")[1]).includes('id="xtick_1"'))).map((figure) => figure.id)"""
        )
    )
    assert lacking == []


def test_no_panel_stands_twice():
    panels = Counter()
    for name in PAGES:
        for address in Links(SITE / f"{name}.html").targets:
            if address.startswith("data:text/csv"):
                rows = points_behind(address)
                for title in {row["panel"] for row in rows}:
                    own = [row for row in rows if row["panel"] == title]
                    is_map = own[0]["y_axis"] == r"error \epsilon"  # whose cells differ only in their text
                    panels[tuple((is_map and row["curve"], row["x"], row["y"]) for row in own)] += 1
    assert len(panels) > 100
    assert [points for points, count in panels.items() if count > 1] == []


@desktop
def test_the_citation_is_ready_to_copy_and_agrees_with_its_file(visit):
    page = visit("book/references")
    citation = yaml.safe_load(linked_file(page, "CITATION.cff").read_text("utf-8"))
    block = page.locator(".highlight-bibtex", has_text="@misc{unraveling")
    assert block.locator("button.copybtn").count() == 1
    for text in block.inner_text(), page.locator("article blockquote").inner_text():
        text = re.sub("[{}]", "", text)
        assert citation["title"] in text
        assert f"version {__version__}" in text
        assert str(citation["date-released"].year) in text
