"""The built book in real Chromium. `make check-site` runs this, after `make book`."""

import base64
import re
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import combinations
from math import dist
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urldefrag, urljoin, urlparse

import pytest
from playwright.sync_api import expect

from built import CONTENTS, NOTEBOOKS, PAGES, ROOT, SITE, Links, desktop, each_width, phone
from unraveling import __version__


@each_width
@pytest.mark.parametrize("name", PAGES)
def test_a_page_is_whole(name, visit, width):
    page = visit(name)
    assert page.locator("article h1").count() == 1
    assert page.locator("article .math:not(:has(mjx-container)), mjx-merror").count() == 0
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator(".stamp").inner_text().startswith(f"unraveling {__version__}")
    assert page.locator("a.btn-download-source-button[href$='.ipynb']").count() == name.startswith(
        "notebooks"
    )
    prose = page.locator("article p, article figcaption, article td").all_inner_texts()
    assert [text for text in prose if "$" in text or "{glue" in text or "nan" in text.split()] == []
    captions = page.locator("article figcaption").all_inner_texts()
    chapter = re.match(r"(\d+\.)?", page.locator("article h1").inner_text())[0]
    assert [text.split()[:2] for text in captions] == [
        ["Figure", f"{chapter}{k + 1}."] for k in range(len(captions))
    ]


@desktop
@pytest.mark.parametrize("name", NOTEBOOKS)
def test_no_output_is_a_light_box_in_the_dark(name, visit):
    page = visit(name)
    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    backgrounds = page.locator(".cell_output :is(.text_html, img)").evaluate_all(
        "all => all.map(output => getComputedStyle(output).backgroundColor)"
    )
    assert backgrounds or name == "notebooks/extending"  # whose outputs are all text
    assert set(backgrounds) <= {"rgba(0, 0, 0, 0)"}


@desktop
def test_the_first_screen_has_the_claim_the_finding_three_ways_in_and_the_figure(visit):
    article = visit("book/index").locator("article")
    ways = article.locator(".readers > p:has(a)").all()
    assert len(ways) == 3
    said = [article.locator("p", has_text=words) for words in ("The paper claims", "We find")]
    for part in *said, *ways, article.locator("figure.panels > div"):
        box = part.bounding_box()
        assert box["y"] + box["height"] <= 900


@desktop
def test_the_book_has_four_parts(visit):
    captions = visit(CONTENTS["root"]).locator(".bd-docs-nav .caption").all_inner_texts()
    assert captions == ["The paper", "The verdict", "Beyond the paper", "The manual"]


@desktop
def test_the_onsets_have_the_same_values_in_the_chapter_and_in_the_ledger(visit):
    def ours(name, heading, column):
        table = visit(name).locator("table", has_text=heading)
        return [row.locator("td").nth(column).inner_text() for row in table.locator("tbody tr").all()]

    in_chapter = ours("notebooks/mps", "onset of saturation", 1)
    assert len(in_chapter) == 4
    assert in_chapter == ours("notebooks/ledger", re.compile("verdict.*damping, heuristic.*above", re.S), 2)


@desktop
def test_one_distance_never_has_two_verdicts(visit):
    text = visit("notebooks/ledger").locator("article").inner_text().replace("\xa0", " ")
    agree, differ = (
        [float(x) for x in re.findall(rf"{verdict} \(([\d.]+)σ\)", text)]
        for verdict in ("reproduced", "differs")
    )
    assert max(agree) < min(differ)


@desktop
@pytest.mark.parametrize("name", ["ur.dephasing", "ur.Chain", "ur.spin_model.critical_rate"])
def test_a_search_for_a_name_as_the_book_spells_it_finds_its_entry_first_and_so_its_source(visit, name):
    page = visit("search", f"?q={name}")
    first = page.locator("#search-results li a").first
    expect(first).to_have_text(re.compile(rf"^unraveling(\.\w+)*{name.removeprefix('ur')}$"))
    first.click()
    page.locator("dt:target").get_by_role("link", name="[source]").click()
    expect(page.locator(".viewcode-block:target")).to_contain_text(name.rpartition(".")[2])


@phone
@pytest.mark.parametrize("name", ["notebooks/random_circuits", "notebooks/ising_chain"])
def test_a_phone_shows_the_column_of_nu(visit, name, width):
    box = visit(name).locator("table", has_text="published").locator("th").last.bounding_box()
    assert box["x"] + box["width"] <= width


@phone
def test_a_table_that_is_wider_than_a_phone_says_so_and_no_other_does(visit):
    page = visit("book/benchmarks")
    page.locator(".pst-scrollable-table-container[tabindex='0']").first.wait_for()
    found = page.locator(".pst-scrollable-table-container").evaluate_all(
        """all => all.map((box) => [
            box.scrollWidth > box.clientWidth,
            getComputedStyle(box, "::before").content.includes("scrolls"),
        ])"""
    )
    assert set(map(tuple, found)) == {(True, True), (False, False)}


@phone
def test_on_a_phone_the_contents_close_when_a_section_is_chosen(visit):
    page = visit("notebooks/ledger")
    page.locator("button.secondary-toggle").locator("visible=true").click()
    link = page.locator("dialog").get_by_role("link", name="The MPO", exact=True)
    link.click()
    expect(link).to_be_hidden()
    expect(page.locator("#the-mpo > h2")).to_be_in_viewport()


@desktop
def test_the_curves_of_the_mpo_differ_in_colour(visit):
    address = visit("notebooks/mpo").locator("img[alt^='MPO, $L$']").first.get_attribute("src")
    picture = base64.b64decode(address.partition(",")[2]).decode()
    colours = {
        tuple(bytes.fromhex(each)) for each in re.findall(r"stroke: #(\w{6}); stroke-width: 1.3", picture)
    }
    assert len(colours) == 3
    assert min(dist(a, b) for a, b in combinations(colours, 2)) > 100


def test_the_site_works_from_a_server_under_a_sub_path(browser):
    class Quiet(SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=ROOT)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        base = f"http://127.0.0.1:{server.server_port}/{SITE.relative_to(ROOT).as_posix()}/"
        page, responses = browser.new_page(), []
        page.on("response", lambda response: responses.append((response.url, response.ok)))
        page.goto(base)
        page.locator("article").get_by_role("link", name="The spin model").first.click()
        page.locator("article mjx-container").first.wait_for()
        page.goto(f"{base}search.html?q=concurrence")
        page.locator("#search-results").get_by_role("link", name="The heuristic").first.wait_for()
        page.close()
        server.shutdown()
    assert len(responses) > 20
    assert [url for url, ok in responses if not ok or not url.startswith(base)] == []


def test_no_link_within_the_site_is_dead():
    pages = {SITE / f"{name}.html": Links(SITE / f"{name}.html") for name in PAGES}
    dead, count = [], 0
    for page, links in pages.items():
        for target in links.targets:
            address, anchor = urldefrag(urljoin(page.as_uri(), target))
            if address.startswith("file:"):
                path, count = Path(unquote(urlparse(address).path)), count + 1
                inside = path.is_relative_to(SITE) and path.is_file() and not target.startswith("/")
                if not inside or (path in pages and unquote(anchor) not in pages[path].ids):
                    dead.append((page.name, target))
    assert count > 20 * len(pages)
    assert dead == []
