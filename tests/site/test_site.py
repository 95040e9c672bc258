"""The built book in real Chromium. `make check-site` runs this, after `make book`."""

import shutil
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread
from urllib.parse import unquote, urldefrag, urljoin, urlparse

import pytest
import yaml
from playwright.sync_api import sync_playwright

from unraveling import __version__, spin_model
from unraveling.channels.named import dephasing

ROOT = Path(__file__).parents[2]
SITE = ROOT / "_build/html"
CONTENTS = yaml.safe_load((ROOT / "_toc.yml").read_text())
PAGES = [CONTENTS["root"], *(chapter["file"] for part in CONTENTS["parts"] for chapter in part["chapters"])]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
each_width = pytest.mark.parametrize("width", [1280, 390], ids=["desktop", "phone"])


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    assert path, "this check needs Chromium on the PATH"
    assert SITE.is_dir(), "run make book first"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser, width):
    """Open pages, and at the end require that none logged an error or asked the network."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("requestfailed", lambda request: faults.append(request.url))
    page.route(lambda url: not url.startswith(("file:", "data:")), lambda route: route.abort())

    def open_page(name):
        page.goto((SITE / f"{name}.html").as_uri())
        page.evaluate("window.MathJax?.startup?.promise.then(() => true)")
        return page

    yield open_page
    page.close()
    assert faults == []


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


@pytest.mark.parametrize("width", [1280])
@pytest.mark.parametrize("name", [name for name in PAGES if name.startswith("notebooks")])
def test_no_output_is_a_light_box_in_the_dark(name, visit):
    page = visit(name)
    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    backgrounds = page.locator(".cell_output :is(.text_html, img)").evaluate_all(
        "all => all.map(output => getComputedStyle(output).backgroundColor)"
    )
    assert set(backgrounds) == {"rgba(0, 0, 0, 0)"}


@each_width
def test_turning_the_angles_shows_the_spin_models_threshold(visit):
    widget = visit("notebooks/spin_model").locator(".angles-widget")
    theta, phi = widget.locator("input").all()
    before = widget.locator("svg").inner_html()
    theta.fill("8")
    phi.fill("8")
    assert f"{spin_model.optimize(dephasing).critical_rate:.4f}" in widget.inner_text()
    assert widget.locator("svg").inner_html() != before
    phi.fill("0")
    assert "no transition" in widget.inner_text()


@each_width
def test_the_curves_collapse_at_the_fit_and_part_when_dragged_away(visit):
    widget = visit("notebooks/random_circuits").locator(".collapse-widget")

    def roughness():
        """The path through all points from left to right is shortest if they lie on one curve."""
        points = widget.locator("circle").evaluate_all(
            "all => all.map(c => [c.cx.baseVal.value, c.cy.baseVal.value])"
        )
        heights = [y for _, y in sorted(points)]
        return sum(abs(a - b) for a, b in zip(heights, heights[1:], strict=False))  # noqa: RUF007

    widget.locator("select").select_option("heuristic")
    widget.locator("button").click()
    fitted, (rate, nu) = roughness(), widget.locator("[type=range]").all()
    assert "L = 8" not in widget.inner_text()
    for slider, key in (rate, "End"), (nu, "Home"):
        before = widget.locator("svg").inner_html()
        slider.press(key)
        assert widget.locator("svg").inner_html() != before
    assert roughness() > 1.2 * fitted


@pytest.mark.parametrize("width", [1280])
def test_the_opening_figure_is_on_the_first_screen(visit):
    box = visit("book/index").locator("figure.panels > div").bounding_box()
    assert box["y"] + box["height"] <= 900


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


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.ids = [], {""}
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.ids.add(found.get("id"))
        self.targets += [found[key] for key in ("href", "src") if found.get(key)]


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
