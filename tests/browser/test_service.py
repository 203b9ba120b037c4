import re

from playwright.sync_api import expect

from benchmarks.browser import upload
from tests.browser.steps import colours, drawn, go_to, normal_day, open_tab, press, run
from tests.schemes.models import valleys
from tests.support import case, in_service_case


def test_from_a_design_that_fails_to_one_that_holds_with_a_waiver(page, address, tmp_path):
    normal_day(page, address, case("base"))
    page.get_by_label("New valves").fill("1")
    page.get_by_label("Hold in service").uncheck()
    page.get_by_role("button", name="Fire", exact=True).click()
    (table := tmp_path / "hydrants.csv").write_text("hydrant,fire flow\nJ5,20\nJ6,\n")
    fire = page.locator(".mantine-Accordion-item", has_text="Fire flow by hydrant")
    fire.locator("input[type=file]").set_input_files(table)
    expect(fire).to_contain_text("1 junction, in L/s: J5 (20)")
    run(page)
    verdict = page.locator("#verdict")
    expect(verdict).to_contain_text("It does not hold in service")
    expect(verdict).to_contain_text("fire (2 of 2 hydrants lost)")
    go_to(page, "Optimise")
    expect(page.locator("#status")).to_contain_text("It does not hold in service")
    go_to(page, "Results")
    page.get_by_role("button", name="Design for service").click()
    expect(verdict).to_contain_text("It holds in service.")
    waive = page.get_by_role("button", name="Waive J").first
    junction = waive.inner_text().split()[1]
    waive.click()
    expect(verdict).to_contain_text(f"It holds in service, with junction {junction} waived.")


def test_a_link_asks_for_service_and_gets_a_curve_in_us_units(page, address, tmp_path):
    upload(page, address, case("base"))
    asked = "&valves=1&in_service=true&control=flow-modulated&fire_flow=200gpm&units=us&quick=true"
    page.goto(page.url + asked)
    drawn(page)
    go_to(page, "Optimise")
    expect(page.get_by_label("Hold in service")).to_be_checked()
    run(page)
    expect(page.locator("#verdict")).to_contain_text("It holds in service.")
    open_tab(page, "Valves")
    for heading in ("Outlet (psi)", "Cv needed"):
        expect(page.get_by_role("columnheader", name=heading).last).to_be_visible()
    rows = page.request.get(page.url.replace("results", "download/valves.csv")).text()
    edited, count = re.subn(r'("\d\d:\d\d",)[\d.]+', r"\g<1>70", rows, count=1)
    (table := tmp_path / "valves.csv").write_text(edited, encoding="utf-8")
    open_tab(page, "Scheme")
    page.locator("[data-scheme-for] input").set_input_files(table)
    expect(page.locator("#tab-content")).to_contain_text("both a curve and settings by time")
    assert count == 1


def test_one_click_buys_some_saving_back_and_another_gives_the_papers_problem(page, address):
    normal_day(page, address, in_service_case("weak-hydrants"), "rules=metric&valves=1")
    run(page)
    reserve = page.locator("#buy-back tr", has_text="A fire reserve of 10%")
    promised = reserve.get_by_role("cell").first.inner_text()
    reserve.get_by_role("button", name="Run").click()
    expect(page.locator("#verdict")).to_contain_text("in service, with a fire reserve of 10%")
    expect(page.locator("#headline")).to_contain_text(f"to {promised}")
    press(page, "Normal day only")
    expect(page.locator("#verdict")).to_contain_text("It does not hold in service")


def test_a_us_model_gets_the_us_rules_and_the_form_can_change_them(page, address):
    normal_day(page, address, in_service_case("us-model"))
    minimum = page.get_by_role("textbox", name="Minimum pressure (psi)")
    expect(minimum).to_have_value("35")
    page.get_by_role("textbox", name="Rules").click()
    page.get_by_role("option", name="Metric").last.click()
    expect(minimum).to_have_value(re.compile(r"21\.3"))
    for key in ("Space", "ArrowDown", "Enter"):
        page.get_by_role("textbox", name="Control").press(key)
    expect(page).to_have_url(re.compile("#rules=metric&control=(fixed|scheduled)$"))


def test_outages_are_on_the_map_and_the_report_is_for_the_part_that_pays(page, address, tmp_path):
    upload(page, address, valleys(tmp_path))
    asked = "&rules=metric&valves=2&force=WA&force=EB&boundary_valves=1&close=WB&fire_flow=5lps"
    page.goto(f"{page.url}{asked}&yearly_leakage=60000&quick=true")
    drawn(page)
    go_to(page, "Optimise")
    run(page)
    expect(page.locator(".answer")).to_contain_text("is left out of what is put forward")
    open_tab(page, "Checks")
    expect(page.get_by_role("row", name="WA 0 → 3 0 → 3 Open BV1 on WB")).to_be_visible()
    page.get_by_text("Show them on the map").click()
    drawn(page, "outages")
    assert colours(page, 0) != colours(page, 1)
    report = page.request.get(page.url.replace("results", "download/report.html")).text()
    assert "1 valve on WA, with WB closed" in report and "Not put forward" in report
