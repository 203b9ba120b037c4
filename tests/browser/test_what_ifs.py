"""Changes by hand: each says what it did, can be undone, and never costs the scheme."""

import pytest
from playwright.sync_api import expect

from benchmarks.browser import upload
from tests.browser.steps import go_to, normal_day, open_tab, opened, press, run, select
from tests.schemes.models import valleys
from tests.support import case, saved


def valves(page):
    """Their names on the map, by pipe."""
    marks = page.evaluate("JSON.parse(document.querySelector('#map').dataset.marks)")
    return {mark["link"]: mark["label"] for mark in marks if "link" in mark}


@pytest.fixture(scope="module")
def two_valves(visit, address):
    with visit() as page:
        normal_day(page, address, case("base"), "valves=2&force=P3&force=P9&control=fixed")
        run(page)
        return page.url


def test_the_first_button_leads_to_a_verdict_that_holds(page, address, tmp_path):
    upload(page, address, valleys(tmp_path))
    expect(page.locator("h1")).to_contain_text("where to put pressure reducing valves")
    page.get_by_role("button", name="Place 3 valves").click()
    page.wait_for_selector(".answer", timeout=120_000)
    expect(page.locator(".answer > :first-child")).to_contain_text("It holds in service.")
    expect(page.locator(".subject")).to_contain_text("3 valves")
    for figure in ("Water saved a year", "Money saved a year", "Average zone pressure"):
        expect(page.locator(".figure", has_text=figure)).to_be_in_viewport()
    expect(page.locator("#tab-content h2").first).to_have_text("What to build")
    expect(page.locator("#buy-back")).to_contain_text("No fires")
    expect(page.get_by_role("button", name="Waive W2").first).to_be_visible()
    open_tab(page, "Paper's view")
    expect(page.locator("#tab-content .js-plotly-plot")).to_have_count(3)
    expect(page.locator("#bounds .legend")).to_contain_text("Floor")
    opened(page, f"{address}optimise?example=town")
    expect(page.get_by_label("Hold in service")).to_be_checked()
    opened(page, f"{address}optimise?example=town&valves=2")  # as an earlier release wrote it
    expect(page.get_by_label("Hold in service")).not_to_be_checked()


def test_a_move_that_cannot_work_says_why_and_keeps_the_scheme(page, address, tmp_path):
    raw = """[JUNCTIONS]\nA 30 0\nB 30 5\nC 30 5\nLow 0 5\n[RESERVOIRS]\nR 90\n[PIPES]
        P1 R A 10 200 120\nP2 A B 10 200 120\nP3 B C 900 200 120\nP4 C Low 900 150 120
        [OPTIONS]\nUnits LPS"""
    normal_day(page, address, saved(tmp_path, raw), "valves=2&force=P2&force=P4&control=fixed")
    run(page)
    before, two_valves = valves(page), page.url
    select(page, "P1")
    page.get_by_role("button", name="Move PRV2 here").click()
    expect(page.locator(".refusal")).to_contain_text("PRV2 moved to pipe P1: not done")
    expect(page.locator(".refusal")).to_contain_text("PRV1 could then lower no pressure")
    assert valves(page) == before and page.url.startswith(two_valves)
    select(page, "P3")
    page.get_by_role("button", name="Close it").click()
    expect(page.locator(".refusal")).to_contain_text("cuts 2 customers off")
    go_to(page, "Compare")
    expect(page.locator(".scenario")).to_have_count(1)


def test_valves_keep_their_names_and_each_change_can_be_undone(page, two_valves):
    assert valves(opened(page, two_valves)) == {"P3": "PRV1", "P9": "PRV2"}
    select(page, "P11")
    press(page, "Move PRV1 here")
    assert valves(page) == {"P11": "PRV1", "P9": "PRV2"}
    expect(page.locator("#change")).to_contain_text("PRV1 moved to pipe P11: AZP +")
    expect(page.locator("#change")).to_contain_text("savings −")
    select(page, "P11")
    press(page, "Remove this valve")
    assert valves(page) == {"P9": "PRV2"}
    expect(page.locator("#change")).to_contain_text("cost −17,500")  # a PRV of DN 40
    select(page, "P2")
    press(page, "Add a valve here")
    assert valves(page) == {"P2": "PRV1", "P9": "PRV2"}
    for _ in range(3):
        press(page, "Undo", "link")
    assert page.url.startswith(two_valves)


def test_a_typed_setting_is_checked_as_typed(page, scheme):
    field = opened(page, f"{scheme}&units=us").locator(".settings input").last
    field.fill("5")
    field.press("Enter")
    expect(page.locator(".refusal")).to_contain_text("psi short")
    expect(page.locator("#verdict")).to_contain_text("It holds in service")
    open_tab(page, "Checks")
    press(page, "Apply it anyway")
    expect(page.locator("#change")).to_contain_text("does not hold in service (before: holds")
    press(page, "Undo", "link")
    open_tab(page, "Scheme")
    field.fill("30")
    page.get_by_label("Units").select_option("si")
    expect(field).to_have_value("21.103")
    expect(page.locator(".settings")).to_contain_text("Not applied yet")
    press(page, "Apply")
    expect(field).to_have_value("21.10")
    expect(page.locator("#change")).to_contain_text("PRV3 set by hand: AZP +")


def test_a_typed_setting_stops_a_change_that_would_drop_it(page, two_valves):
    field = opened(page, two_valves).locator(".settings input").last
    field.fill("33.3")
    select(page, "P3")
    page.get_by_role("button", name="Remove this valve").click()
    expect(page.locator(".refusal")).to_contain_text(
        "the setting that you typed for the valve on P9"
    )
    expect(field).to_have_value("33.3")


def test_an_own_scheme_is_set_against_the_one_on_show(page, scheme, tmp_path):
    (table := tmp_path / "mine.csv").write_text("valve,pipe,setting\nEast,EB,30\n,WA,40")
    opened(page, f"{scheme}&units=us").locator("[data-scheme-for] input").set_input_files(table)
    expect(page.locator("#change")).to_contain_text("Your scheme in mine.csv: AZP +")
    expect(page.get_by_label("East, All day (psi)")).to_have_value("30.00")
    expect(page.locator(".settings tr", has_text="East on EB")).to_contain_text("at E1")
    select(page, "WA")
    press(page, "Remove this valve")
    expect(page.get_by_label("East, All day (psi)")).to_have_value("30.00")
    page.get_by_label("East, All day (psi)").fill("300")
    press(page, "Apply")
    expect(page.locator("#tab-content")).to_contain_text("It then stands wide open")


def test_a_larger_fire_says_how_many_hydrants_it_loses(page, scheme):
    settings = opened(page, scheme).locator(".settings input")
    before = [each.input_value() for each in settings.all()]
    open_tab(page, "Checks")
    page.get_by_role("textbox", name="Fire flow").first.fill("90")
    press(page, "Check this scheme")
    expect(page.locator("#change")).to_contain_text("Same scheme, changed fire flow: AZP unchanged")
    expect(page.locator("#change")).to_contain_text("hydrants lost (before: 0 of")
    open_tab(page, "Scheme")
    assert [each.input_value() for each in settings.all()] == before


def test_a_sweep_is_offered_wherever_it_is_spoken_of(page, address):
    normal_day(page, address, case("base"), "valves=1&force=P11&control=fixed")
    run(page)
    for tab in ("Worth", "Choices"):
        open_tab(page, tab)
        expect(page.get_by_role("button", name="Run a sweep")).to_be_visible()


def test_a_sweep_keeps_forced_pipes(page, address):
    normal_day(page, address, case("base"), "valves=2&force=P11&control=fixed")
    run(page)
    open_tab(page, "Choices")
    press(page, "Run a sweep")
    rows = page.locator("section", has_text="Number of valves").locator("tbody tr")
    expect(rows).to_have_count(2)
    assert all("P11" in row for row in rows.all_inner_texts())


def test_the_flow_charts_caption_is_of_what_it_draws(page, two_valves):
    chart = opened(page, f"{two_valves}&tab=valves").locator("#tab-content figure").first
    expect(chart.locator(".trace")).to_have_count(1)
    expect(chart.locator("figcaption")).to_have_text(
        "Each dot is the valve's flow and outlet pressure at one step of the normal day."
    )
