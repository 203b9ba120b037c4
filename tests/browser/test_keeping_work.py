"""What was typed is kept, and what the server cannot do is said."""

from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from benchmarks.browser import upload
from tests.browser.steps import QUICK, go_to, normal_day, open_tab, opened
from tests.serving import running
from tests.support import case, edited


@pytest.mark.parametrize("away", ["back", "page", "reload", "units"])
def test_a_form_keeps_what_was_typed(page, address, away):
    opened(page, f"{address}reduction?example=town")
    go_to(page, "Optimise")
    page.get_by_label("New valves").fill("five")
    page.get_by_label("Minimum pressure (m)").fill("20")
    page.get_by_label("Hold in service").check()
    expect(page.locator(".panel")).to_contain_text("must be a whole number")
    page.evaluate("document.querySelector('.page').classList.add('left')")
    if away == "back":
        page.go_back()
        expect(page.get_by_text("Model reduction", exact=True)).to_be_visible()
        page.go_forward()
    elif away == "page":
        go_to(page, "Compare")
        go_to(page, "Optimise")
    elif away == "reload":
        page.reload()
    else:
        page.get_by_label("Units").select_option("us")
    page.wait_for_selector(".page:not(.left) .run-bar")
    unit, minimum = ("psi", "28.432") if away == "units" else ("m", "20")
    expect(page.get_by_label(f"Minimum pressure ({unit})")).to_have_value(minimum)
    expect(page.get_by_label("New valves")).to_have_value("five")
    expect(page.get_by_label("Hold in service")).to_be_checked()
    page.get_by_role("button", name="Reset").click()
    expect(page.get_by_label("New valves")).to_have_value("3")


def test_an_assumption_outlives_another_tab(page, scheme):
    opened(page, f"{scheme}&tab=worth").get_by_label("Cost of a valve").fill("777")
    open_tab(page, "Files")
    open_tab(page, "Worth")
    expect(page.get_by_label("Cost of a valve")).to_have_value("777")
    expect(page.locator("#tab-content")).to_contain_text("Changed from 25,000")


def test_a_time_limit_over_the_cap_is_refused_if_typed_and_cut_if_from_a_link(page, address):
    normal_day(page, address, case("base"), f"{QUICK}&time_limit=7200&group=Search")
    page.get_by_label("Time limit").fill("3 h")
    expect(page.locator(".panel .refused")).to_contain_text("allows a run 3,600 s at most")
    page.get_by_role("button", name="Reset").click()
    expect(page.get_by_label("Time limit")).to_have_value("7200")
    page.get_by_role("button", name="Run", exact=True).click()
    expect(page.locator("#notice")).to_contain_text("7,200 s is cut to 3,600 s")


def test_a_page_says_when_its_server_has_stopped_and_carries_on(visit, tmp_path):
    data = tmp_path / "data"
    with visit(failing=True, at="http://127.0.0.1:") as page:
        with running("serve", data) as server:
            opened(page, f"{server.address}optimise").get_by_label("New valves").fill("7")
        expect(page.locator("#offline")).to_contain_text("server is not answering")
        page.evaluate("document.querySelector('.page').classList.add('left')")
        with running("serve", data, "--port", urlsplit(server.address).port):
            page.wait_for_selector(".page:not(.left) .run-bar")
            expect(page.locator("#offline")).to_be_empty()
            expect(page.get_by_label("New valves")).to_have_value("7")


def test_two_uploads_with_one_name_can_be_told_apart(page, address, tmp_path):
    for demand in ("7", "8"):
        model = edited("base", tmp_path, ("46        3 ", f"46        {demand} "))
        upload(page, address, model)
    page.get_by_role("textbox", name="Network").click()
    names = page.get_by_role("option").filter(has_text=model.name).all_inner_texts()
    assert len(set(names)) == len(names) == 2
