import io
import json
import re

import openpyxl
import pandas as pd
import pytest

from solver.reports.files import FILES
from solver.reports.names import ALWAYS
from tests import for_study
from tests.support import case, typed


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    folder = tmp_path_factory.mktemp("odd")
    (folder / "<i>.inp").write_text(
        "[JUNCTIONS]\n007 0 0\n<b>x</b> 0 5\n$\\a$ 5 5\n[RESERVOIRS]\n@R 200\n[PIPES]\n"
        "=1+1 @R 007 99 8 120\n-P 007 <b>x</b> 99 8 120\nQ <b>x</b> $\\a$ 99 8 120\n"
    )
    for_study.solve(folder / "<i>.inp", valves=1, force="=1+1", crs="epsg:27700").write(
        folder / "out"
    )
    return folder / "out"


def test_ids_stay_text_in_csv_and_excel(odd):
    row = pd.read_csv(odd / "valves.csv", dtype=str).iloc[0]
    assert row[["Pipe", "From node", "To node"]].tolist() == ["'=1+1", "'@R", "007"]
    cells = openpyxl.load_workbook(odd / "valves.xlsx")["Schedule"][2][1:4]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        ("=1+1", "s"),
        ("@R", "s"),
        ("007", "s"),
    ]


def test_the_report_is_self_contained_and_shows_ids_as_typed(odd):
    page = (odd / "report.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;.inp" in page and "=1+1" in page and "<b>x" not in page and "psi" in page
    assert all(target.startswith("data:") for target in re.findall(r'(?:src|href)="([^"]*)', page))
    # The scheme, its site, its zones, and pressure twice. A fixed valve has no chart.
    assert page.count("<img") == 5 and "<script" not in page


def test_geojson_has_the_valves_the_pressures_and_the_named_system(odd, result):
    assert json.loads((odd / "design.geojson").read_text())["crs"]["properties"]["name"].endswith(
        "EPSG::27700"
    )
    features = json.loads(FILES["design.geojson"](typed(result), result.units(None)))["features"]
    found = {feature["properties"]["id"]: feature for feature in features}
    model, table = typed(result).problem.model, result.junctions.set_index("junction")
    assert (
        found["J5"]["geometry"]["coordinates"] == model.coordinates[model.node_index["J5"]].tolist()
    )
    assert found["J5"]["properties"]["lowest_after_m"] == pytest.approx(
        table["lowest_after_m"]["J5"], abs=1e-3
    )
    assert found["PRV1"]["properties"]["pipe"] == result.valves["pipe"][0]


def test_the_schedule_is_in_the_files_units_unless_switched():
    result = for_study.solve(case("units-gpm"), valves=1)
    own, metric = (
        pd.read_csv(io.BytesIO(FILES["valves.csv"](typed(result), result.units(u))))
        for u in (None, "si")
    )
    first = result.schedule["outlet_m"][0]
    assert metric["Outlet pressure (m)"][0] == pytest.approx(first, abs=1e-3)
    assert own["Outlet pressure (psi)"][0] == pytest.approx(first * 1.4216, abs=0.01)


def test_the_names_that_are_known_before_a_run_are_those_of_its_files():
    assert tuple(FILES) == ALWAYS
