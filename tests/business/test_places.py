"""Sites on the Earth."""

import json

import numpy as np
import pytest

from solver.epanet.places import places
from solver.reports.names import IN_DEGREES
from tests import for_study
from tests.business.models import LEVEL, checked
from tests.schemes.models import changed
from tests.support import case, problem_of, public


def test_bwflnet_lands_in_bristol():
    model = problem_of(public("bwflnet")).model
    found = places(model, "EPSG:27700")
    assert not found.warning
    assert np.abs(found.degrees(model.coordinates) - (-2.55, 51.47)).max() < 0.06


@pytest.mark.parametrize(
    "crs", ["EPSG:27700", "27700", "epsg 27700", "OSGB36 / British National Grid"]
)
def test_every_site_has_a_latitude_and_a_file_has_them_all(tmp_path, crs):
    # On the grid's own meridian of 2° W, 100 km north of its origin's northing.
    moved = [
        (f" {n} {362_000 + k * 100} 175000", f" {n} {399_900 + k * 100} 0")
        for k, n in enumerate("RAB")
    ]
    result = checked(tmp_path, {"P2": 16}, *moved, crs=crs)
    result.write(tmp_path)
    site = result.summary["sites"][0]
    assert (site["longitude"], site["latitude"]) == pytest.approx((-2.0013, 49.9), abs=1e-3)
    written = json.loads((tmp_path / IN_DEGREES).read_text())
    assert set(written) == {"type", "features"} and not any(
        "latitude" in w for w in result.warnings
    )
    valve, *_, zone = written["features"]
    assert valve["geometry"]["coordinates"] == pytest.approx(
        [site["longitude"], site["latitude"]], abs=1e-6
    )
    assert valve["properties"]["latitude"] == result.sites["latitude"][0] == site["latitude"]
    own = json.loads((tmp_path / "design.geojson").read_text())["features"][0]
    assert own["geometry"]["coordinates"] == [400_000, 0] and zone["properties"]["kind"] == "zone"


def test_longitude_and_latitude_are_recognised():
    result = for_study.solve(case("lat-long-coordinates"), valves=1, quick=True)
    site = result.summary["sites"][0]
    assert (site["longitude"], site["latitude"]) == pytest.approx((site["x"], site["y"]), abs=1e-6)


@pytest.mark.parametrize(
    ("crs", "words"),
    [
        ("EPSG:999999", "is unknown"),
        ("foo", "is unknown"),  # PROJ would take it for Amersfoort
        ("EPSG:5701", "is unknown"),  # of heights
        ("<b>=1+1", "is unknown"),
        ("+proj=utm +zone=30 +nadgrids=missing.gsb", "is unknown"),
        ("EPSG:2154", "outside that system's area of use"),
        ("EPSG:4326", "outside that system's area of use"),
    ],
)
def test_a_wrong_system_gets_a_warning_and_no_places(tmp_path, crs, words):
    checked(tmp_path, {"P2": 16}, crs="EPSG:27700").write(tmp_path)
    result = checked(tmp_path, {"P2": 16}, crs=crs)
    result.write(tmp_path)
    assert words in result.warnings[-1] and result.summary["sites"][0]["latitude"] is None
    assert not (tmp_path / IN_DEGREES).exists()
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert words.replace("'", "&#39;") in page and "<b>=" not in page


def test_what_else_stands_in_the_way_of_places():
    def warning(text, crs):
        found = places(problem_of(text if not isinstance(text, str) else text.encode()).model, crs)
        return bool(found), found.warning

    assert "are degrees" in warning(case("lat-long-coordinates"), "EPSG:27700")[1]
    assert warning(LEVEL.partition("[COORD")[0], "EPSG:27700") == (
        False,
        "The model has no coordinates, so no site has a latitude and longitude.",
    )
    in_feet = changed(LEVEL, ("R A 100", "R A 30.5"), ("A B 100", "A B 30.5"))
    is_placed, told = warning(in_feet, "EPSG:27700")
    assert is_placed and "drawn at 3.3 times their length" in told
