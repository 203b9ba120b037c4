from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.browser import find_chromium, launch
from tests.serving import running

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def chromium():
    if not find_chromium():
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield launch(playwright)


@pytest.fixture(scope="session")
def address(chromium, tmp_path_factory):
    """Under a prefix, so that any path that forgets it shows up as a failed request."""
    with running("serve", tmp_path_factory.mktemp("browser") / "data", "--prefix", "/vp") as server:
        yield server.address
        assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="session")
def visit(chromium, address):
    """A browser of its own, which must end with no console error and no outside request."""

    @contextmanager
    def open_page(**how):
        faults = []
        with chromium.new_context(**{"viewport": {"width": 1280, "height": 720}} | how) as context:
            context.set_default_timeout(30_000)
            page = context.new_page()
            page.on("console", lambda m: m.type == "error" and faults.append(m.text))
            page.on("pageerror", lambda error: faults.append(error.stack))
            local = (address, "data:", "blob:")
            page.on("request", lambda r: r.url.startswith(local) or faults.append(r.url))
            yield page
        assert faults == []

    return open_page


@pytest.fixture
def page(visit):
    with visit(permissions=["clipboard-read", "clipboard-write"]) as opened:
        yield opened
