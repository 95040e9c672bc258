"""Each figure of the paper, arXiv number and DOI that the project names is on one checked list."""

import re
import tomllib
from pathlib import Path

import pytest

from built import PAGES, ROOT, SITE, desktop

CHECKED = tomllib.loads(Path(__file__).with_name("cited.toml").read_text("utf-8"))
NUMBER = re.compile(r"(?i)(?:arxiv:\s*|arxiv\.org/\w+/|doi:\s*|doi\.org/)([\w./-]*\d)")
FIGURE = re.compile(r"Fig(?:\.|ure)\s+(\w+(?:\([^)]*\))?) of the paper")


@desktop
@pytest.mark.parametrize("name", PAGES)
def test_a_page_names_the_right_figures_of_the_paper(visit, name):
    expected = CHECKED["figures"].get(name, {})
    assert set(FIGURE.findall((SITE / f"{name}.html").read_text("utf-8"))) == set(expected)
    for figure, words in expected.items():
        assert words in visit(name).locator("figcaption", has_text=f"Fig. {figure} of the paper").inner_text()


def test_every_arxiv_number_and_doi_is_on_the_list():
    files = [*SITE.rglob("*.html"), *ROOT.glob("lib/**/*.py"), *ROOT.glob("*.md"), ROOT / "CITATION.cff"]
    named = {number for file in files for number in NUMBER.findall(file.read_text("utf-8"))}
    assert named == CHECKED["works"].keys()


@desktop
def test_each_link_of_the_bibliography_stands_beside_its_own_title(visit):
    links = visit("book/references").locator("div.citation a[href^='http']").all()
    assert len(links) >= 10
    for link in links:
        (number,) = NUMBER.findall(link.get_attribute("href"))
        entry = link.evaluate("link => link.closest('.citation').innerText")
        assert CHECKED["works"][number].lower() in entry.lower()
        assert CHECKED["works"][number]
