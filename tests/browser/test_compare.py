"""The Compare page, its list and its link."""

import re

import pytest
from playwright.sync_api import expect

from tests.browser.steps import QUICK, drawn, go_to, normal_day, opened, redrawn, run
from tests.support import case


def with_copies(page, scheme, count):
    opened(page, scheme.replace("results", "compare"))
    for k in range(count):
        page.get_by_role("button", name="Duplicate").first.click()
        expect(page.locator(".scenario")).to_have_count(k + 2)


def test_its_link_shows_the_same_scenarios_to_anyone(page, visit, scheme):
    with_copies(page, scheme, 2)
    page.get_by_role("link", name="Open").last.click()
    page.wait_for_selector("#headline")
    go_to(page, "Compare")
    expect(page.locator(".sheet th")).to_have_count(3)
    page.get_by_role("button", name="Copy link").click()
    with visit() as guest:
        opened(guest, page.evaluate("navigator.clipboard.readText()"))
        expect(guest.locator(".sheet th")).to_have_text(page.locator(".sheet th").all_inner_texts())
        expect(guest.locator(".sheet")).to_contain_text("Holds in service")


def test_a_link_outlives_the_scenario_that_it_was_on(page, visit, scheme):
    with_copies(page, scheme, 1)
    page.get_by_role("link", name="Open").last.click()
    page.wait_for_selector("#headline")
    go_to(page, "Compare")
    link = f"{page.url}&compare={scheme.rpartition('=')[2]}"
    page.get_by_role("button", name="Delete").first.click()
    page.get_by_role("button", name="Yes, delete").click()
    expect(page.get_by_role("button", name="Duplicate")).not_to_have_count(2)
    expect(page.locator(".subject")).to_contain_text(
        page.locator(".sheet th").last.inner_text()[3:]
    )
    with visit() as guest:
        guest.goto(link)
        expect(guest.locator(".sheet th")).to_have_count(2)
        expect(guest.locator(".panel")).to_contain_text("Deleted since this link was made: 1")


def test_one_rename_after_another(page, scheme):
    with_copies(page, scheme, 2)
    names = page.get_by_role("textbox", name="Name")
    at_first = {each.input_value() for each in names.all()}
    for k, name in ((1, "Plan B"), (2, "Plan C, typed at a person's pace")):
        names.nth(k).select_text()
        names.nth(k).press_sequentially(name, delay=25)
    page.keyboard.press("Enter")
    expect(page.locator(".sheet")).to_contain_text("Plan C, typed at a person's pace")
    page.reload()
    expect(names.nth(1)).to_have_value("Plan B")
    assert len(at_first) == 3
    names.nth(1).fill("x" * 121)
    page.keyboard.press("Tab")
    expect(page.locator(".panel")).to_contain_text("120 characters at most")


def test_ticking_leaves_the_list_where_it_is(visit, scheme):
    with visit(viewport=(1280, 400)) as page:
        with_copies(page, scheme, 3)
        columns, last = page.locator(".sheet th").count(), page.get_by_role("checkbox").last
        last.scroll_into_view_if_needed()
        place = last.bounding_box()
        last.click()
        expect(page.locator(".sheet th")).not_to_have_count(columns)
        assert last.bounding_box() == place and page.locator(".panel").evaluate("e => e.scrollTop")


def test_a_run_is_followed_and_marked_if_it_was_stopped(page, address):
    opened(page, f"{address}optimise?example=town&valves=14&in_service=false")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#status")).to_contain_text("Best so far")
    other = opened(page.context.new_page(), page.url)
    go_to(page, "Compare")
    expect(page.locator(".scenario")).to_contain_text("Running")
    other.get_by_role("button", name="Stop and keep").click()
    expect(page.locator(".scenario")).to_contain_text("stopped early")
    expect(page.locator(".sheet")).to_contain_text("Cut short")


def test_other_settings_get_other_names_and_other_networks_other_todays(page, address):
    for name, minimum in (("base", 16), ("two-reservoirs", 17)):
        normal_day(page, address, case(name), f"{QUICK}&force=P3&min_pressure={minimum}")
        run(page)
    go_to(page, "Compare")
    page.get_by_role("checkbox").last.check()
    expect(page.locator(".sheet tr", has_text="Minimum pressure")).to_contain_text("16 m")
    for legend in (page.locator(".legend").nth(k) for k in (0, 1)):
        expect(legend).to_contain_text("Today (A)")
        expect(legend).to_contain_text("Today (B)")
    names = page.get_by_role("textbox", name="Name")
    assert names.first.input_value() != names.last.input_value()


def test_spare_pressure_is_over_each_scenarios_own_minimum_and_back_restores_ticks(page, address):
    link = normal_day(page, address, case("base"), QUICK)
    for minimum in (20, 26):
        opened(page, f"{link}&min_pressure={minimum}")
        run(page)
    go_to(page, "Compare")
    values = "() => Array.from(valveplan.map.values[0]).slice(2, 10)"
    drawn(page, "pressure")
    pressures = page.evaluate(values)
    page.get_by_label("Layer").select_option("spare")
    for letter, minimum in (("A", 20), ("B", 26)):
        page.get_by_label("Case").select_option(letter)
        page.wait_for_selector(f'.map[data-drawn^="spare"][data-drawn*=" {letter}"]')
        assert page.evaluate(values) == pytest.approx(
            [each - minimum for each in pressures], abs=1e-3
        )
    page.get_by_role("checkbox").first.uncheck()
    expect(page.locator(".sheet th")).to_have_count(2)
    page.go_back()
    expect(page.locator(".sheet th")).to_have_count(3)
    expect(page.get_by_role("checkbox").first).to_be_checked()


def test_a_name_that_cannot_be_saved_says_so_and_is_saved_later(visit, scheme):
    with visit(failing=True) as page:
        with_copies(page, scheme, 1)
        name = page.get_by_role("textbox", name="Name").last
        page.route("**/*", lambda route: route.abort())
        name.fill("Plan B")
        name.press("Enter")
        expect(page.locator(".panel")).to_contain_text("This name is not saved yet")
        expect(page.locator("#offline")).to_contain_text("not answering")
        with redrawn(page):
            page.unroute_all()
        expect(name).to_have_value("Plan B")
        expect(page.locator(".sheet")).to_contain_text("Plan B")


def test_a_link_carries_nothing_of_a_scenario_that_is_not_on_show(page, address):
    def ids_in(link):
        return set(re.findall(r"[0-9a-f]{16,}", link))

    def copied():
        page.get_by_role("button", name="Copy link").click()
        return ids_in(page.evaluate("navigator.clipboard.readText()"))

    ids = []
    for name in ("base", "two-reservoirs"):
        normal_day(page, address, case(name), f"{QUICK}&force=P3")
        run(page)
        ids.append(ids_in(page.url))
    shared, private = ids
    go_to(page, "Compare")
    ticks = page.get_by_role("checkbox")
    ticks.last.check()
    expect(page.locator(".sheet th")).to_have_count(3)
    assert copied() == shared | private
    ticks.first.uncheck()
    expect(page.locator(".sheet th")).to_have_count(2)
    assert copied() == shared
    ticks.last.uncheck()
    expect(page.locator(".sheet")).to_have_count(0)
    assert copied() == set()
    ticks.last.check()
    expect(page.locator(".sheet th")).to_have_count(2)
    go_to(page, "Results")
    assert not {*shared, *private} <= copied()
