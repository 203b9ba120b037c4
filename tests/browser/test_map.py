"""The map's layers, its tooltips and its failures, and the pages at every width."""

import re

import pytest
from playwright.sync_api import expect

from benchmarks.browser import upload
from tests.browser.steps import colours, drawn, go_to, normal_day, opened, point_at, select
from tests.support import case, edited

VIEW = "[valveplan.map.panes[0].cy.zoom(), valveplan.map.panes[0].cy.pan()]"


def tip(page, kind, name, pane=0):
    page.mouse.move(0, 0)
    page.mouse.move(*point_at(page, kind, name, pane))
    return page.locator(".tip").nth(pane)


def figure(tooltip):
    return float(re.search(r"([\d.]+) \S+( or more)?$", tooltip.inner_text())[1])


def test_spare_pressure_in_a_case_and_fire_flow_before_and_after(page, scheme):
    drawn(opened(page, f"{scheme}&layer=spare&hour=6"), "spare")
    on_the_day = figure(tip(page, "node", "E1", 1))
    page.get_by_label("Case").select_option("settings low")
    page.wait_for_selector('.map[data-drawn*="settings low"]')
    assert figure(tip(page, "node", "E1", 1)) == pytest.approx(on_the_day - 1, abs=0.02)
    page.get_by_label("Layer").select_option("fire")
    drawn(page, "fire")
    expect(page.locator(".map-legend")).to_contain_text("Fire flow available (L/s)")
    today, after = (figure(tip(page, "node", "E2", pane)) for pane in (0, 1))
    assert 16 <= after < today


def test_forbidden_pipes_are_marked_as_they_are_named(page, address):
    normal_day(page, address, case("base"), "forbid=P4")
    expect(page.locator(".pane .symbol.forbidden")).to_have_count(1)
    select(page, "P7")
    page.get_by_role("button", name="Forbid this pipe").click()
    expect(page.locator(".pane .symbol.forbidden")).to_have_count(2)
    expect(page.locator(".map-legend")).to_contain_text("Forbidden")


def test_a_failed_request_is_not_repeated_and_leaves_no_old_values(visit, address):
    with visit(failing=True) as page:
        upload(page, address, case("base"))
        asked = []
        page.route("**/map/values*", lambda route: asked.append(1) or route.abort())
        page.get_by_label("Layer").select_option("spare")
        expect(page.locator("#notice")).to_contain_text("The map could not be drawn")
        expect(tip(page, "node", "J5")).to_have_text(re.compile(r"^Junction J5\sElevation 36 m$"))
        page.wait_for_timeout(500)
        assert len(asked) == 1 and len(set(colours(page))) == 1
        page.unroute("**/map/values*")
        page.get_by_role("button", name="Try again").click()
        drawn(page, "spare")


def test_a_tooltip_goes_when_its_element_moves_or_changes(page, address):
    upload(page, address, case("base"))
    for change in ("valveplan.map.zoom(3)", "valveplan.map.goToHour(2)"):
        page.evaluate("valveplan.map.fit()")
        expect(shown := tip(page, "node", "J9")).to_be_visible()
        page.evaluate(change)
        expect(shown).to_be_hidden()


@pytest.mark.parametrize("way", ["show", "find"])
def test_an_element_is_brought_into_sight_every_time(visit, scheme, way):
    with visit(viewport=(820, 600)) as page:
        opened(page, f"{scheme}&tab=pressure")
        views = []
        for _ in range(2):
            if way == "show":
                page.get_by_role("button", name="Show it").click()
            else:
                select(page, "E12")
            expect(page.locator("#map .panes")).to_be_in_viewport(ratio=0.9)
            views.append(page.evaluate(VIEW))
            page.evaluate("void valveplan.map.panes[0].cy.panBy({x: 500, y: 0})")
        assert views[0] == views[1]


def test_a_card_that_opens_leaves_the_view_as_it_is(page, scheme):
    opened(page, scheme)
    page.evaluate("valveplan.map.zoom(1.1)")
    view = page.evaluate(VIEW)
    page.evaluate("valveplan.view.set({select: 'node:E1'})")
    expect(page.locator("#element h2")).to_have_text("Junction E1")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
    assert page.evaluate(VIEW) == view


def test_a_label_at_the_edge_stays_inside_the_map(page, scheme):
    opened(page, scheme)
    pane = page.locator(".pane").nth(1)
    label = pane.locator(".symbol text", has_text="PRV1")
    edge = pane.bounding_box()["x"]
    shift = edge + 6 - label.evaluate("(text) => text.getScreenCTM().e")
    page.evaluate("(x) => void valveplan.map.panes[1].cy.panBy({x, y: 0})", shift)
    assert label.bounding_box()["x"] >= edge


@pytest.mark.parametrize(("name", "told"), [("prv", "38.0 m"), ("fcv", "14.0 L/s")])
def test_an_existing_valve_shows_its_setting(page, address, name, told):
    upload(page, address, case(f"existing-{name}"))
    select(page, "V1")
    expect(page.locator("#element")).to_contain_text(f"Today's setting: {told}")


def test_a_pipe_can_be_found_when_a_junction_has_its_id(page, address):
    upload(page, address, case("ids-shared-by-node-and-link"))
    select(page, "5")
    page.locator("#element").get_by_role("button", name="pipe 5").click()
    expect(page.locator("#element h2")).to_have_text("Pipe 5")
    page.get_by_label("Find a junction or pipe by id").fill("pipe 4")
    page.keyboard.press("Enter")
    expect(page.locator("#element h2")).to_have_text("Pipe 4")


def test_the_critical_junction_is_explained(page, scheme):
    for link in (scheme.replace("results", ""), f"{scheme}&tab=pressure"):
        expect(opened(page, link).locator(".panel")).to_contain_text("least pressure to spare")


def test_reduction_says_why_there_is_no_pseudo_link(page, address, tmp_path):
    demands = (("56        0", "56        1"), ("51        0", "51        1"))
    upload(page, address, edited("base", tmp_path, *demands))
    go_to(page, "Reduction")
    expect(page.locator("#pseudo-link")).to_contain_text("every such junction has demand")


def test_each_threshold_has_one_bar(page, address):
    opened(page, f"{address}reduction?example=town&elevation_threshold=1.0001")
    page.wait_for_selector("#reduction .js-plotly-plot .point")
    bars = page.evaluate("document.querySelector('#reduction .js-plotly-plot').data[0].x")
    assert len(set(bars)) == len(bars) == 8


def test_no_page_overflows_on_a_phone(visit, scheme):
    with visit(viewport=(360, 740)) as page:
        opened(page, scheme)
        for name in ("Network", "Reduction", "Optimise", "Compare", "Results"):
            go_to(page, name)
            drawn(page)
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, name
        go_to(page, "Readings")
        expect(page.get_by_text("logger").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_plotly_is_loaded_before_any_chart_and_only_once(page, address):
    loads = []
    page.on("request", lambda request: "plotly.min" in request.url and loads.append(request.url))
    opened(page, f"{address}optimise?example=town")
    page.wait_for_function("window.Plotly?.version")
    expect(page.locator(".js-plotly-plot")).to_have_count(0)
    go_to(page, "Network")
    expect(page.locator(".js-plotly-plot")).to_have_count(1)
    assert len(loads) == 1
