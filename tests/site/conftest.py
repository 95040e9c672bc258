import shutil

import pytest
from playwright.sync_api import sync_playwright

from built import SITE

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="session")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    assert path, "this check needs Chromium on the PATH"
    assert SITE.is_dir(), "run make book first"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


def was_cancelled(request):
    """Leaving a page cancels what it still loads, such as its icon. Missing files fail in other ways."""
    return request.failure == "net::ERR_ABORTED"


@pytest.fixture
def visit(browser, width):
    """Open pages, and at the end require that none logged an error or asked the network."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("requestfailed", lambda request: was_cancelled(request) or faults.append(request.url))
    page.route(lambda url: not url.startswith(("file:", "data:")), lambda route: route.abort())

    def open_page(name, query=""):
        page.goto((SITE / f"{name}.html").as_uri() + query)
        page.evaluate("window.MathJax?.startup?.promise.then(() => true)")
        return page

    yield open_page
    page.close()
    assert faults == []
