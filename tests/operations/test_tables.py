"""Available fire flow, and customers above the maximum pressure."""

import re

import openpyxl
import pytest

import solver
from tests.operations.models import checked
from tests.schemes.models import TWO_VALLEYS, changed
from tests.service.referee import lowest_in_a_fire
from tests.support import case, pressures

CUSTOMERS = ["A", "B", "H", "W1", "W2", "W3", "E1", "E2"]


def test_available_flow_is_what_leaves_the_residual(tmp_path):
    text = changed(TWO_VALLEYS, (" E12 E1 E2 400 150", " E12 E1 E2 800 100"))
    result = checked(tmp_path, text, {"EB": 30}, fire_flow=0.008)
    row = result.available_flow.set_index("hydrant").loc["E2"]
    assert 0.008 < row["after_m3s"] < row["before_m3s"] < 0.04
    for model, flow in ((text.encode(), row["before_m3s"]), (result.design_inp, row["after_m3s"])):
        at, above = (lowest_in_a_fire(model, "E2", k * flow, ["E2"]) for k in (1, 1.03))
        assert at >= 13.9 > above
    assert len(result.available_flow) == result.summary["fire"]["hydrants"]


def test_the_report_starts_with_the_hydrants_that_lose_flow(tmp_path):
    text = changed(TWO_VALLEYS, (" E12 E1 E2 400 150", " E12 E1 E2 800 100"))
    text = changed(text, (" PH A H 100 150", " PH A H 400 100"))
    result = checked(tmp_path, text, {"EB": 30}, fire_flow=0.008)
    flows = result.available_flow.set_index("hydrant")
    losing = set(flows.index[flows["after_m3s"] < 0.9 * flows["before_m3s"]])
    result.write(tmp_path / "pack")
    report = (tmp_path / "pack" / "report.html").read_text(encoding="utf-8")
    table = report.split("Available fire flow")[-1].split("</table>")[0]
    listed = re.findall(r"<tr>\s*<t[dh][^>]*>(\w+)<", table)[1:]
    assert losing == {"E2"}
    assert listed[0] == "E2" and flows.index[0] == "H"  # which has the least to spare
    sheet = openpyxl.load_workbook(tmp_path / "pack" / "valves.xlsx")["Available fire flow"]
    assert [row[0] for row in sheet.values][1:] == listed


def test_a_night_setting_shows_in_the_available_flow():
    result = solver.solve(case("base"), valves=1, force=["P1"], fire_flow=0.004)
    assert result.schedule["outlet_m"].nunique() == 2
    assert len(result.summary["available_flow"]["times_s"]) == 2
    assert (result.available_flow["after_m3s"] >= 0.004).all()


def test_customers_above_the_maximum_are_counted_and_those_raised_are_named(tmp_path):
    text = changed(TWO_VALLEYS, (" PA R A 200 300", " PA R A 2000 100"), (" H 82", " H 50"))
    text = changed(text, (" PB A B 300 250 130\n", ""))
    was = pressures(text.encode(), CUSTOMERS).max(axis=0)
    most = float(was[CUSTOMERS.index("E2")]) + 1e-3  # with the west off its main, it gets more
    result = checked(tmp_path, text, {}, ["WB"], max_pressure=most)
    now, found = (
        pressures(result.design_inp, CUSTOMERS).max(axis=0),
        result.summary["high_pressure"],
    )
    assert found == {"customers": [(was > most).sum(), (now > most).sum()], "raised": ["E2"]}
    assert result.high_pressure["junction"][0] == "E2"


def test_us_units_have_their_own_maximum_and_the_workbook_every_table(tmp_path):
    result = solver.solve(case("units-gpm"), valves=1, fire_flow="100gpm")
    result.write(tmp_path)
    assert "Customers above 80.0 psi" in (tmp_path / "report.html").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(tmp_path / "valves.xlsx")
    assert {"Outages", "Water age", "High pressure", "Days of the year"} <= set(book.sheetnames)
    headings, first, *_ = book["Available fire flow"].values
    assert headings[2] == "Available today (gpm)" and first[1] == pytest.approx(100)
