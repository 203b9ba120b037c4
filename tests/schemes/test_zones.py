"""A scheme's independent parts."""

import csv
import io
import json

import openpyxl
import pandas as pd
import pytest

from solver.optimise import optimise
from solver.runtime.progress import Progress
from tests import for_study
from tests.schemes.models import valleys
from tests.support import case, saved, typed


def checked(path, settings, **options):
    table = pd.DataFrame(settings.items(), columns=["pipe", "setting (m)"])
    return for_study.check(path, settings=table, **options)


def parts(result):
    return [set(zone["pipes"] + zone["closed"]) for zone in result.summary["zones"]]


def test_each_zone_has_the_figures_of_its_own_replay(tmp_path):
    path, west, east = valleys(tmp_path), {"WA": 0.0, "WB": "closed"}, {"EB": 5.0}
    result = checked(path, east | west)
    assert parts(result) == [set(west), set(east)]  # West pays back sooner
    first, second = result.summary["zones"]
    assert (first["junctions"], second["junctions"]) == (["W1", "W2", "W3"], ["E1", "E2"])
    assert (first["customers"], first["main_length_m"], first["cost"]) == (
        3,
        1900,
        result.steps["cost"][0],
    )
    for zone, own in ((first, west), (second, east)):
        alone = checked(path, own, zone=zone["junctions"])
        assert (zone["azp_before_m"], zone["azp_after_m"]) == pytest.approx(
            (alone.azp_before_m, alone.azp_after_m)
        )
        alone = checked(path, own).summary
        assert zone["network_azp_m"] == pytest.approx(alone["azp_after_m"])
        for figure in ("saved_m3_a_year", "payback_years", "cost"):  # the two do not overlap
            assert zone[figure] == pytest.approx(alone["business_case"][figure], rel=1e-4)
        assert zone["alone"]["holds"] and alone["verdict"]["holds"]
    assert second["network_azp_so_far_m"] == pytest.approx(result.azp_after_m)
    assert list(result.junctions["zone"]) == ["", "", "", "Z1", "Z1", "Z1", "Z2", "Z2"]


def test_two_prvs_on_one_zone_are_one_part(tmp_path):
    assert parts(checked(valleys(tmp_path), {"WA": 1, "WB": 1, "EB": 5})) == [{"WA", "WB"}, {"EB"}]


def test_a_prv_below_another_is_a_part_of_its_own():
    result = checked(case("base"), {"P2": 25, "P9": 22})
    assert sorted(map(list, parts(result))) == [["P2"], ["P9"]]
    below = next(zone for zone in result.summary["zones"] if zone["pipes"] == ["P9"])
    assert below["junctions"] == ["J8", "J9"]


def test_a_closure_between_two_zones_joins_them(tmp_path):
    path = valleys(tmp_path, (" E12 E1", " X E2 W2 300 150 130\n E12 E1"))
    assert len(parts(checked(path, {"WA": 0, "WB": "closed", "X": "closed", "EB": 15}))) == 1


def test_a_zone_that_fails_by_itself_comes_last(tmp_path):
    # Through the narrow feed, West does for the normal day and no more.
    result = checked(valleys(tmp_path), {"WB": 0, "WA": "closed", "EB": 5})
    first, second = result.summary["zones"]
    assert first["pipes"] == ["EB"] and second["payback_years"] < first["payback_years"]
    assert first["alone"]["holds"] and second["alone"]["failed"] == ["peak day"]


def test_a_junction_that_is_hardly_moved_is_in_no_zone(tmp_path):
    result = checked(
        valleys(
            tmp_path, (" PA R A 200 300", " PA R A 200 100"), (" PB A B 300 250", " PB A B 300 150")
        ),
        {"WA": 0, "WB": "closed"},
    )
    moved = (result.junctions["mean_before_m"] - result.junctions["mean_after_m"]).to_numpy()
    assert 0.02 < moved[0] < 0.5 and result.summary["zones"][0]["junctions"] == ["W1", "W2", "W3"]


def test_zones_are_in_the_files_in_either_units(tmp_path):
    result = checked(valleys(tmp_path), {"WA": 0, "WB": "closed", "EB": 5})
    result.write(out := tmp_path / "out", "us")
    rows = list(csv.DictReader(io.StringIO((out / "zones.csv").read_text("utf-8-sig"))))
    assert [(row["Zone"], row["Closed links"]) for row in rows] == [("Z1", "WB"), ("Z2", "")]
    assert float(rows[0]["Length of main (ft)"]) == pytest.approx(1900 / 0.3048, abs=0.1)
    assert float(rows[0]["AZP after (psi)"]) == pytest.approx(
        result.zones["azp_after_m"][0] * 1.4216, abs=0.01
    )
    assert openpyxl.load_workbook(out / "valves.xlsx")["Zones"]["G2"].value == 3
    features = json.loads((out / "design.geojson").read_text())["features"]
    mains = [
        len(f["geometry"]["coordinates"]) for f in features if f["properties"]["kind"] == "zone"
    ]
    assert mains == [3, 1] and "Build in this order: Z1, Z2." in (out / "report.html").read_text()


def test_with_no_valve_the_file_has_only_its_heading(tmp_path):
    text = "[JUNCTIONS]\nA 0 5\n[RESERVOIRS]\nR 10\nS 10\n[PIPES]\nP R A 99 200 99\nQ S A 99 200 99"
    result = for_study.solve(saved(tmp_path, text), valves=1)
    result.write(tmp_path)
    assert result.summary["zones"] == []
    assert len((tmp_path / "zones.csv").read_text().splitlines()) == 1


def test_with_no_time_the_scheme_is_one_zone_and_says_so(tmp_path):
    problem = typed(checked(valleys(tmp_path), {"WA": 0, "WB": "closed", "EB": 5})).problem
    result = optimise(problem, "late", Progress(time_limit=0))
    assert len(result.zones) == len(result.business_case.steps) == 1
    assert "since the run was cut short" in result.notes[-1]
