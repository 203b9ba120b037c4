"""The report and the workbook: their order, and that every copy of a figure is the same."""

import html
import io
import json
import math
import re

import openpyxl
import pandas as pd
import pytest

from cli.commands import printable
from cli.summary import told
from server.naming import download_name
from solver.reports import money
from solver.reports.files import FILES
from tests import for_study
from tests.business.models import STEPPED, case_of, checked
from tests.schemes.models import TWO_VALLEYS, valleys
from tests.support import case, pressures, saved, typed

INPUTS = {"night_flow": "6 L/s", "night_use": "1 L/s", "bursts": 12, "currency": "=1<b>x"}


@pytest.fixture(scope="module")
def retuned(tmp_path_factory):
    path = saved(tmp_path_factory.mktemp("retuned"), STEPPED)
    return for_study.solve(path, valves=1, force="Q", retune_existing=True, quick=True, **INPUTS)


def text_of(result, system=None):
    page = FILES["report.html"](typed(result), result.units(system)).decode()
    return html.unescape(re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S))


def book_of(result, system=None, **how):
    data = FILES["valves.xlsx"](typed(result), result.units(system))
    return openpyxl.load_workbook(io.BytesIO(data), **how)


def calculated(sheet, address):
    """As a spreadsheet would, from the cells alone."""
    formula = sheet[address].value
    if sheet[address].data_type != "f":
        return formula
    code = re.sub(r"\$?([A-Z])\$?(\d+)", r"cell('\1\2')", formula[1:])
    code = re.sub(r'^IF\((.*?),(.*),("\w+")\)$', r"(\2) if (\1) else \3", code)
    functions = {
        "cell": lambda other: calculated(sheet, other),
        "PV": lambda rate, years, paid: -paid * sum((1 + rate) ** -(k + 1) for k in range(years)),
        "NPER": lambda rate, paid, now: math.log(paid / (paid + now * rate)) / math.log(1 + rate),
    }
    return eval(code, functions)


def rows_named(sheet, label):
    return [row for row in sheet.iter_rows() if row[0].value == label]


@pytest.mark.parametrize("system", ["si", "us"])
@pytest.mark.parametrize("given", [None, {}, {"leakage_share": 0.3}, {"yearly_leakage": 9}])
def test_the_formulas_give_the_results_own_figures(tmp_path, retuned, system, given):
    result = retuned if given is None else checked(tmp_path, {"P1": 30, "P2": 18}, **given)
    live, kept = (book_of(result, system, data_only=k)["Business case"] for k in (False, True))
    formulas = [
        cell.coordinate for row in live.iter_rows() for cell in row if cell.data_type == "f"
    ]
    assert len(formulas) > 70
    for address in formulas:
        value = kept[address].value
        assert calculated(live, address) == (
            value if value == "never" else pytest.approx(value, abs=1e-6)
        )
    found = case_of(result)
    values = [calculated(live, row[1].coordinate) for row in rows_named(live, "Net present value")]
    assert values == pytest.approx(
        [e["net_present_value"] for e in (found, found["low"], found["high"])]
    )


def test_a_changed_price_in_the_workbook_gives_what_a_new_run_would(tmp_path):
    live = book_of(checked(tmp_path, {"P1": 30, "P2": 18}))["Business case"]
    changes = {"Cost of water (per m³)": 2, "Discount rate": 0.08, "Cost of a PRV, DN 100": 9000}
    for label, value in changes.items():
        rows_named(live, label)[0][1].value = value
    again = checked(
        tmp_path, {"P1": 30, "P2": 18}, water_cost=2, discount_rate=0.08, valve_cost=9000
    )
    value = calculated(live, rows_named(live, "Net present value")[0][1].coordinate)
    assert value == pytest.approx(case_of(again)["net_present_value"])


def test_figures_are_numbers_and_users_text_is_text(retuned):
    book = book_of(retuned)
    for sheet in book:
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "s"):
            assert not re.fullmatch(r"[-−\d.,–]+( (to [\d.]+|m|mm|L/s))?", cell.value), sheet.title
        assert sheet.title == "Business case" or "f" not in {c.data_type for r in sheet for c in r}
    duty = pd.DataFrame(book["Duty"].values)
    assert duty[3][1] == pytest.approx(retuned.summary["valves"][0]["duty"]["inlet_m"][0])
    assert b"<b>=1" not in (page := FILES["report.html"](typed(retuned), retuned.units(None)))
    assert b"=1&lt;b&gt;" in page and b"=1<b>" not in page


def test_the_report_is_in_the_order_that_it_is_read(retuned):
    text, found = text_of(retuned), case_of(retuned)
    parts = "not to be built|Water and money|Main risks|not put forward for approval|"
    parts += "PRV1: new PRV|If it fails open|"
    parts += "V: retuned PRV|Order of commissioning|Fire of|Method: pressure|Assumptions"
    assert re.search(parts.replace("|", ".*"), text, re.S)
    first_page, printed = (
        text[: text.index("not put forward for approval")],
        told(typed(retuned), retuned.units(None)),
    )
    for each in (found, found["low"], found["high"], found["new_works"]):
        shown = money.amount(each["net_present_value"], "=1<b>x")
        assert shown in first_page and shown.replace("\xa0", " ") in printable(printed)
    assert "fewer bursts (rough estimate)" in first_page and "N1 = 1 (assumed)" in first_page
    assert "Elevation threshold" not in text and "Cost of energy" not in text


def test_assumed_leakage_is_marked_wherever_it_leads_to_money(tmp_path):
    sites = {"valves": 2, "candidates": "EB,WA,WB", "sweep": True}
    for given in ({}, {"leakage_share": 0.2}):
        result = for_study.solve(valleys(tmp_path), quick=True, **sites, **given)
        outputs = [
            text_of(result).partition("Main risks")[0],
            told(typed(result), result.units(None)),
        ]
        outputs += [FILES["zones.csv"](typed(result), result.units(None)).decode()]
        outputs += [money.best_count(typed(result))]
        book = book_of(result)
        outputs += [str(next(book[name].values)) for name in ("Business case", "Number of valves")]
        assert {"(leakage assumed)" in each for each in outputs} == {not given}


def test_a_site_says_what_to_log_and_what_a_failure_does(retuned):
    new, old = retuned.summary["sites"]
    assert (new["logger"]["junction"] in "CD", old["logger"]["junction"]) == (True, "B")
    expected = pressures(retuned.design_inp, [new["logger"]["junction"], "B"])[0]
    assert [new["logger"]["lowest_m"], old["logger"]["lowest_m"]] == pytest.approx(expected)
    assert new["logger"]["lowest_by_step_m"] == pytest.approx({"Retuning": 35, "Z2": 15}, abs=0.05)
    # Q open passes V's 35 m on. V open gives A the reservoir's 100 m, and Q still holds C and D.
    opened = [(e["fails_open"]["rising"], e["fails_open"]["rise_m"]) for e in (new, old)]
    assert [*opened[0], *opened[1]] == pytest.approx([2, 20, 2, 65], abs=0.05)
    assert [each["fails_shut"]["without_supply"] for each in (new, old)] == [2, 4]
    assert "above today's highest" in text_of(retuned)


def test_a_lost_hydrant_has_its_pressure_before_and_after(result):
    worst = result.summary["fire"]["losses"][0]
    floor = min(worst["before_m"], 14)
    assert worst["after_m"] == pytest.approx(floor - worst["shortfall_m"], abs=2e-3)
    assert book_of(result)["Lost hydrants"]["E2"].value == pytest.approx(worst["before_m"])
    assert json.loads(FILES["result.json"](typed(result), None))["fire"]["losses"][0] == worst


def test_a_report_in_us_units_has_no_metric_figure():
    result = for_study.solve(
        case("units-gpm"), valves=1, quick=True, valve_prices="6in=9000", crs="EPSG:2263"
    )
    assert not re.findall(r"\d (?:m|mm|km|m³|L/s)\b|DN \d", text_of(result))


@pytest.mark.parametrize(
    ("network", "scenario", "name"),
    [
        (
            "North zone.INP",
            "3 valves, in service",
            "North zone - 3 valves, in service - report.html",
        ),
        ('../a\\b:"c".inp', "x\r\ny/z*?", "a b c - x y z - report.html"),
        ("Zürich.inp", "", "Zürich - report.html"),
    ],
)
def test_a_download_is_named_after_its_network_and_scenario(network, scenario, name):
    assert download_name(network, scenario, "report.html") == name
    assert len(download_name("水" * 300, "水" * 300, "report.html").encode()) < 200


def test_page_one_says_if_a_step_does_not_pay(tmp_path):
    result = checked(tmp_path, {"P1": 30, "P2": 29}, yearly_leakage=100_000)
    lost = money.amount(result.steps["net_present_value"][1], "")
    first_page = text_of(result).split("Signature")[0]
    assert f"Z2 (PRV2) does not pay, with a net present value of {lost}" in first_page


def test_a_prv_that_never_opens_is_a_closure_to_the_crew_and_to_finance(tmp_path):
    result = checked(tmp_path, {"WA": 10, "WB": 0}, text=TWO_VALLEYS, no_fires=True)
    assert result.sites.set_index("pipe")["kind"].to_dict() == {"WA": "new PRV", "WB": "closure"}
    assert [e["item"] for e in case_of(result)["items"] if e["link"] == "WB"] == [
        "closure",
        "isolation valve",
    ]
    assert "PRV2: closure on WB" in (text := text_of(result)) and "Close WB (PRV2)" in text


def test_a_standby_prv_is_not_said_to_be_safe_when_it_fails_shut(tmp_path):
    result = checked(tmp_path, {"WA": 10, "WB": 8}, text=TWO_VALLEYS, in_service=True)
    sheet = text_of(result).split("PRV2: new PRV on WB")[1].split("Order of commissioning")[0]
    assert "None on the normal day" in sheet and "until it is needed" in sheet
    assert "No one falls below" not in sheet
    assert re.search(r"Inlet pressure\s+(39.9 to )?40.0 m", sheet)  # 100 m of head, at 60 m


@pytest.mark.parametrize("scheme", [{"EB": 10}, {"EB": 10, "EA": 5}])
def test_the_last_feed_of_mains_with_no_demand_is_a_prv_and_no_closure(tmp_path, scheme):
    changes = [(" E1 40 2 DAY", " E1 40 0"), (" E2 35 2 DAY", " E2 35 0")]
    changes += [("[PATTERNS]", " EA A E2 300 150 130\n[PATTERNS]")] * ("EA" in scheme)
    result = checked(tmp_path, scheme, *changes, text=TWO_VALLEYS, no_fires=True)
    bought = sorted(each["item"] for each in case_of(result)["items"])
    assert bought == ["PRV"] + ["closure", "isolation valve"] * ("EA" in scheme)
    assert result.sites.set_index("pipe")["kind"]["EB"] == "new PRV"  # it sets their pressure
    assert "Closing it would cut them off" in text_of(result)


@pytest.mark.parametrize(
    ("hours", "part"), [(0, "one snapshot"), (12, "12-hour run"), (24, None), (48, None)]
)
def test_a_model_of_less_than_a_day_does_not_pass_for_a_day(tmp_path, hours, part):
    result = checked(
        tmp_path, {"P1": 30}, ("Duration 24", f"Duration {hours}"), no_fires=True, own_duration=True
    )
    first_page, sheet = text_of(result).split("Order of commissioning")[0].split("Signature")
    assert "It holds in service" in first_page
    said = [f"but only the model's {part} was tried", "Not a whole day"]
    assert [each in first_page for each in said] == [bool(part)] * 2
    assert (f"in the model's {part}" in sheet, "normal day" in sheet) == (bool(part), not part)


def test_a_valve_that_is_kept_is_not_given_a_new_ones_figures(retuned):
    (kept,) = rows_named(book_of(retuned)["Sizes"], "V")
    assert [kept[k].value for k in (1, 2, 3, 7)] == ["Keep the 300 mm valve", None, None, None]
    text = text_of(retuned)
    assert re.search(r"Keep the 300 mm valve\s+[\d.]+ to [\d.]+\s+\d+\s+–", text)
    assert "20.00 L/s, at which the valve that is there may hunt" in text  # 0.28 m/s


def test_a_valve_that_fails_open_gives_the_highest_pressure_behind_it(tmp_path):
    """B is 20 m below A, and emitters make it rise less."""
    lower = (" B 0 10", " B -20 10"), ("A B 100 1500", "A B 100 150")
    result = checked(tmp_path, {"P1": 16}, *lower, ("[TIMES]", "[EMITTERS]\n B 1\n[TIMES]"))
    found = result.summary["sites"][0]["fails_open"]
    assert (found["junction"], found["highest_at"]) == ("A", "B")
    assert found["highest_m"] == pytest.approx(found["highest_today_m"], abs=0.01)
    assert 83 < found["highest_m"] < 84
