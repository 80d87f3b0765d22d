"""Open a report in headless Chromium."""

import os
import shutil
from contextlib import contextmanager

import pytest

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
needs_chromium = pytest.mark.skipif(
    not (CHROMIUM or os.environ.get("CI")), reason="Chromium is not installed"
)
FIELDS_AND_VALUES = "all => all.map(one => [one.dataset.field, one.querySelector('b').innerText])"


@contextmanager
def opened(browser, results, width=1000, unfold=True, **options):
    """Yield the page, and fail if it complains, reaches out or overflows."""
    address, trouble = (results / "report.html").as_uri(), []
    viewport = {"width": width, "height": 800}
    with browser.new_page(viewport=viewport, offline=True, **options) as page:
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: trouble.append(what))
        page.on("request", lambda request: request.url == address or trouble.append(request.url))
        page.goto(address)
        if unfold:
            page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert trouble == []


def tooltip_of(page, mark):
    mark.scroll_into_view_if_needed()
    page.mouse.move(0, 0)
    # Scrolling hides the tooltip, and is announced in the next frame.
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    mark.hover(force=True)
    return dict(page.locator("#tooltip:visible div").evaluate_all(FIELDS_AND_VALUES))
