"""What is entered is what runs, from any button. `test_random_steps.py` mixes more of the same."""

import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.browser.steps import (
    QUICK,
    choose,
    every_slot_taken,
    go_to,
    normal_day,
    open_group,
    open_tab,
    opened,
    press,
    redrawn,
    run,
    select,
)
from tests.serving import run_of
from tests.support import case


def ran_with(page, data):
    found = run_of(data, urlsplit(page.url).query)
    return found.store.scenario(found.id).options


@pytest.fixture(scope="module")
def one_valve(visit, address):
    with visit() as page:
        normal_day(page, address, case("base"), QUICK)
        run(page)
        expect(page.locator("#headline")).to_contain_text("1 valve on P1")
        return page.url


def test_a_cancelled_run_has_no_results_and_runs_again_as_entered(page, address, data):
    normal_day(page, address, case("base"), QUICK)
    go_to(page, "Results")
    expect(page.locator("h1")).to_have_text("No result yet")
    with every_slot_taken(data):
        page.get_by_role("button", name="Run", exact=True).click()
        page.get_by_role("button", name="Cancel").click()
        expect(page.locator("#status")).to_contain_text("Cancelled")
    go_to(page, "Network")
    expect(page.get_by_role("button", name="Place 1 valve")).to_be_visible()
    expect(page.get_by_text("See the results")).to_have_count(0)
    go_to(page, "Optimise")
    select(page, "P1")
    page.get_by_role("button", name="Forbid this pipe").click()
    expect(page.get_by_label("Pipes that get none")).to_have_value("P1")
    go_to(page, "Results")
    press(page, "Run again")
    assert ran_with(page, data).forbid == ("P1",)
    expect(page.locator("#headline")).not_to_contain_text("P1")


def test_a_form_keeps_its_exact_values_through_units_and_reduction(page, one_valve, data):
    opened(page, f"{one_valve.replace('results', 'optimise')}&group=Sites")
    page.get_by_label("Smallest diameter").fill("150")
    page.evaluate("navigator.clipboard.writeText('P3\\r\\nP2\\r\\n\\r\\nP1\\r\\n')")
    page.get_by_label("Pipes that get none").press("ControlOrMeta+v")
    expect(page.locator(".panel")).to_contain_text("3 pipes")
    page.get_by_label("Minimum pressure (m)").fill("250")
    open_group(page, "Leakage")
    page.get_by_label("Leakage a year").fill("1,234,567")
    page.get_by_label("Units").select_option("us")
    expect(page.get_by_label("Smallest diameter (in)")).to_have_value("5.9055")
    expect(page.get_by_label("Minimum pressure (psi)")).to_have_value("250 m")
    page.get_by_label("Minimum pressure (psi)").fill("20")

    go_to(page, "Reduction")
    size = page.locator(".figure strong").nth(1)
    expect(size).to_be_visible()
    page.get_by_role("slider").press("End")
    page.wait_for_selector('.map[data-drawn$=" 10000.0"]')
    page.go_back()
    page.wait_for_selector('.map[data-drawn$=" 1.0"]')
    page.go_forward()
    page.wait_for_selector('.map[data-drawn$=" 10000.0"]')
    page.get_by_role("link", name="Optimise with this threshold").click()
    expect(page.get_by_label("Elevation threshold (ft)")).to_have_value("32808")
    run(page)
    used = ran_with(page, data)
    assert (used.min_diameter, used.yearly_leakage) == (0.15, 1_234_567)
    assert (used.forbid, used.elevation_threshold) == (("P1", "P2", "P3"), 10_000)
    opened(page, page.url.replace("results", "optimise").replace("units=us", "units=si"))
    expect(page.get_by_label("Leakage a year")).to_have_value("1234567")
    opened(page, one_valve.replace("results", "optimise"))
    expect(page.get_by_label("Pipes that get none")).to_have_value("")


def test_a_table_keeps_what_was_set_on_the_map_and_a_refused_one_stops_the_run(
    page, one_valve, data, tmp_path
):
    panel = opened(page, one_valve.replace("results", "optimise")).locator(".panel")
    for junction, minimum in (("J7", "22"), ("J6", "31")):
        select(page, junction)
        page.get_by_label("Its own minimum").fill(minimum)
    open_group(page, "Service to customers")
    rows = "".join(f"J{k},{10 + k}\n" for k in (3, 4, 5, 6, 8))
    choose(page, tmp_path / "ward.csv", f"junction,minimum\n{rows}")
    expect(panel).to_contain_text("another value than before for J6. It does not name J7")
    expect(page.get_by_label("Its own minimum")).to_have_value("16")
    expect(panel.get_by_text("J7 (22), J8 (18)")).to_be_hidden()
    panel.get_by_role("button", name="and 2 more").click()
    expect(panel.get_by_text("J7 (22), J8 (18)")).to_be_visible()

    choose(page, tmp_path / "ward.csv", f"junction,minimum\n{rows}".replace("J3,13\n", ""))
    expect(panel).to_contain_text("It replaces 1 earlier row: J3")
    choose(page, tmp_path / "wrong.csv", "junction,minimum\nJ77,20")
    go_to(page, "Network")
    page.get_by_role("button", name="Place 1 valve").click()
    expect(page.locator("[data-entry] .refused")).to_be_in_viewport()
    expect(page.locator("[data-entry] .refused")).to_contain_text("J77 (row 2)")
    page.get_by_role("button", name="Go on without that file").click()
    run(page)
    minimums = {"J4": 14, "J5": 15, "J6": 16, "J7": 22, "J8": 18}
    assert dict(ran_with(page, data).junction_minimums) == minimums


def test_figures_from_one_tab_reach_a_button_on_another_and_a_what_if(page, one_valve, data):
    opened(page, f"{one_valve}&tab=worth").get_by_label("Leakage today").fill("5")
    page.get_by_label("Cost of a controller").fill("dear")
    open_tab(page, "Files")
    page.get_by_role("button", name="Update").click()
    expect(page.locator('[data-entry="controller_cost"] .refused')).to_be_in_viewport()
    expect(page.get_by_label("Cost of a controller")).to_have_value("dear")
    page.get_by_label("Cost of a controller").fill("900")
    open_tab(page, "Files")
    press(page, "Update")
    assert (ran_with(page, data).leakage, ran_with(page, data).controller_cost) == (0.005, 900)

    open_tab(page, "Worth")
    page.get_by_label("Cost of a valve").fill("9,999,999,999")
    select(page, "P2")
    with redrawn(page), every_slot_taken(data):
        page.get_by_role("button", name="Move PRV1 here").click()
        expect(page.locator("#trying")).to_contain_text("Waiting")
        page.get_by_label("Upkeep a year").fill("123")
    assert ran_with(page, data).valve_cost == 9_999_999_999
    expect(page.get_by_label("Upkeep a year")).to_have_value("123")
    expect(page.locator("#entered-lines li")).to_have_text([re.compile("Upkeep a year: 123")])
    for width in (1280, 1000, 360):
        page.set_viewport_size({"width": width, "height": 720})
        spills = """tiles => tiles.filter(tile => tile.scrollWidth > tile.clientWidth
            || tile.getBoundingClientRect().right > tile.closest('.stage').clientWidth).length"""
        assert page.locator(".figures .figure").evaluate_all(spills) == 0


def test_a_what_if_that_would_ignore_an_entry_does_not_start(page, one_valve):
    opened(page, f"{one_valve}&select=link:P2#forbid=P2")
    page.get_by_role("button", name="Move PRV1 here").click()
    expect(page.locator(".refusal")).to_contain_text("put a valve on P2, which is under")
    page.get_by_role("button", name="Discard", exact=True).click()
    expect(page.locator("#entered-list")).to_be_hidden()
    page.go_back()
    expect(page.locator("#entered-list")).to_contain_text("Pipes that get none: P2")
