"""Numbers and tables, typed, pasted and chosen in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.steps import (
    choose,
    click_on,
    drawn,
    go_to,
    normal_day,
    open_group,
    open_tab,
    opened,
    run,
)
from tests.support import ROOT, case


def form_for(page, address, model):
    normal_day(page, address, model, "rules=metric&control=day-night&quick=true")
    return page.locator(".panel")


def type_in(page, label, text):
    page.get_by_label(label).select_text()
    page.keyboard.type(text)
    expect(page.get_by_label(label)).to_have_value(text)


def paste_in(page, label, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.get_by_label(label).select_text()
    page.keyboard.press("ControlOrMeta+v")
    expect(page.get_by_label(label)).to_have_value(text)


@pytest.mark.parametrize("enter", [type_in, paste_in])
def test_a_field_keeps_its_text_and_says_what_it_read(page, address, enter):
    panel = form_for(page, address, case("base"))
    enter(page, "New valves", "1.5")
    expect(panel).to_contain_text("New valves must be a whole number from 0 to 20")
    for text, read in (("14,5", "14.5 m"), ("20 psi", "14.069 m")):
        enter(page, "Minimum pressure (m)", text)
        expect(panel).to_contain_text(f"Read as {read}")
    enter(page, "Minimum pressure (m)", "16")
    expect(panel).not_to_contain_text("Read as")
    open_group(page, "Costs")
    enter(page, "Cost of a valve", "30,000")
    expect(panel).to_contain_text("Read as 30000")
    enter(page, "Cost of water", "1,500")
    expect(panel).to_contain_text("1,500 could be 1500 or 1.5")


def test_what_was_typed_reaches_the_result(page, address):
    form_for(page, address, case("base"))
    type_in(page, "New valves", "2")
    open_group(page, "Costs")
    type_in(page, "Cost of a valve", "30,000")
    type_in(page, "Share of it that goes with size", "0%")
    run(page)
    open_tab(page, "Worth")
    bought = page.locator("#tab-content tr", has_text="PRV, DN").locator("td:last-child")
    expect(bought).to_have_text(["30,000"] * 2)
    type_in(page, "Cost of a valve", "1.234,6 €")
    page.get_by_role("button", name="Update").click()
    expect(bought).to_have_text(["1,235"] * 2)

    drawn(page)
    click_on(page, "node", "J6", pane=1)
    type_in(page, "Its own minimum", "30,5")
    expect(page.locator("#element")).to_contain_text("Read as 30.5 m")
    page.evaluate("document.querySelector('.page').classList.add('left')")
    page.get_by_role("button", name="Set and run").click()
    page.wait_for_selector(".page:not(.left) #headline")
    go_to(page, "Optimise")
    open_group(page, "Service to customers")
    expect(page.locator(".panel")).to_contain_text("J6 (30.5)")


def test_pressures_are_in_the_labels_unit_at_the_models_gravity(page, address, tmp_path):
    panel = form_for(page, address, ROOT / "tests" / "hard-cases" / "sg-psi.inp")
    page.goto(f"{page.url}&min_pressure=20psi")
    expect(page.get_by_label("Minimum pressure (psi)")).to_have_value("20")
    drawn(page)
    open_group(page, "Service to customers")
    choose(page, tmp_path / "ward.csv", "junction,current pressure,minimum pressure\nJ7,70,30")
    expect(panel).to_contain_text("1 junction, in psi: J7 (30)")
    expect(panel).to_contain_text(re.compile("“minimum pressure” of ward.csv.*taken as psi"))
    click_on(page, "node", "J6")
    type_in(page, "Its own minimum", "3 gpm")
    expect(page.locator("#element")).to_contain_text("not a known unit of pressure")
    type_in(page, "Its own minimum", "31,5 psig")
    expect(panel).to_contain_text("J6 (31.5), J7 (30)")


def test_a_table_of_connections_sets_the_weights_and_a_link_does_not(page, address, tmp_path):
    panel = form_for(page, address, case("base"))
    page.goto(f"{page.url}&connections=J2:3&valves=1")
    open_group(page, "What AZP counts")
    weights = page.get_by_role("textbox", name="AZP weights")
    expect(panel).to_contain_text("J2 (3)")
    expect(weights).to_have_value("Pipe length")
    choose(page, tmp_path / "homes.csv", 'junction,connections\nJ7,"1,200"')
    expect(panel).to_contain_text("J7 (1200)")
    expect(weights).to_have_value("Connections")
    page.get_by_role("button", name="Clear", exact=True).click()
    expect(weights).to_have_value("Pipe length")
    choose(page, tmp_path / "homes.csv", "junction,connections\nJ7,35")
    expect(weights).to_have_value("Connections")
    run(page)
    go_to(page, "Optimise")
    open_group(page, "What AZP counts")
    expect(weights).to_have_value("Connections")


def test_a_table_that_is_too_large_is_not_sent(page, address, tmp_path):
    (table := tmp_path / "big.csv").write_bytes(b"J1,20\n" * 3_400_000)
    opened(page, f"{address}optimise").get_by_role("button", name="Service to customers").click()
    page.locator("[data-table] input").first.set_input_files(table)
    expect(page.locator(".panel")).to_contain_text("big.csv is over the limit of 20 MB")
