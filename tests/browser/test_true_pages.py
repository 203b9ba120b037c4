"""What a page shows is so, and its link shows the same."""

import io
import json
import re
from datetime import date
from urllib.parse import urlsplit

import pytest
from openpyxl import load_workbook
from playwright.sync_api import expect

from tests.browser.steps import (
    QUICK,
    click_on,
    drawn,
    every_slot_taken,
    go_to,
    normal_day,
    open_tab,
    opened,
    point_at,
    redrawn,
    run,
)
from tests.serving import run_of, until
from tests.support import case, saved

RING = 16  # junctions, behind a main so narrow that each is a weak hydrant


def checked(page, address, folder, settings):
    """A valve that opens only in a fire, and one whose two settings hardly differ."""
    nodes = range(RING)
    junctions = "".join(f"J{k} 10 0.1 DAY\n" for k in nodes)
    pipes = "".join(f"P{k} J{k} J{(k + 1) % RING} 100 150 120\n" for k in nodes)
    raw = f"""[JUNCTIONS]\n{junctions}[RESERVOIRS]\nR 90\n[PIPES]\nMain R J0 3000 80 120\n{pipes}
        [PATTERNS]\nDAY 0.5 1.5\n[TIMES]\nDuration 24:00\nPattern Timestep 12:00
        [OPTIONS]\nUnits LPS"""
    table = folder / "mine.csv"
    table.write_text("pipe,from time,setting\nMain,06:00,60\nMain,22:00,59.95\nP0,00:00,0")
    normal_day(page, address, saved(folder, raw), settings)
    page.locator("[data-scheme-for] input").set_input_files(table)
    page.wait_for_selector("#headline")
    return page.url


@pytest.fixture(scope="module")
def own_scheme(visit, address, tmp_path_factory):
    with visit() as page:
        return checked(page, address, tmp_path_factory.mktemp("ring"), "rules=metric")


def download(page, link, name):
    return page.request.get(link.replace("results", f"download/{name}")).body()


def test_what_to_build_is_what_the_report_says(page, address, tmp_path):
    link = checked(page, address, tmp_path, "rules=metric&no_fires=true")
    rows, report = page.locator(".settings tbody tr"), download(page, link, "report.html").decode()
    shut, steady = rows.filter(has_text="on P0"), rows.filter(has_text="on Main")
    for words in ("Close: it needs no PRV", "Shut all day"):
        expect(shut).to_contain_text(words)
        assert words in report
    expect(shut.locator("input")).to_have_count(0)
    expect(steady.locator("input")).to_have_value("60.00")
    assert "60.00 m, fixed" in report
    expect(page.locator(".pane .symbol.closure")).to_have_count(1)


def test_files_have_a_name_and_a_date_and_no_flag_of_the_command(page, own_scheme):
    name = opened(page, own_scheme).locator(".subject").inner_text().partition(" · ")[2]
    told = re.search(
        r"Scenario: (.*)\. Run on (.*?)\.", download(page, own_scheme, "report.html").decode()
    )
    assert told[1] == name and (date.today() - date.fromisoformat(told[2])).days in (0, 1)
    assert "(--" in download(page, own_scheme, "result.json").decode()
    book = load_workbook(io.BytesIO(download(page, own_scheme, "valves.xlsx")))
    cells = [cell for sheet in book for row in sheet.values for cell in row]
    assert name in cells
    assert not [cell for cell in cells if re.search(r"[ (]--[a-z]", str(cell))]


def test_a_list_that_is_cut_short_can_be_seen_whole(page, own_scheme):
    weak = opened(page, f"{own_scheme}&tab=checks").locator("section:has(h2:text('Weak hydrants'))")
    expect(weak.locator("tbody tr")).to_have_count(12)
    weak.get_by_role("button", name=f"Show all {RING}").click()
    expect(weak.locator("tbody tr")).to_have_count(RING)


def test_a_link_keeps_the_maps_view_on_any_screen(page, visit, own_scheme):
    view = """() => { const [pane] = valveplan.map.panes;
        return [...pane.centre(), pane.side() / pane.cy.zoom()]; }"""
    whole = opened(page, own_scheme).evaluate(view)
    page.get_by_label("Zoom in").click()
    page.mouse.move(200, 450)
    page.mouse.down()
    page.mouse.move(280, 400, steps=4)
    page.mouse.up()
    near = page.evaluate(view)
    assert near[0] != pytest.approx(whole[0], abs=5) and near[2] < 0.7 * whole[2]
    page.get_by_role("button", name="Copy link").click()
    with visit(viewport=(900, 1000)) as other:
        opened(other, page.evaluate("navigator.clipboard.readText()"))
        assert other.evaluate(view) == pytest.approx(near, abs=0.01)
    page.get_by_label("Zoom to fit").click()
    assert page.evaluate(view) == pytest.approx(whole) and "map=" not in page.url


def test_on_a_phone_the_card_leaves_its_junction_in_sight(visit, own_scheme):
    with visit(viewport=(360, 740)) as page:
        opened(page, own_scheme.replace("results", "optimise"))
        lowest = max((f"J{k}" for k in range(RING)), key=lambda j: point_at(page, "node", j)[1])
        click_on(page, "node", lowest)
        expect(page.locator("#element .js-plotly-plot")).to_be_attached()
        card, pane = (page.locator(each).bounding_box() for each in ("#element .card", ".pane"))
        assert pane["y"] < point_at(page, "node", lowest)[1] < card["y"]


def test_best_so_far_ends_at_the_answer_of_the_papers_method(page, address):
    asked = "rules=metric&valves=1&control=fixed&method=paper&quick=true"
    normal_day(page, address, case("base"), asked)
    run(page)
    summary = json.loads(download(page, page.url, "result.json"))
    open_tab(page, "Paper's view")
    expect(page.locator("#bounds .legend")).to_contain_text("Best so far")
    best = page.locator("#bounds .js-plotly-plot").evaluate("plot => Array.from(plot.data[0].y)")
    assert [best[0], best[-1]] == pytest.approx([summary["azp_before_m"], summary["azp_after_m"]])


def test_a_late_stop_is_called_one_and_a_deleted_run_is_not_running(page, address, data):
    normal_day(page, address, case("base"), QUICK)
    run(page)
    go_to(page, "Optimise")
    start = page.get_by_role("button", name="Run", exact=True)
    with every_slot_taken(data), redrawn(page):
        page.evaluate("valveplan.entries.set({valve_cost: '1'})")  # which needs no new search
        start.click()
        until(lambda: "#" not in page.evaluate("location.href"))
        stopped = run_of(data, urlsplit(page.url).query)
        stopped.flag("stop")
    expect(page.locator("#status")).to_contain_text("It was stopped after the search")
    with every_slot_taken(data):
        start.click()
        expect(page.locator("#status")).to_contain_text("Waiting")
        assert stopped.id not in page.url
        listed = page.context.new_page()
        listed.goto(page.url.replace("optimise", "compare"))
        expect(listed.locator(".scenario").first).to_contain_text("Queued")
        stopped.store.remove(run_of(data, urlsplit(page.url).query).folder)
        expect(listed.locator(".scenario")).to_have_count(2)
        page.bring_to_front()
        expect(page.locator("#status")).to_contain_text("Deleted")
    drawn(page)
