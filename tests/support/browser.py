"""The system's Chromium. A conftest imports both fixtures, and its tests ask for `page`."""

import pytest

from support.servers import program

PHONE = {"width": 360, "height": 740}

_PATIENCE_MS = 60_000
_ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
_OWN = ("http://127.0.0.1:", "file:", "data:", "blob:")


# Not for the whole session: while Playwright runs, no other test can start an event loop.
@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    path = program("chromium", "chromium")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[_ONLY_LOOPBACK])


@pytest.fixture
def page(browser):
    """Fails its test on a request to the outside, and on any error in the console."""
    with browser.new_context(viewport={"width": 1280, "height": 900}) as context:
        context.set_default_timeout(_PATIENCE_MS)
        page, requested = context.new_page(), []
        page.errors, page.forgiven = [], []
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        yield page
    outside = [url for url in requested if not url.startswith(_OWN)]
    assert not outside, outside
    errors = [error for error in page.errors if not any(one in error for one in page.forgiven)]
    assert not errors, errors


def forgive(page, words):
    """Allow the errors that a test causes on purpose."""
    page.forgiven.append(words)


def drawn_charts(page):
    """The ids of the charts, once Plotly has drawn them all at their present width."""
    page.wait_for_function(
        """() => [...document.querySelectorAll("[data-figure]")].every(
            (chart) => chart.querySelector(".xtick") && chart.layout.width === chart.clientWidth)"""
    )
    return page.eval_on_selector_all("[data-figure]", "(charts) => charts.map(({ id }) => id)")


def scrolls_sideways(page):
    drawn_charts(page)
    return page.evaluate("() => document.documentElement.scrollWidth > innerWidth")
