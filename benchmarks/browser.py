"""The dashboard in headless Chromium, timed until the frame is painted."""

import shutil
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

from playwright.sync_api import Browser, Page, Playwright, sync_playwright

from benchmarks.measure import Bench, Row
from benchmarks.service import running

_QUIET = "background-networking component-update sync quic"
_PAINTED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def find_chromium() -> str | None:
    return next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )


def launch(playwright: Playwright) -> Browser:
    flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET.split())]
    return playwright.chromium.launch(executable_path=find_chromium(), args=flags)


def _timed(page: Page, act: Callable[[], object], then: str) -> float:
    started = time.monotonic()
    act()
    page.wait_for_function("css => document.querySelector(css)", arg=then)
    page.evaluate(_PAINTED)
    return time.monotonic() - started


def upload(page: Page, address: str, path: Path) -> None:
    page.goto(address)
    page.set_input_files(".upload input", path)
    page.wait_for_selector(f'.subject:text("{path.name}")')
    page.wait_for_selector(".map[data-drawn]")


def _row(what: str, seconds: float, target: float) -> Row:
    return {"What": what, "Seconds": f"{seconds:.2f}", "Target": f"{target:g}"}


def _map(browser: Browser, address: str, path: Path) -> tuple[float, float]:
    """Opened in a browser with an empty cache; the hour's move is the median of the morning's."""
    with browser.new_page() as first:
        upload(first, address, path)
        link = first.url
    with browser.new_page() as page:
        opening = _timed(page, lambda: page.goto(f"{link}&hour=4"), ".map[data-drawn]")
        page.wait_for_timeout(2000)
        moves = []
        for hour in range(5, 10):
            step = page.evaluate(
                f"valveplan.map.config.times.findLastIndex(t => t <= {hour * 3600})"
            )
            move = partial(page.evaluate, f"valveplan.map.goToStep({step})")
            moves.append(_timed(page, move, f'.map[data-drawn^="pressure {step} "]'))
    return opening, median(moves)


def _example(page: Page, address: str) -> float:
    def two_clicks() -> None:
        page.goto(address)
        page.click("text=Place 3 valves")
        page.wait_for_function("document.querySelector('#run-buttons a')")
        page.click("text=See the results")

    return _timed(page, two_clicks, ".answer + .map[data-drawn]")


def _what_if(page: Page, address: str, modena: Path) -> float:
    upload(page, address, modena)
    page.click("text=Place 3 valves")
    page.click("text=See the results", timeout=120_000)
    page.wait_for_selector(".answer + .map[data-drawn]")
    page.evaluate("valveplan.view.show('link:336')")
    page.wait_for_selector("text=Move PRV2 here")
    page.wait_for_timeout(1000)
    return _timed(
        page, lambda: page.click("text=Move PRV2 here"), '[data-subject*="336"] #headline'
    )


def timings(bench: Bench) -> Iterator[Row]:
    with running("serve", bench.scratch / "browser") as server, sync_playwright() as playwright:
        browser = launch(playwright)
        time.sleep(3)  # the fork server is still importing
        with browser.new_page() as page:
            yield _row(
                "The example, from first page to result in two clicks",
                _example(page, server.address),
                15,
            )
            yield _row(
                "A what-if on modena",
                _what_if(page, server.address, bench.networks / "modena.inp"),
                3,
            )
        for name, targets in (("bwflnet", (3, 0.4)), ("bwsnet", (8, 1))):
            opening, moving = _map(browser, server.address, bench.networks / f"{name}.inp")
            yield _row(f"Open {name}'s page and draw its map", opening, targets[0])
            yield _row(f"Move {name}'s map an hour", moving, targets[1])
