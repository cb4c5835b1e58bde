import os
import shutil
from contextlib import contextmanager

import pytest

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if found is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs {names[0]}: install it, and put it on PATH")
    return found


@pytest.fixture(scope="module")
def browser():
    """By module: Playwright keeps an event loop running, which other tests must not inherit."""
    from playwright.sync_api import sync_playwright

    path = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def opened(browser, tmp_path_factory):
    """Opens a report, and fails afterwards if it logged anything or asked for any other file."""

    @contextmanager
    def opening(subject, width=390, **options):
        address = subject.report(tmp_path_factory.mktemp("page") / "report.html").as_uri()
        page = browser.new_page(viewport={"width": width, "height": 800}, **options)
        problems, requests = [], []
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        try:
            page.goto(address)
            page.wait_for_selector("body[data-drawn]", state="attached")
            yield page
        finally:
            page.close()
            assert problems == []
        assert [url for url in requests if not url.startswith("data:")] == [address]

    return opening
