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

# The first is the same engine without the rest of a browser, and takes less time.
_PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
_QUIET = "background-networking component-update sync quic"
_RESULT = ".answer + .map[data-drawn]"
_PAINTED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def find_chromium() -> str | None:
    return next(filter(None, map(shutil.which, _PROGRAMS)), None)


def launch(playwright: Playwright, *more_flags: str) -> Browser:
    flags = ["--no-first-run", *more_flags, *(f"--disable-{name}" for name in _QUIET.split())]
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
    def one_click() -> None:
        page.goto(address)
        page.click("text=Place 3 valves")

    return _timed(page, one_click, _RESULT)


def _what_ifs(page: Page, address: str, modena: Path) -> tuple[float, float]:
    """Each is the median of three, from the first button's scheme."""
    upload(page, address, modena)
    page.click("text=Place 3 valves")
    page.wait_for_selector(_RESULT, timeout=120_000)
    scheme, typed, moved = page.url, [], []
    for setting, pipe in (("25", "292"), ("26", "100"), ("27", "330")):
        page.goto(scheme)
        page.locator(".settings input").first.fill(setting)
        page.wait_for_timeout(2000)
        typed.append(_timed(page, lambda: page.keyboard.press("Enter"), "#change"))
        page.goto(f"{scheme}&select=link:{pipe}")
        page.wait_for_selector("text=Move PRV3 here")
        page.wait_for_timeout(2000)
        moved.append(_timed(page, lambda: page.click("text=Move PRV3 here"), "#change"))
    return median(typed), median(moved)


def timings(bench: Bench) -> Iterator[Row]:
    with running("serve", bench.scratch / "browser") as server, sync_playwright() as playwright:
        browser = launch(playwright)
        time.sleep(3)  # the fork server is still importing
        with browser.new_page() as page:
            page.set_default_timeout(60_000)
            example = _example(page, server.address)
            yield _row("The example, from first page to its verdict in one click", example, 30)
            typed, moved = _what_ifs(page, server.address, bench.networks / "modena.inp")
            yield _row("A typed setting on modena, in service", typed, 2)
            yield _row("A moved valve on modena, in service", moved, 5)
        for name, targets in (("bwflnet", (3, 0.4)), ("bwsnet", (8, 1))):
            opening, moving = _map(browser, server.address, bench.networks / f"{name}.inp")
            yield _row(f"Open {name}'s page and draw its map", opening, targets[0])
            yield _row(f"Move {name}'s map an hour", moving, targets[1])
