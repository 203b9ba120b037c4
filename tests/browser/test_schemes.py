from playwright.sync_api import expect

from tests.browser.steps import click_on, drawn, go_to, normal_day, open_tab, run
from tests.schemes.models import valleys


def test_closures_and_zones_on_the_map_and_in_a_link(page, address, tmp_path):
    normal_day(page, address, valleys(tmp_path), "valves=2&control=fixed&units=us")
    click_on(page, "link", "WB")
    page.get_by_role("button", name="Close it").click()
    expect(page.get_by_label("Boundary valves", exact=True)).to_have_value("1")
    run(page)
    expect(page.locator("#headline")).to_contain_text("with WB closed, lower")
    expect(page.locator(".pane .symbol.closure")).to_have_text("BV1")
    expect(page.locator("#tab-content")).to_contain_text("3 customers go from two feeds to one")
    open_tab(page, "Zones")
    expect(page.locator("#tab-content")).to_contain_text("so the zones are only ranked.")
    expect(page.locator("#tab-content")).to_contain_text("1.2 mi")
    page.get_by_role("button", name="Show them on the map").click()
    drawn(page, "zones")
    expect(page.locator(".map-legend")).to_contain_text("Z2")
    click_on(page, "link", "WB", pane=1)
    page.get_by_role("button", name="Keep it open").click()
    expect(page.locator("#headline")).to_contain_text("with WA closed, lower")


def test_from_an_own_scheme_to_the_best_of_its_size(page, address, tmp_path):
    normal_day(page, address, valleys(tmp_path))
    page.get_by_label("Minimum pressure (m)").fill("16")
    chooser, table = page.locator("[data-scheme-for] input"), tmp_path / "mine.csv"
    table.write_text("pipe,setting\nEB,closed")
    chooser.set_input_files(table)
    expect(page.locator("[data-entry] .refused")).to_contain_text("mine.csv: Closing EB cuts 2")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("[data-entry] .refused")).to_be_in_viewport()
    table.write_text("pipe,setting\nEB,10\nW12,closed")
    chooser.set_input_files(table)
    expect(page.locator("#headline")).to_contain_text("Your scheme: 1 valve on EB, with W12")
    page.get_by_role("button", name="Best settings for these sites").click()
    page.get_by_role("button", name="Best scheme of this size").click()
    expect(page.get_by_role("columnheader", name="Best scheme found")).to_be_visible()
    page.get_by_role("button", name="Open", exact=True).last.click()
    expect(page.locator("#headline")).not_to_contain_text("W12")
    open_tab(page, "Pressure")
    expect(page.locator("#tab-content")).to_contain_text("against a minimum of 16.0 m")
    go_to(page, "Optimise")
    expect(page.locator(".panel")).to_contain_text("Run makes a new design in their place")
