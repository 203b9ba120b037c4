"""No gain at another's cost: each rule on a design that breaks it, and what is shown."""

import numpy as np
import pytest

from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.epanet.conditions import Conditions, FireFlow, Moment
from solver.epanet.simulation import simulate
from solver.metrics.sources import PumpHours, SourceSupply, Supply, supply_notes
from solver.problem.checks import verify
from solver.problem.supply import cut_off
from solver.problem.thresholds import threshold_heads
from solver.problem.violation import Kind
from solver.reports import sheets
from solver.reports.files import FILES
from solver.verify.replayed import ReplayedDesign
from tests import for_study
from tests.mixed_models import MixedModel
from tests.support import case, edited, hard, pressures, problem_of, random_network, saved, typed

HOURS = {"Same": [10, 11], "Longer": [10, 14], "Started": [0, 0.5]}


def replayed(problem, pipe, outlet):
    return ReplayedDesign(problem, Design((NewPrv(pipe, Fixed(((0, outlet),))),))).day


@pytest.mark.parametrize(
    ("name", "kind", "element"),
    [
        ("rationed-hill", Kind.LOW_PRESSURE, "H1"),
        ("tank-fed-hill-empties", Kind.DRY_FOR_LONGER, "H1"),
        ("receiving-reservoir", Kind.RECEIVES_LESS, "R2"),
        ("booster-on-low-pressure", Kind.STANDBY_STARTED, "PU1"),
    ],
)
def test_a_design_that_takes_from_another_is_refused(name, kind, element):
    problem = problem_of(hard(name))
    found = verify(problem.day, replayed(problem, "P1", 28.0))
    assert (kind, element) in {(each.kind, each.element) for each in found}
    assert verify(problem.day, replayed(problem, "P1", 60.0)) == []


def test_a_tank_cannot_be_starved_by_luck_in_how_epanet_sees_it_run_out():
    model = MixedModel(259)
    problem, lucky = problem_of(model.text(*model.units[1])), 0
    hill, today = problem.model.node_index["H"], problem.today
    for outlet in np.arange(50, 54, 0.05):
        replay = replayed(problem, "Main", outlet)
        assert Kind.DRY_FOR_LONGER in {each.kind for each in verify(problem.day, replay)}
        dry = [run.seconds @ cut_off(problem.model, run)[:, hill] for run in (today, replay.run)]
        lucky += dry[1] <= dry[0] + 900
    assert lucky


@pytest.mark.parametrize("valve", ["FCV 12", "PSV 52"])
def test_a_customer_whom_a_valve_starves_at_the_peak_keeps_the_rest_of_the_day(valve, tmp_path):
    raw = f"""[JUNCTIONS]\nA 10 2\nOut 10 0\nHill 35 10\n[RESERVOIRS]\nR 70\n[PIPES]
        Main R A 1500 150 120\nUp Out Hill 300 200 120\n[VALVES]\nV A Out 150 {valve} 0
        [PATTERNS]\n1 0.5 1.6 0.8\n[TIMES]\nDuration 24\nPattern Timestep 8
        [OPTIONS]\nUnits LPS"""
    result = for_study.solve(saved(tmp_path, raw), valves=1, control="fixed", force="Main")
    hill = pressures(result.design_inp, ["Hill"])[:, 0]
    assert (hill > 14.99).sum() == 16 and "Hill for 8 h" in " ".join(result.warnings)
    (shut,) = result.summary["fails_shut"]
    assert {"junction": "Hill", "time_s": 0, "shortfall_m": None} in shut["worst"]


def test_more_hours_below_the_minimum_fail_the_verdict():
    result = for_study.solve(case("junction-below-minimum"), valves=1, force="P1")
    was, now = (
        (pressures(inp, ["J10"]) < 14.96).sum()
        for inp in (case("junction-below-minimum"), result.design_inp)
    )
    outcome = result.summary["verdict"]["cases"][0]
    (hours,) = (each["below_minimum_s"] for each in outcome["worst"] if each["junction"] == "J10")
    assert now > was + 1 and hours == [was * 3600, now * 3600]
    assert outcome["case"] == "normal day" in result.summary["verdict"]["failed"]


def test_a_rationed_customer_can_be_the_critical_one():
    critical = for_study.inspect(hard("rationed-hill"))["critical_junction"]
    assert critical["junction"] == "H1" and 15 < critical["pressure_m"] < 20


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("[CONTROLS]\nLINK P11 CLOSED IF NODE J6 BELOW 30", 30),
        ("[CONTROLS]\nLINK P11 OPEN IF NODE J6 BELOW 30", None),  # it is open already
        ("[CONTROLS]\nLINK P11 CLOSED IF NODE J6 BELOW 30 DISABLED", None),
        ("[RULES]\nRULE 1\nIF NODE J6 PRESSURE < 25\nTHEN LINK P8 STATUS IS CLOSED", 25),
        ("[RULES]\nRULE 1\nIF NODE J6 HEAD < 70\nTHEN LINK P8 STATUS IS CLOSED", 32),
    ],
)
def test_a_threshold_is_a_limit_where_crossing_it_would_switch_something(text, kept, tmp_path):
    problem = problem_of(edited("base", tmp_path, ("[END]", f"{text}\n[END]")))
    node = problem.model.node_index["J6"]
    least = threshold_heads(problem.model, problem.today)[:, node] - problem.model.elevation[node]
    assert least == pytest.approx(-np.inf if kept is None else kept, abs=0.05)


def test_a_large_shift_between_sources_is_shown_and_flagged(tmp_path):
    raw = b"""[JUNCTIONS]\nA 0 10\nB 0 10\n[RESERVOIRS]\nHigh 80\nWell 40\n[PIPES]
        Main High A 300 300 120\nStreet A B 300 300 120\n[PUMPS]\nLift Well B HEAD C
        [CURVES]\nC 4 40\n[OPTIONS]\nUnits LPS"""
    result = for_study.solve(saved(tmp_path, raw), valves=1)
    supply, units = result.summary["supply"], result.units(None)
    high, well = (np.array(each["supply_m3s"]) for each in supply["sources"])
    assert high + well == pytest.approx(0.02, abs=1e-5)
    assert well[0] == pytest.approx(0.004, abs=1e-4) and well[1] > 0.007
    assert supply["pumps"] == [{"id": "Lift", "hours_a_day": [24, 24]}]
    assert f"Well from 20% to {well[1] / 0.02:.0%}" in result.summary["notes"][0]
    row = ["Reservoir Well", "4.0 L/s", f"{1000 * well[1]:.1f} L/s"]
    assert sheets.supply(typed(result), units).iloc[1].tolist() == row
    assert b"Reservoir Well" in FILES["report.html"](typed(result), units)


def test_a_pump_that_runs_much_longer_is_flagged_and_leakage_saved_is_no_shift():
    notes = for_study.solve(case("emitters"), valves=1, force="P1").summary["notes"]
    assert notes == []
    pumps = [PumpHours(id=name, hours_a_day=hours) for name, hours in HOURS.items()]
    source = SourceSupply(id="R", kind="reservoir", supply_m3s=[1, 0.5])
    assert supply_notes(Supply(sources=[source], pumps=pumps)) == [
        "Pumps' hours a day change: Longer from 10.0 to 14.0, Started from 0.0 to 0.5."
    ]


def test_a_fire_burns_even_if_it_starts_within_a_long_step():
    problem = problem_of(random_network(0))  # its steps last eight hours
    fire = FireFlow("J3", 0.016, Moment(1, 9 * 3600 + 17))
    run = simulate(problem.file.engine_bytes, problem.model, Conditions(fires=(fire,)))
    extra = run.delivered[:, 3] - problem.today.delivered[problem.today.step_at(run.time), 3]
    assert extra == pytest.approx([0.016], abs=1e-6)


def test_a_fire_is_drawn_in_full_under_pressure_driven_demand():
    problem = problem_of(case("pressure-driven"))
    node, busiest = problem.model.node_index["J9"], problem.hydrants.hours.busiest
    burning = Conditions(fires=(FireFlow("J9", 0.016, busiest),))
    drawn = simulate(problem.file.engine_bytes, problem.model, burning).delivered[:, node]
    usual = problem_of(case("base")).today.delivered[problem.today.busiest_step, node]
    assert drawn == pytest.approx([usual + 0.016], abs=1e-5)
