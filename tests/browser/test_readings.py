import json
import subprocess
import sys

from playwright.sync_api import expect

from benchmarks.browser import upload
from tests.browser.steps import click_on, drawn, go_to, opened, press
from tests.calibration.streets import aged, files, logged, text_of, with_shut
from tests.serving import running
from tests.support import ROOT

MODEL = text_of("base", ("R1        100", "R1        130"))
CHOOSER = "[data-stage={}] input[type=file]"


def test_from_loggers_to_a_design_and_to_the_scheme_at_work(page, address, tmp_path):
    readings = logged(with_shut(aged(MODEL, 0.9), "P6"), days=1)
    spelled = readings.replace(b"2026-01-05", b"05/01/2026")
    model, log = files(tmp_path, zone_inp=MODEL, log_csv=spelled)
    upload(page, address, model)
    go_to(page, "Readings")
    page.locator(CHOOSER.format("before")).set_input_files(log)
    expect(page.locator(".panel [role=alert]")).to_contain_text("05/01/2026", timeout=30_000)

    page.get_by_label("Dates").select_option("day-first")
    page.locator(CHOOSER.format("before")).set_input_files(log)
    page.wait_for_selector("#calibrating")
    page.reload()
    expect(page.locator("#verdict")).to_contain_text("meets UK practice", timeout=60_000)
    drawn(page)
    expect(page.locator(".panel")).to_contain_text("Link P6 seems to be shut")
    given, calibrated = page.locator(".pane").all()
    expect(calibrated.locator(".symbol.error-0")).to_have_count(7)
    expect(given.locator(".symbol.error-3").first).to_be_visible()
    click_on(page, "node", "J7", pane=1)
    expect(page.locator("#logger-chart")).to_contain_text("Logger J7")
    expect(page.locator("#logger-chart .scatterlayer .trace")).to_have_count(3)

    opened(page, page.url.replace("readings?", "optimise?") + "&valves=1&quick=true&no_fires=true")
    go_to(page, "Readings")
    press(page, "Place 1 valve")
    expect(page.locator(".answer")).to_contain_text("The model was calibrated to 7 loggers")
    design = page.request.get(page.url.replace("results?", "download/design.inp?")).body()
    (after,) = files(tmp_path, after_csv=logged(design, first_day=30))
    go_to(page, "Readings")
    page.locator(CHOOSER.format("after")).set_input_files(after)
    expect(page.locator("#headline")).to_contain_text("With the scheme at work", timeout=60_000)
    expect(page.get_by_role("row", name="PRV1").first).to_contain_text("Yes")


def test_the_example_has_synthetic_readings_with_a_hidden_fault(page, address):
    opened(page, f"{address}readings?units=us")
    page.get_by_role("link", name="See it on the example").click()
    expect(page.locator(".panel")).to_contain_text("Link P23 seems to be shut", timeout=90_000)
    expect(page.locator(".panel")).to_contain_text("Its readings are synthetic")
    expect(page.locator(".panel")).to_contain_text("Logger J56 reads 2.8")
    expect(page.locator(".map-legend")).to_contain_text("to 0.71 psi")
    with page.expect_download() as download:
        page.get_by_role("link", name="loggers.csv").click()
    assert "Logged (psi)" in download.value.path().read_text()


def test_a_brokers_worker_calibrates_and_designs_with_the_allowances(visit, redis, tmp_path):
    readings = logged(with_shut(aged(MODEL, 0.9), "P6"), days=1)
    model, log = files(tmp_path, zone_inp=MODEL, log_csv=readings)
    data, broker = tmp_path / "data", ("--broker", redis.address)
    with (
        running("serve", data, *broker, spawn=False) as server,
        running("worker", data, *broker, spawn=False),
        visit(at=server.address) as page,
    ):
        upload(page, server.address, model)
        go_to(page, "Readings")
        page.locator(CHOOSER.format("before")).set_input_files(log)
        expect(page.locator(".panel")).to_contain_text("Link P6 seems to be shut", timeout=60_000)

        solve = [sys.executable, "-m", "solver", "solve", model, "--readings", log]
        solve += ["--valves", "1", "--quick", "--no-fires"]
        for out, flags in (("here", ()), ("there", ("--data", data, *broker))):
            command = [*solve, "--out", tmp_path / out, *flags]
            subprocess.run(command, cwd=ROOT, check=True, capture_output=True, timeout=200)
    here, there = tmp_path / "here", tmp_path / "there"
    assert json.loads((there / "result.json").read_bytes())["valves"]
    for name in ("design.inp", "calibrated.inp", "fit.json"):
        assert (there / name).read_bytes() == (here / name).read_bytes()
