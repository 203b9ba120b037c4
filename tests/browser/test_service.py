from playwright.sync_api import expect

from benchmarks.browser import upload
from tests.browser.steps import drawn, go_to, normal_day, open_tab, run
from tests.support import case


def test_from_a_design_that_fails_to_one_that_holds_with_a_waiver(page, address, tmp_path):
    normal_day(page, address, case("base"))
    page.get_by_label("New valves").fill("1")
    page.get_by_role("button", name="Fire", exact=True).click()
    (table := tmp_path / "hydrants.csv").write_text("hydrant,fire flow\nJ5,20\nJ6,\n")
    fire = page.locator(".mantine-Accordion-item", has_text="Fire flow by hydrant")
    fire.locator("input[type=file]").set_input_files(table)
    expect(fire).to_contain_text("1 junction, in L/s: J5 (20)")
    run(page)
    verdict = page.locator("#verdict")
    expect(verdict).to_contain_text("It does not hold in service")
    expect(verdict).to_contain_text("fire (2 of 2 held hydrants lost)")
    go_to(page, "Optimise")
    expect(page.locator("#status")).to_contain_text("It does not hold in service")
    go_to(page, "Results")
    page.get_by_role("button", name="Design for service").click()
    expect(verdict).to_have_text("It holds in service.")
    waive = page.get_by_role("button", name="Waive J").first
    junction = waive.inner_text().split()[1]
    waive.click()
    expect(verdict).to_have_text(f"It holds in service, with junction {junction} waived.")


def test_a_link_asks_for_service_and_gets_a_curve_in_us_units(page, address):
    upload(page, address, case("base"))
    asked = "&valves=1&in_service=true&control=flow-modulated&fire_flow=200gpm&units=us"
    page.goto(page.url + asked)
    drawn(page)
    go_to(page, "Optimise")
    expect(page.get_by_label("Hold in service")).to_be_checked()
    run(page)
    expect(page.locator("#verdict")).to_contain_text("It holds in service.")
    open_tab(page, "Valves")
    for heading in ("Outlet (psi)", "Cv needed"):
        expect(page.get_by_role("columnheader", name=heading).last).to_be_visible()
