"""The street map, and the pack as it is downloaded and printed."""

import io
import json

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader
from pyproj import Transformer

from tests.browser.steps import drawn, normal_day, open_tab, opened, point_at
from tests.business.models import LEVEL
from tests.schemes.models import changed
from tests.support import saved

HALF_THE_WORLD = 20_037_508.342789244
NODES = {"A": (162_100, 775_000), "B": (162_170, 775_070)}  # where grid north is 3° off true north
TILES = """() => [...document.querySelectorAll('.streets img')].map(image =>
    [image.dataset.tile, image.className, image.getBoundingClientRect().toJSON()])"""


@pytest.fixture
def link(page, address, tiles, tmp_path):
    tiles.asked.clear()
    tiles.deepest = 19
    moved = [("R 362000 175000", "R 162000 775000"), ("A 362100 175000", "A 162100 775000")]
    model = saved(tmp_path, changed(LEVEL, *moved, ("B 362200 175000", "B 162170 775070")))
    return normal_day(page, address, model, "crs=EPSG:27700")


def settled(page):
    page.wait_for_function(
        """() => { const [layer] = valveplan.map.streets.layers, before = [...layer.tiles.keys()];
            layer.ask();
            return String(before) === String([...layer.tiles.keys()]) && before.length
                && [...layer.tiles.values()].every(tile => tile.state === 'loaded'); }"""
    )
    return page.evaluate(TILES)


def assert_on_its_tiles(page):
    """Each tile says where a node should be. Returns their zoom level."""
    checked = []
    for name, _, box in settled(page):
        level, column, row = map(int, name.split("/"))
        for node, at in NODES.items():
            east, north = Transformer.from_crs(27700, 3857, always_xy=True).transform(*at)
            x, y = (2**level * (1 + each / HALF_THE_WORLD) / 2 for each in (east, -north))
            if abs(x - column - 0.5) <= 1 and abs(y - row - 0.5) <= 1:
                pixel = box["x"] + (x - column) * box["width"], box["y"] + (y - row) * box["height"]
                assert point_at(page, "node", node) == pytest.approx(pixel, abs=2)
                checked.append(level)
    (level,) = set(checked)
    return level


def test_the_network_stays_on_its_tiles_and_none_is_asked_for_until_then(
    visit, address, tiles, link
):
    with visit(also=tiles.address) as page:
        opened(page, link).get_by_label("Zoom out").click()
        page.wait_for_timeout(400)
        assert tiles.asked == []
        page.get_by_role("button", name="Streets").click()
        first = assert_on_its_tiles(page)
        expect(page.locator(".streets-note")).to_have_text("© <b>Local</b> tiles, OpenStreetMap")
        credit = page.locator(".streets-note a")
        expect(credit).to_have_attribute("href", "https://www.openstreetmap.org/copyright")
        credit.click(trial=True)  # nothing of the map lies over it
        page.mouse.move(300, 200)
        page.mouse.down()
        page.mouse.move(420, 290, steps=4)
        page.mouse.up()
        assert assert_on_its_tiles(page) == first
        for _ in range(4):
            page.get_by_label("Zoom out").click()
        assert assert_on_its_tiles(page) < first
        assert {referrer for _, referrer in tiles.asked} == {address.removesuffix("vp/")}

        page.reload()
        drawn(page)
        assert_on_its_tiles(page)
        shared = page.url
        page.get_by_role("button", name="Streets").click()
        assert page.evaluate(TILES) == []
    with visit() as other:  # which may ask nothing of any other server
        opened(other, shared)
        expect(other.get_by_role("button", name="Streets")).to_have_attribute(
            "aria-pressed", "false"
        )


def test_with_no_tiles_or_no_place_the_map_works_and_says_why(visit, tiles, link):
    tiles.deepest = -1
    with visit(failing=True, also=tiles.address) as page:
        opened(page, link).get_by_role("button", name="Streets").click()
        expect(page.locator(".streets-note")).to_contain_text("sent no tiles")
        page.mouse.click(*point_at(page, "node", "A"))
        expect(page.locator("#element h2")).to_contain_text("A")
        tiles.deepest = 16  # coarser than this view, so they are enlarged
        page.get_by_label("Zoom in").click()
        expect(page.locator(".streets-note")).to_contain_text("Local")
        expect(page.locator(".streets img.loaded").first).to_be_visible()
        for crs, why in (("", "Give its coordinate system"), ("2154", "outside that system's")):
            opened(page, link.replace("EPSG%3A27700", crs))
            tiles.asked.clear()
            page.get_by_role("button", name="Streets").click()
            expect(page.get_by_text(why)).to_be_visible()
            assert tiles.asked == []


def test_the_pack_is_named_and_prints_with_the_decision_on_page_one(page, scheme):
    tiles = opened(page, scheme).locator(".figure strong").all_inner_texts()
    open_tab(page, "Files")
    with page.expect_download() as download:
        page.get_by_role("link", name="report.html").click()
    name = download.value.suggested_filename
    assert name.startswith("net - 3 valves") and name.endswith(" - report.html")
    case = json.loads(page.request.get(scheme.replace("results", "download/result.json")).body())
    assert tiles[2] == f"{case['business_case']['net_present_value']:,.0f}".replace("-", "−")
    page.goto("about:blank")
    page.set_content(download.value.path().read_text(encoding="utf-8"))
    pages = [each.extract_text() for each in PdfReader(io.BytesIO(page.pdf(format="A4"))).pages]
    assert all(text in pages[0] for text in (*tiles, "Main risks", "Finance"))
    assert [each.splitlines()[1][:4] for each in pages[1:5]] == ["PRV1", "PRV2", "PRV3", "Orde"]
