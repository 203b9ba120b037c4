from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.browser import find_chromium, launch
from tests.browser.steps import normal_day, run
from tests.browser.tiles import tile_server
from tests.schemes.models import valleys
from tests.serving import running

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def chromium():
    if not find_chromium():
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        # No page is open for long enough to repay the optimising compilers.
        yield launch(playwright, "--disable-gpu", "--js-flags=--max-opt=1")


@pytest.fixture(scope="session")
def tiles():
    with tile_server() as server:
        yield server


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    return tmp_path_factory.mktemp("browser") / "data"


@pytest.fixture(scope="session")
def address(chromium, tiles, data):
    """Under a prefix, so that any path that forgets it shows up as a failed request.

    Its jobs start in the platform's own way. Spawning, seconds for each, is in the server's tests.
    """
    streets = [
        "--tiles",
        tiles.address + "{z}/{x}/{y}.png",
        "--tiles-credit",
        "© <b>Local</b> tiles, OpenStreetMap",
    ]
    with running("serve", data, "--prefix", "/vp", *streets, spawn=False) as server:
        yield server.address
        assert "Traceback" not in server.log.read_text()


@pytest.fixture(scope="session")
def visit(chromium, address):
    """A browser of its own, which must end with no console error and no outside request.

    `failing` lets requests fail, `at` is another server's address, and `also` one that it may ask.
    A tab is wiped and used again, since a new one takes seconds to compile the scripts.
    """
    idle = []

    @contextmanager
    def open_page(
        failing=False, at=address, viewport=(1280, 720), color_scheme="light", also="data:"
    ):
        page, faults, local = (
            idle.pop() if idle else _new_tab(chromium),
            [],
            (at, also, "data:", "blob:"),
        )
        page.set_viewport_size(dict(zip(("width", "height"), viewport, strict=True)))
        page.emulate_media(color_scheme=color_scheme)
        watchers = {
            "console": lambda m: m.type == "error" and not failing and faults.append(m.text),
            "pageerror": lambda error: faults.append(error.stack),
            "request": lambda r: r.url.startswith(local) or faults.append(r.url),
        }
        for event, watcher in watchers.items():
            page.on(event, watcher)
        try:
            yield page
        except BaseException:
            page.context.close()
            raise
        for event, watcher in watchers.items():
            page.remove_listener(event, watcher)
        idle.append(_wiped(page, address))
        assert faults == []

    return open_page


def _new_tab(chromium):
    context = chromium.new_context(
        permissions=["clipboard-read", "clipboard-write"], has_touch=True
    )
    context.set_default_timeout(30_000)
    return context.new_page()


def _wiped(page, address):
    page.unroute_all()
    for other in (each for each in page.context.pages if each is not page):
        other.close()
    page.goto(f"{address}health")
    page.evaluate("() => { sessionStorage.clear(); localStorage.clear(); }")
    page.context.clear_cookies()
    return page


@pytest.fixture
def page(visit):
    with visit() as opened:
        yield opened


@pytest.fixture(scope="session")
def scheme(visit, address, tmp_path_factory):
    """The link to three valves, on EB, WA and WB, that hold in service."""
    with visit() as page:
        model = valleys(tmp_path_factory.mktemp("valleys"))
        normal_day(
            page, address, model, "control=day-night&in_service=true&force=EB,WA,WB&quick=true"
        )
        run(page)
        expect(page.locator("#headline")).to_contain_text("3 valves on")
        return page.url
