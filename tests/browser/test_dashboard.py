import re

import pytest
from playwright.sync_api import expect

from benchmarks.browser import upload
from tests.browser.steps import (
    choose,
    click_on,
    colours,
    drawn,
    go_to,
    normal_day,
    open_tab,
    opened,
    point_at,
    run,
)
from tests.support import case, problem_of


@pytest.fixture(scope="module")
def solved(visit, address):
    """The link to a result, made the whole way: upload, reduce, run."""
    with visit() as page:
        upload(page, address, case("base"))
        expect(page.locator(".figure").first).to_contain_text("52.9 m")
        go_to(page, "Reduction")
        expect(page.get_by_text("Size against threshold")).to_be_visible()
        go_to(page, "Optimise")
        page.get_by_label("Hold in service").uncheck()
        page.get_by_role("textbox", name="Control").click()
        page.get_by_role("option", name="Scheduled").click()
        page.get_by_label("New valves").fill("2")
        page.get_by_label("Sweep from 1 valve up").check()
        run(page)
        return page.url


def test_a_link_opens_the_result_in_another_browser(page, solved):
    expect(opened(page, solved).locator("#headline")).to_contain_text("2 valves on")
    expect(page.locator(".overlay .symbol.valve")).to_have_count(2)
    assert colours(page, 0) != colours(page, 1)
    open_tab(page, "Files")
    with page.expect_download() as download:
        page.get_by_role("link", name="design.inp").click()
    assert "PRV2" in problem_of(download.value.path()).model.link_ids


def test_the_look_holds_in_the_dark_and_on_a_tablet(visit, solved):
    with visit(color_scheme="dark", viewport=(820, 1100)) as page:
        opened(page, solved)
        for name in ("Network", "Reduction", "Optimise", "Compare", "Results"):
            go_to(page, name)
            drawn(page)
            assert page.evaluate("document.documentElement.scrollWidth") <= 820
            unlabelled = """[...document.querySelectorAll('input:not([type=hidden]), select')]
                .filter(e => e.checkVisibility() && !e.labels.length && !e.ariaLabel)
                .map(e => e.outerHTML)"""
            assert page.evaluate(unlabelled) == []
        dark = colours(page)
        page.get_by_label("Light or dark").press("Enter")
        page.wait_for_selector('.map[data-drawn*="light"]')
        assert colours(page) != dark


def test_the_map_has_layers_time_search_and_details(page, address):
    upload(page, address, case("vertices"))
    assert page.evaluate("cy.edges('[weights]').length") == 3
    for layer in ("spare", "elevation", "velocity", "flow"):
        page.get_by_label("Layer").select_option(layer)
        drawn(page, layer)
    expect(page.locator(".map-legend")).to_contain_text("Flow (L/s)")
    busy, cursor = colours(page), page.locator(".cursor").first
    at_peak = cursor.bounding_box()["x"]
    page.get_by_label("Time of day").press("Home")
    drawn(page, "flow 0 ")
    assert colours(page) != busy and cursor.bounding_box()["x"] < at_peak
    page.get_by_label("Play the day").click()
    page.wait_for_url(re.compile("hour=[2-9]"))
    page.get_by_label("Play the day").click()

    page.mouse.move(*point_at(page, "link", "P4"))
    expect(page.locator(".tip")).to_contain_text(re.compile(r"Pipe P4\s+150 mm\s+Flow"))
    click_on(page, "node", "J9")
    expect(page.locator("#element h2")).to_have_text("Junction J9")
    expect(page.locator("#element .js-plotly-plot")).to_be_visible()
    page.get_by_label("Find a junction or pipe by id").fill("p7")
    page.keyboard.press("Enter")
    expect(page.locator("#element h2")).to_have_text("Pipe P7")
    page.get_by_label("Units").select_option("us")
    expect(page.locator(".figure").first).to_contain_text("psi")


def test_the_reduced_map_follows_the_full_one_and_lights_its_pipes(page, address):
    opened(page, f"{address}reduction?example=town")
    size = page.locator(".figure strong").nth(1)
    before = int(size.inner_text())
    page.get_by_role("slider").press("End")
    drawn(page, "rules")
    page.wait_for_selector('.map[data-drawn$=" 10000.0"]')
    expect(size).not_to_have_text(str(before))
    assert len(colours(page, 1)) == int(size.inner_text()) < before
    assert len(set(colours(page))) >= 3
    name = page.evaluate("""() => { const {reduction, shape} = valveplan.map;
        return shape.links[reduction.links.find(link => reduction.rule[link] === 3)]; }""")
    page.evaluate("name => valveplan.view.show(`link:${name}`)", name)
    page.get_by_label("Zoom in").click()
    page.evaluate("valveplan.view.set({select: null})")
    click_on(page, "link", name, pane=1)
    expect(page.locator("#pseudo-link")).to_contain_text("stands for 2 pipes")
    assert page.locator(".glow").first.get_attribute("d").count("M") == 2
    views = page.evaluate("valveplan.map.panes.map(pane => [pane.cy.zoom(), pane.cy.pan()])")
    assert views[0] == views[1]


def test_a_run_outlives_its_tab_shows_live_and_can_be_stopped(page, visit, address):
    opened(page, f"{address}optimise?example=town&valves=14&in_service=false")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#status")).to_contain_text("Best so far")
    link = page.url
    page.goto("about:blank")
    with visit() as guest:
        expect(opened(guest, link).locator("#run-buttons")).to_contain_text("another browser")
        opened(page, link).get_by_role("button", name="Stop and keep").click()
        expect(guest.locator("#status")).to_contain_text("stopped before the search was done")
    expect(page.get_by_role("link", name="See the results")).to_be_visible()
    expect(page.locator("#bounds")).to_contain_text("First design")
    box = page.locator("#bounds .scatterlayer .point").first.bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator(".overlay .symbol.tried").first).to_be_visible()

    page.get_by_label("New valves").fill("15")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#status")).to_contain_text("Running")
    page.reload()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_contain_text("Cancelled")
    page.get_by_role("button", name="Run again").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_contain_text("Cancelled")


def test_the_results_tabs_are_tied_to_the_map(page, solved):
    opened(page, solved).get_by_label("Layer").select_option("zones")
    drawn(page, "zones")
    assert len(set(colours(page, 1))) >= 2
    open_tab(page, "Tables")
    page.locator("#node-table").get_by_text("J7", exact=True).click()
    expect(page.locator("#element h2")).to_have_text("Junction J7")
    click_on(page, "node", "J6", pane=1)
    expect(page.locator("#node-table .ag-row-selected")).to_contain_text("J6")
    open_tab(page, "Pressure")
    expect(page.locator("#profile")).to_contain_text("From R1 to J6")
    for tab, text in (
        ("Choices", "pays best"),
        ("Checks", "If PRV1 fails shut"),
        ("Worth", "Payback"),
    ):
        open_tab(page, tab)
        expect(page.locator("#tab-content")).to_contain_text(text)
    page.get_by_label("Cost of a valve").fill("1234")
    page.get_by_role("button", name="Update").click()
    # Two PRVs at 2.75 times the price of DN 100, two controllers and a valve in parallel.
    expect(page.locator("#tab-content")).to_contain_text(f"{2.75 * 1234 + 3 * 4000:,.0f}")


def test_what_ifs_and_their_comparison(page, solved):
    first = opened(page, solved).locator("#headline").inner_text()
    click_on(page, "link", "P11", pane=1)
    page.get_by_role("button", name="Move PRV2 here").click()
    expect(page.locator("#headline")).to_contain_text("P11")
    drawn(page)
    click_on(page, "link", "P11", pane=1)
    page.get_by_role("button", name="Forbid this pipe").click()
    expect(page.locator('.page[data-subject*="Not on pipe P11"] #headline')).not_to_contain_text(
        "P11"
    )
    page.go_back()
    expect(page.locator("#headline")).to_contain_text("P11")
    assert "P11" not in first

    go_to(page, "Compare")
    expect(page.locator(".scenario")).to_have_count(2)  # and not the one that another browser made
    expect(page.locator(".sheet")).to_contain_text("Forbidden pipes")
    page.get_by_label("Name").first.fill("<i>Plan B</i>")
    page.keyboard.press("Enter")
    expect(page.locator(".sheet")).to_contain_text("<i>Plan B</i>")
    page.get_by_role("button", name="Duplicate").first.click()
    expect(page.locator(".sheet th")).to_have_count(4)
    page.get_by_role("checkbox").last.click()
    expect(page.locator(".sheet th")).to_have_count(3)
    page.get_by_role("button", name="Delete").first.click()
    page.get_by_role("button", name="Yes, delete").click()
    expect(page.locator(".scenario")).to_have_count(2)


def test_the_address_holds_the_view(page, visit, solved):
    opened(page, solved).get_by_label("Layer").select_option("change")
    page.get_by_label("Time of day").press("End")
    click_on(page, "node", "J9", pane=1)
    page.get_by_role("button", name="Copy link").click()
    link = page.evaluate("navigator.clipboard.readText()")
    with visit() as other:
        drawn(opened(other, link), "change 23 ")
        expect(other.locator("#element h2")).to_have_text("Junction J9")
    page.go_back()
    expect(page.locator("#element h2")).to_have_count(0)
    page.go_back()
    drawn(page, "pressure")


def test_a_scenario_travels_as_a_file_and_an_examples_link_by_itself(
    page, address, solved, tmp_path
):
    headline = opened(page, f"{solved}&tab=files").locator("#headline").inner_text()
    with page.expect_download() as download:
        page.get_by_role("link", name="scenario.valveplan").click()
    download.value.save_as(tmp_path / "saved.valveplan")
    opened(page, address).set_input_files(".upload input", tmp_path / "saved.valveplan")
    expect(page.locator("#headline")).to_have_text(headline)
    assert page.url != solved

    opened(page, f"{address}optimise?example=net3&scenario={'0' * 32}&valves=1&force=247")
    expect(page.get_by_label("New valves")).to_have_value("1")
    run(page)
    link = page.url
    assert "valves=1" in link and "force=247" in link
    go_to(page, "Optimise")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page).to_have_url(link)  # the stored result, with no new run


def test_bad_input_is_marked_and_the_scenario_is_kept(page, address, solved, tmp_path):
    opened(page, solved.replace("results", "optimise")).get_by_label("New valves").fill("99")
    expect(page.locator(".panel")).to_contain_text("must be a whole number from 0 to 20")
    page.get_by_role("button", name="Service to customers").click()
    for text, told in (
        ("id;pressure\nJ77;20", "J77 (row 2)"),
        ("id;pressure\nJ7;20,5", "J7 (20.5)"),
    ):
        choose(page, tmp_path / "ward.csv", text)
        expect(page.locator(".panel")).to_contain_text(told)
    click_on(page, "node", "J6")
    page.get_by_label("Its own minimum").fill("31")
    expect(page.locator(".panel")).to_contain_text("J6 (31), J7 (20.5)")

    go_to(page, "Network")
    page.set_input_files(".upload input", case("undefined-node"))
    expect(page.locator("#notice")).to_contain_text("Line 28")
    assert solved.partition("?")[2] in page.url
    for link in ("results?scenario=gone", "?example=town&valves=many", "nowhere"):
        page.goto(address + link)
        expect(page.get_by_role("link", name="Start from the example")).to_be_visible()
    opened(page, f"{solved}&layer=toString&hour=x&select=node:&tab=7")


def test_ids_show_as_typed(page, address):
    normal_day(page, address, case("ids-with-symbols"), "valves=1&force=%3Cb%3Ex%3C%2Fb%3E")
    run(page)
    expect(page.locator("#headline")).to_contain_text("on <b>x</b> lowers")
    page.mouse.move(*point_at(page, "node", "<b>x</b>"))
    expect(page.locator(".tip").first).to_contain_text("Junction <b>x</b>")
    open_tab(page, "Tables")
    expect(page.locator("#node-table")).to_contain_text("<b>x</b>")
    go_to(page, "Optimise")
    box = page.locator("#bounds .scatterlayer .point").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#bounds .hoverlayer")).to_contain_text("<b>x</b>")
