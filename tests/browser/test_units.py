"""In US units nothing is metric, on any page or in any download that people read."""

import io
import json
import re

import pytest
from openpyxl import load_workbook
from playwright.sync_api import expect

from tests.browser.steps import go_to, open_tab, opened, press

METRIC = re.compile(r"\d ?(m|mm|km)\b(?! \(4 in\))|\((m|mm)\)|m³|L/s|m/s|\bKv\b|\bDN \d|metre")
TEXT = """() => [...document.querySelectorAll('main :not(style, script)')]
    .filter(each => !each.children.length).map(each => each.textContent).join('\\n')"""


def test_every_page_follows_the_switch(page, scheme):
    opened(page, f"{scheme}&units=us")
    for tab in page.get_by_role("tab").all_inner_texts()[::-1]:
        open_tab(page, tab)
        assert not METRIC.findall(page.evaluate(TEXT)), tab
    for name in ("Network", "Reduction", "Optimise", "Compare"):
        go_to(page, name)
        assert not METRIC.findall(page.evaluate(TEXT)), name


def test_water_is_priced_by_the_thousand_gallons(page, scheme):
    price = opened(page, f"{scheme}&units=us&tab=worth").get_by_label("Cost of water (per kgal)")
    expect(price).to_have_value("1.8927")
    price.fill("4")
    press(page, "Update")
    water, money = (
        float(re.sub(r"\D", "", each))
        for each in page.locator(".figure strong").all_inner_texts()[:2]
    )
    assert money == pytest.approx(4 * water - 3 * 500, abs=3)  # less the upkeep


def test_every_download_follows_the_switch(page, scheme):
    def file(name):
        return page.request.get(f"{scheme.replace('results', f'download/{name}')}&units=us").body()

    report = re.sub(r"<style>.*</style>|src=\"[^\"]*", "", file("report.html").decode(), flags=re.S)
    book = load_workbook(io.BytesIO(file("valves.xlsx")))
    cells = "\n".join(str(cell) for sheet in book for row in sheet.values for cell in row)
    for text in (report, cells, file("valves.csv").decode(), file("zones.csv").decode()):
        assert not METRIC.findall(text)
    valve = json.loads(file("design.geojson"))["features"][0]["properties"]
    assert valve["lowest_setting_psi"] == pytest.approx(
        valve["lowest_setting_m"] * 1.4216, abs=0.01
    )
    assert valve["diameter_in"] == pytest.approx(valve["diameter_m"] / 0.0254, abs=0.01)
