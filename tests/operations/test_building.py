"""A scheme that can be built as it is drawn: its settings, closures and valves."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from solver.design.control import rounded
from solver.design.controls import DayNight
from solver.inputs.options import Options
from solver.optimise import read_problem
from solver.reports import sentences, service, sites
from solver.reports.report import report_html
from solver.reports.title import default_title
from solver.tuning.building import pointless_valves, sized_valves
from solver.tuning.linear_program import SettingsProgram
from solver.variants.controls import by_control
from solver.verify.fires import FireCheck
from tests.operations.models import VALVED, checked, scheme, solved
from tests.schemes.models import TWO_VALLEYS, changed
from tests.service.referee import assert_holds
from tests.support import (
    EPYT_MODELS,
    case,
    edited,
    in_service_case,
    problem_of,
    saved,
    trial_of,
    typed,
)


def written_settings(result):
    text = result.design_inp.decode()
    found = re.findall(r"PRV  (\S+)  0", text) + re.findall(r"LINK  PRV\d  (\S+)  AT", text)
    assert found
    return np.array(found, float)


@given(st.floats(-5, 300), st.sampled_from([0.1, 0.5, 0.703438, 2.0]))
def test_a_setting_is_rounded_up_by_less_than_a_step(setting, step):
    (found,) = rounded(np.array([setting]), step)
    assert found / step == pytest.approx(round(found / step), abs=1e-6)
    assert -1.1e-4 <= found - max(setting, 0) < step
    assert rounded(np.array([found]), step) == found


@pytest.mark.parametrize(
    ("name", "options", "step"),
    [
        ("base", {}, 0.5),
        ("base", {"control": "scheduled", "setting_step": "2m"}, 2),
        ("units-gpm", {}, 1),
        ("pressure-units-kpa", {"setting_step": "10kPa"}, 10),
    ],
)
def test_what_is_handed_out_is_in_steps_and_holds(name, options, step):
    result = solver.solve(case(name), valves=2, quick=True, **options)
    assert not (written_settings(result) % step).any()
    assert_holds(case(name), result)


def test_rounding_costs_less_than_a_step_and_a_step_of_nothing_is_none():
    exact, dialled = (
        solver.solve(case("base"), valves=1, quick=True, setting_step=step) for step in (0, 0.5)
    )
    assert (written_settings(exact) % 0.5).any()
    assert 0 < dialled.azp_after_m - exact.azp_after_m < 0.5


def test_steps_are_found_from_an_outlet_that_is_below_zero(monkeypatch):
    """As it is where today's network collapses on the peak day."""
    expected = solver.solve(case("base"), valves=1, quick=True).azp_after_m
    solve_in_steps, shifts = SettingsProgram.solve_in_steps, []

    def from_below_zero(program, settings, step):
        shifts.append(400 * step)
        return solve_in_steps(program, settings - shifts[-1], step)

    monkeypatch.setattr(SettingsProgram, "solve_in_steps", from_below_zero)
    assert solver.solve(case("base"), valves=1, quick=True).azp_after_m == expected and shifts


def test_a_curve_has_points_that_can_be_typed():
    result = solver.solve(case("base"), valves=1, control="flow-modulated", quick=True)
    flows, outlets = np.array(result.summary["valves"][0]["controller"]["points"]).T
    assert not (outlets % 0.5).any() and 1e4 * flows == pytest.approx((1e4 * flows).round())


@pytest.mark.parametrize(
    "times", ["Pattern Timestep 0:20", "Pattern Timestep 1:00\n Start ClockTime 6:10"]
)
def test_settings_switch_on_the_quarter_hour(times, tmp_path):
    path = edited("base", tmp_path, ("Pattern Timestep    1:00", times))
    result = solver.solve(path, valves=1, control="scheduled", no_fires=True, quick=True)
    switches = re.findall(r"CLOCKTIME  \d+:(\S+)", result.design_inp.decode())
    assert switches and set(switches) <= {"00", "15", "30", "45"}
    assert_holds(path, result)


def sheet_of_the_closure(result):
    site, valve = sites.with_valves(typed(result))[-1]
    return sites.sheet(typed(result), site, valve, result.units(None))["Valve to close"]


def test_a_closure_is_at_one_of_the_models_valves_unless_pipes_may_be_closed(tmp_path):
    fenced = {"valves": 1, "force": ["WA"], "boundary_valves": 1}
    result = solved(tmp_path, VALVED, **fenced)
    assert list(result.boundary_valves["pipe"]) == ["V2"]
    assert "one of the model's isolation valves" in sheet_of_the_closure(result)
    assert "isolation valve" not in [e["item"] for e in result.summary["business_case"]["items"]]
    others = solved(tmp_path, VALVED, keep_open=["V2"], **fenced).boundary_valves
    assert set(others["pipe"]) <= {"V1", "V4", "V5", "V6"}
    anywhere = solved(tmp_path, VALVED, keep_open=["V2"], close_any_pipe=True, **fenced)
    assert list(anywhere.boundary_valves["pipe"]) == ["WB"]


def test_with_no_valve_in_the_model_one_must_be_found_or_fitted(tmp_path):
    fenced = {"valves": 1, "force": ["WA"], "boundary_valves": 1, "currency": "£"}
    result = solved(tmp_path, TWO_VALLEYS, fitting_cost=3200, **fenced)
    assert "found or fitted. To fit one is priced at £3,200." in sheet_of_the_closure(result)
    listed = solved(tmp_path, TWO_VALLEYS, closable_tag="gate", **fenced)
    costs = [each.summary["business_case"]["cost"] for each in (result, listed)]
    assert costs[0] - costs[1] == 3200


def test_no_prv_stands_in_for_a_closure(tmp_path):
    result = solved(tmp_path, TWO_VALLEYS, valves=3, no_fires=True)
    assert len(result.valves) and not result.valves["boundary"].any()
    assert all(valve["sizing"]["flow_m3s"][1] > 1e-5 for valve in result.summary["valves"])


def test_a_valve_that_only_stops_flow_the_other_way_is_given_up():
    problem = problem_of(TWO_VALLEYS.encode(), in_service=True, no_fires=True)
    trial = trial_of(problem, scheme({"EB": 0, "W13": 0}), [30, 200])
    obstacle = pointless_valves(problem, trial, sized_valves(problem, trial, FireCheck()), True)
    assert obstacle.sites == {("W13", False): "never reduces"}


def test_the_sheet_gives_settings_in_the_unit_of_their_step():
    result = solver.solve(case("base"), valves=1, setting_step="0.1bar", quick=True)
    sheet = sites.sheet(typed(result), *sites.with_valves(typed(result))[0], result.units(None))
    assert re.match(r"\d\.\d00 bar", sheet["On the dial"])


def test_no_valve_is_two_sizes_above_its_main():
    path, options = (
        in_service_case("weak-hydrants"),
        {"valves": 1, "control": "fixed", "quick": True},
    )
    usual, globes = (
        solver.solve(path, globe_valves_only=only, **options) for only in (False, True)
    )
    (first,), (second,) = usual.summary["valves"], globes.summary["valves"]
    assert (first["pipe"], first["size_mm"], first["sizing"]["is_full_bore"]) == ("P3", 200, True)
    assert "full bore" in [each["item"] for each in usual.summary["business_case"]["items"]]
    assert (second["pipe"], second["diameter_m"], second["size_mm"]) == (
        "P5",
        pytest.approx(0.15),
        200,
    )
    assert "too large for its main: P2, P3" in globes.summary["stop_reason"]


def test_a_valve_that_gains_under_a_tenth_of_a_metre_is_left_out(tmp_path):
    def valves(length):
        spur = f" E12 E1 E2 400 150 130\n TS B T {length} 80 130"
        text = changed(
            TWO_VALLEYS,
            (" E12 E1 E2 400 150 130", spur),
            ("[RESERVOIRS]", " T 50 0.2\n[RESERVOIRS]"),
        )
        return list(
            solved(tmp_path, text, valves=2, candidates=["EB", "TS"], no_fires=True).valves["pipe"]
        )

    assert valves(200) == ["EB", "TS"]
    assert valves(10) == ["EB"]  # half its length of 4,000 m, by 34 m, is 0.04 m


def test_a_controller_that_gains_under_a_tenth_of_a_metre_is_left_out(tmp_path):
    sites = {"valves": 1, "force": ["EB"], "control": "day-night", "no_fires": True}
    text = changed(TWO_VALLEYS, (" E2 35", " E2 45"))  # so that friction counts
    result = solved(tmp_path, text, setting_step=0, **sites)
    assert result.schedule["outlet_m"].nunique() == 1
    study = solver.solve(saved(tmp_path, text), in_service=False, quick=True, **sites)
    assert study.schedule["outlet_m"].nunique() == 2


@pytest.mark.parametrize(
    ("close", "told"),
    [((), "up to 2 closures"), (("W12", "WB"), "2 closures, with W12, WB closed")],
)
def test_a_title_promises_only_the_closures_that_are_sure(close, told):
    options = Options(valves=1, boundary_valves=2, close=close)
    assert default_title(options) == f"1 valve, {told}"


def test_cavitation_is_judged_on_the_quiet_day_too(tmp_path):
    text = changed(
        TWO_VALLEYS,
        (" DAY 0.4 1.5 1.1 0.8", " DAY 1"),
        (" EB B E1 300 150", " EB B E1 2000 80"),
    )
    own, quiet = (
        typed(checked(tmp_path, text, {"EB": 16}, no_fires=True, quiet_factor=factor)).valves[0]
        for factor in (1, 0.3)
    )
    assert quiet.duty.cavitation_index < 1.7 < own.duty.cavitation_index
    assert "cavitation" in quiet.duty.warnings and "cavitation" not in own.duty.warnings


def test_a_small_valve_has_a_setting_and_an_actuated_one_no_pilot():
    result = solver.solve(case("base"), valves=1, force=["P3"], quick=True)
    found, units = typed(result), result.units(None)
    (valve,) = found.valves
    assert valve.sizing.parallel_mm
    assert "0.5 m above the main valve" in report_html(found, units).decode()
    duty = valve.duty.model_copy(update={"warnings": ["small drop"]})
    for is_full_bore in (True, False):
        sizing = valve.sizing.model_copy(update={"is_full_bore": is_full_bore})
        told = sentences.duty_warnings(
            valve.model_copy(update={"duty": duty, "sizing": sizing}), units
        )
        assert any("pilot" in each for each in told) != is_full_bore


def test_a_case_that_holds_says_how_many_are_low_in_it_today(tmp_path):
    text = changed(TWO_VALLEYS, (" PH A H 100 150", " PH A H 500 50"))
    result = checked(tmp_path, text, {"EB": 30}, no_fires=True, peak_factor=2)
    table = service.cases(typed(result), result.units(None)).set_index("Case")
    assert table.loc["Peak day, demand × 2", "Outcome"] == "Holds"
    assert "takes 1 customer too low" in table.loc["Peak day, demand × 2", "Detail"]
    assert [
        each["case"] for each in result.summary["verdict"]["cases"] if each.get("low_today")
    ] == ["peak day"]


@pytest.mark.parametrize(("night", "fixed_azp"), [(30.0, 40.0), (28.0, 41.0)])
def test_no_controller_is_credited_with_what_one_setting_gives(night, fixed_azp):
    fixed = scheme({"P1": 31})
    ours = fixed.with_controls([DayNight(((0, night), (21_600, 30.0)))])
    answer = SimpleNamespace(best=SimpleNamespace(design=ours, azp=40.0), by_control={})
    tuned = {"fixed": SimpleNamespace(design=fixed, azp=41.0)}
    problem = read_problem(case("base").read_bytes(), {})
    assert by_control(problem, answer, tuned)["fixed"].azp == fixed_azp


def test_the_main_of_a_valve_on_standby_is_to_be_flushed():
    result = solver.solve(EPYT_MODELS / "Net1.inp", valves=2, force=["12", "22"], quick=True)
    (standby,) = [valve for valve in typed(result).valves if not valve.duty]
    assert "flush" in sentences.duty_warnings(standby, result.units(None))[0]
