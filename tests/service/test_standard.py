"""Nobody ends below the standard, and whoever is below it today ends no worse off."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from cli.main import main
from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.epanet.conditions import Conditions, FireFlow
from solver.epanet.simulation import simulate
from solver.problem.cases.fires import Fires
from solver.problem.floors import floors_in_service, may_be_below
from solver.reports import service
from solver.units import GALLON, PSI
from solver.verify.replayed import ReplayedDesign
from tests.service.referee import assert_holds, lowest_in_a_fire
from tests.support import (
    case,
    edited,
    in_service_case,
    pressures,
    problem_of,
    saved,
    trial_of,
    typed,
)

WEAK = in_service_case("weak-hydrants")
ONE_FIXED = {"valves": 1, "control": "fixed", "quick": True}


@pytest.fixture(scope="module")
def weak():
    return solver.solve(WEAK, **ONE_FIXED)


def test_the_defaults_are_for_service():
    options = solver.Options()
    assert (options.in_service, options.control, options.fire_reserve) == (True, "day-night", 0)
    assert (options.min_pressure, options.main_pressure, options.fire_residual) == (15, 5, 14)


def test_a_weak_hydrant_is_rated_at_the_flow_that_leaves_the_residual_and_keeps_it(weak):
    ratings = [each for each in weak.summary["fire"]["ratings"] if each["rating_m3s"]]
    assert ratings and weak.summary["fire"]["lost"] == []
    for each in ratings:
        name, flow = each["hydrant"], each["rating_m3s"]
        assert flow == each["kept_m3s"] < 0.016
        today = lowest_in_a_fire(WEAK.read_bytes(), name, flow, [name])
        assert today == pytest.approx(14, abs=0.03)
        assert lowest_in_a_fire(weak.design_inp, name, flow, [name]) > 13.95


def test_a_reserve_gives_a_stated_share_up_and_the_headline_says_so(weak):
    eased = solver.solve(WEAK, fire_reserve=0.1, **ONE_FIXED)
    assert eased.azp_after_m < weak.azp_after_m - 0.5
    for each in eased.summary["fire"]["ratings"]:
        assert each["kept_m3s"] == pytest.approx(each["rating_m3s"] / 1.1, abs=2e-6)
    assert "with a fire reserve of 10%" in service.headline(typed(eased))
    assert_holds(WEAK, eased)


def test_a_us_model_gets_the_us_figures_unless_other_rules_are_asked_for():
    def options(**given):
        result = solver.solve(in_service_case("us-model"), **ONE_FIXED, **given)
        return typed(result).problem.options

    us = options()
    figures = us.min_pressure / PSI, us.main_pressure / PSI, us.fire_flow / GALLON * 60
    assert figures == pytest.approx((35, 20, 1000)) and us.fires_on_peak_day
    assert options(rules="metric").min_pressure == 15
    changed = options(min_pressure="40psi")
    assert (changed.min_pressure / PSI, changed.fire_flow) == pytest.approx((40, us.fire_flow))


def test_a_main_with_no_demand_keeps_its_figure():
    path, options = in_service_case("main-over-a-hill"), ONE_FIXED | {"no_fires": True}
    for main_pressure in (5, 7):
        design = solver.solve(path, main_pressure=main_pressure, **options).design_inp
        on_the_peak_day = pressures(design, ["J10"], demand_factor=1.3).min()
        assert main_pressure - 0.01 < on_the_peak_day < main_pressure + 1.05


def test_a_well_gives_no_more_on_the_peak_day():
    problem = problem_of(in_service_case("borehole-peak"))
    peak = simulate(problem.file.engine_bytes, problem.model, Conditions(demand_factor=1.3))
    is_well = problem.today.delivered[0] < 0
    assert is_well.sum() == 1
    wanted = problem.today.delivered * np.where(is_well, 1, 1.3)
    assert peak.delivered == pytest.approx(wanted, abs=1e-7)


def test_a_margin_reaches_the_fire_but_is_no_pass_mark():
    options = ONE_FIXED | {"fire_junctions": ["J3"], "fire_flow": 0.03, "force": ["P1"]}
    options |= {"min_pressure": 5, "fire_residual": 20, "setting_step": 0}
    customers = [f"J{k}" for k in range(3, 11)]
    for margin in (0, 2):
        result = solver.solve(case("base"), margin=margin, **options)
        lowest = lowest_in_a_fire(result.design_inp, "J3", 0.03, customers)
        assert lowest == pytest.approx(20 + margin, abs=0.03)
        assert_holds(case("base"), result)


def test_a_snapshot_of_a_patterned_model_is_designed_for_its_whole_day():
    path = in_service_case("snapshot-at-night")
    whole, own = (solver.solve(path, own_duration=flag, **ONE_FIXED) for flag in (False, True))
    assert whole.azp_before_m == pytest.approx(52.921, abs=0.02) != own.azp_before_m
    assert "but only the model's one snapshot was tried" in service.headline(typed(own))
    studied = solver.solve(path, in_service=False, margin=30, **ONE_FIXED).summary["verdict"]
    assert not studied["holds"] and "whole day" in studied["not_run"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fire_residual": 90}, "no hydrant gives any flow today"),
        ({"min_pressure": 60}, "not met today at 8 of its 8 customers"),
    ],
)
def test_a_check_that_could_not_fail_is_no_pass(options, cause):
    result = solver.solve(case("base"), **ONE_FIXED, **options)
    verdict = result.summary["verdict"]
    assert not verdict["holds"] and cause in verdict["cannot_be_assessed"]
    assert service.headline(typed(result)).startswith("It cannot be assessed")


def test_with_no_hydrant_the_headline_says_that_no_fire_was_tried():
    result = solver.solve(case("base"), smallest_main="1m", **ONE_FIXED)
    assert "no fire was tried, since there is no hydrant" in service.headline(typed(result))


@pytest.mark.parametrize("path", [WEAK, case("two-reservoirs")], ids=lambda path: path.stem)
def test_curves_hold_in_every_fire_up_to_each_rating(path):
    result = solver.solve(path, valves=2, control="flow-modulated", quick=True)
    assert_holds(path, result)
    assert least_to_spare(typed(result), np.linspace(0.03, 1, 34)) > -0.1


@pytest.mark.parametrize(("minimum", "fire_flow"), [(18, "10 L/s"), (21, "10 L/s")])
def test_the_curves_of_valves_in_series_come_to_rest(minimum, fire_flow):
    options = {"min_pressure": minimum, "fire_flow": fire_flow, "control": "flow-modulated"}
    result = solver.solve(case("base"), valves=2, quick=True, **options)
    assert_holds(case("base"), result, f"--min-pressure={minimum}")


def least_to_spare(result, shares):
    found = ReplayedDesign(result.problem, result.design)
    hydrants, model, least = result.problem.hydrants, result.problem.model, np.inf
    for node in hydrants.most_at_risk().tolist():
        for moment in (hydrants.hours.quietest, hydrants.hours.busiest):
            name, flow = model.node_ids[node], hydrants.kept_flow(node)
            fires = tuple(FireFlow(name, share * flow, moment) for share in shares)
            run = found.patched.replay(found.design, Fires(hydrants, fires).conditions).run
            least = min(least, (run.head - model.elevation - hydrants.floor(node)).min())
    return least


@pytest.mark.parametrize(
    ("flag", "both"),
    [
        ("--min-pressure=35", "35 psi or 35 m"),
        ("--fire-flow=1", "1 gpm or 1 m"),
        ("--min-diameter=6", "6 in or 6 m"),
    ],
)
def test_a_bare_number_for_a_us_model_is_refused_with_both_readings(flag, both, tmp_path, capsys):
    assert main(["solve", str(in_service_case("us-model")), flag, f"--out={tmp_path}"]) == 2
    assert both in capsys.readouterr().err


def test_a_bare_number_in_a_table_for_a_us_model_is_refused_but_a_heading_will_do(tmp_path):
    model, table = in_service_case("us-model"), tmp_path / "minimums.csv"
    table.write_text("junction,minimum\nJ5,40\n")
    with pytest.raises(solver.InputError, match=r"row 2.*40 psi or 40 m"):
        problem_of(model, junction_minimums=table)
    table.write_text("junction,minimum (psi)\nJ5,40\n")
    ((_, minimum),) = problem_of(model, junction_minimums=table).options.junction_minimums
    assert minimum == pytest.approx(40 * PSI)


@given(st.floats(-30, 80), st.booleans(), st.floats(0, 5))
def test_a_floor_is_never_above_today_and_never_below_both_today_and_the_standard(
    lowest, is_served, margin
):
    (floor,) = floors_in_service(np.array([lowest]), np.array([is_served]), 15.0, 5.0, margin)
    standard = 15 if is_served else 5
    assert floor <= min(lowest, standard + margin)
    may_lose = 0 if is_served or lowest >= standard else np.clip(lowest, 0, 1)
    assert floor >= min(lowest, standard) - may_lose - 1e-9


@given(st.lists(st.floats(0, 30), min_size=1, max_size=24), st.integers(0, 25))
def test_the_steps_that_may_be_low_are_the_lowest_that_fit_in_the_time(pressure, hours):
    column, seconds = np.array(pressure)[:, None], np.full(len(pressure), 3600.0)
    may = may_be_below(column, seconds, np.array([hours * 3600.0]))
    assert may.sum() == min(hours, len(pressure))
    assert column[may].max(initial=0) <= column[~may].min(initial=np.inf) + 0.01


# T alone feeds A and B. It lasts the normal day, and runs out late on the peak day.
ON_A_TANK = """[JUNCTIONS]\nA 10 5\nB 5 5\n[TANKS]\nT 70 3.2 0 4 20 0\n[PIPES]\nP1 T A 500 200 120
P2 A B 900 150 120\n[TIMES]\nDuration 24\n[OPTIONS]\nUnits LPS\n"""
ELSEWHERE = "[JUNCTIONS]\nC 0 1\n[RESERVOIRS]\nR 30\n[PIPES]\nP3 R C 100 200 120\n"


def test_a_hydrant_that_is_dry_at_one_hour_keeps_its_flow_at_the_others(tmp_path):
    path = saved(tmp_path, ELSEWHERE + ON_A_TANK)
    result = solver.solve(path, fires_on_peak_day=True, force=["P1"], **ONE_FIXED)
    fire = result.summary["fire"]
    assert result.summary["verdict"]["holds"] and fire["weak"] == ["A", "B"]
    assert [(e["rating_m3s"], e["kept_m3s"]) for e in fire["ratings"]] == [(0, 0.016)] * 2
    result.write(tmp_path)
    assert solver.check(path, tmp_path / "design.inp").summary["verdict"]["holds"]
    assert result.summary["valves"][0]["sizing"]["flow_m3s"][1] > 0.026


# On the peak day's busiest hour, P1 loses so much that A and B are below the residual with no fire.
OVERDRAWN = """[JUNCTIONS]\nA 10 40 D\nB 5 1 D\n[RESERVOIRS]\nS 80\n[PIPES]\nP1 S A 3000 200 120
P2 A B 900 150 120\n[PATTERNS]\nD 0.3 0.3 0.3 1.2 0.3 0.3\n[TIMES]\nDuration 24\nPattern Timestep 4
[OPTIONS]\nUnits LPS\n"""


def test_a_hydrant_that_is_too_low_at_one_hour_keeps_its_flow_at_the_others(tmp_path):
    path = saved(tmp_path, ELSEWHERE + OVERDRAWN)
    rules = {"fires_on_peak_day": True, "fire_flow": 0.008, "quick": True}
    table = tmp_path / "valves.csv"
    verdicts = []
    for outlet in (15.5, 25):
        table.write_text(f"Pipe,Setting (m)\nP2,{outlet}\n")
        summary = solver.check(path, settings=table, fire_residual=20, **rules).summary
        ratings = {
            e["hydrant"]: (e["rating_m3s"], e["kept_m3s"]) for e in summary["fire"]["ratings"]
        }
        assert ratings["B"][0] == 0 < ratings["B"][1]
        verdicts.append(summary["fire"]["lost"])
    assert verdicts == [["B"], []]


def test_a_tank_that_leaves_every_hydrant_dry_is_named(tmp_path):
    result = solver.solve(saved(tmp_path, ON_A_TANK), fires_on_peak_day=True, **ONE_FIXED)
    cause = result.summary["verdict"]["cannot_be_assessed"]
    assert cause.endswith("on the peak day, when tank T is empty")


def test_customers_with_no_supply_today_are_named_in_the_headline(tmp_path):
    path = edited("base", tmp_path, ("[PATTERNS]", "[STATUS]\n P11 Closed\n[PATTERNS]"))
    headline = service.headline(typed(solver.solve(path, **ONE_FIXED)))
    assert "but 1 customer with no supply today cannot be checked" in headline


def test_no_design_may_shut_a_well_in_when_its_settings_are_low():
    """By night the well gives more than is drawn, and only PRV1 lets the rest out."""
    raw = Path(__file__).with_name("grid-with-a-well.inp").read_bytes()
    problem, unset = problem_of(raw, in_service=True, no_fires=True), Fixed(((0, 0),))
    inlets = [NewPrv(pipe, unset, upstream=False) for pipe in ("H01", "V02")]
    design = Design((NewPrv("V00", unset, forward=False), *inlets))
    assert not trial_of(problem, design, [65, 31, 23]).violations
    refused = trial_of(problem, design, [59.3, 31, 23]).violations
    assert {each.case for each in refused} == {"settings low"}
