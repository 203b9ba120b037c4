"""What is said of a tank that no longer gives, and of replays that EPANET gets wrong."""

from dataclasses import replace

import pytest

from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.metrics.overview import critical_junction
from solver.metrics.sources import storage_notes
from solver.reports import sentences, service
from solver.result import notes
from solver.units import HOUR
from solver.verify.replayed import ReplayedDesign
from solver.verify.shortfalls import LaterDaysCheck, failed_shut
from solver.verify.trust import sound_steps
from solver.verify.verdict import give_verdict
from tests.support import problem_of

FLOATING = b"""[JUNCTIONS]\nA 40 4 DAY\nB 50 4 DAY\nLow 20 3 DAY\n[RESERVOIRS]\nR 95
[TANKS]\nT 84 3 0.5 6 14 0\n[PIPES]\nMain R A 1500 150 120\nStreet A B 900 150 120
Riser B T 300 150 120\nLane A Low 400 150 120\n[EMITTERS]\nLow 0.1\n[PATTERNS]\nDAY 0.4 2 1.8 0.6
[TIMES]\nDuration 24\nPattern Timestep 6\n[OPTIONS]\nUnits LPS\nDemand Model PDA
Required Pressure 20"""


def with_valve(pipe, outlet):
    problem = problem_of(FLOATING, fire_junctions=["B"])
    return ReplayedDesign(problem, Design((NewPrv(pipe, Fixed(((0, outlet),))),)))


def upset(run, tank, hour, flow):
    """As EPANET leaves a step that it cannot balance."""
    step = run.step_at(hour * HOUR)
    head, outflow, converged = run.head.copy(), run.outflow.copy(), run.converged.copy()
    head[step, :tank], outflow[step, tank], converged[step] = -1e7, flow, False
    return replace(run, head=head, outflow=outflow, converged=converged)


def shut(best):
    check = failed_shut(best, "PRV1", lambda: True)
    result = type("Result", (), {"problem": best.problem})
    return check, service.if_shut(result, check, best.problem.model.units)


def test_a_valve_that_stops_a_tank_from_giving_is_flagged():
    blocked, elsewhere = with_valve("Riser", 60), with_valve("Lane", 30)
    assert "T gives nothing" in storage_notes(blocked.problem, blocked.day.run)[0]
    assert storage_notes(elsewhere.problem, elsewhere.day.run) == []


def test_a_zone_that_is_cut_off_has_no_supply_whatever_head_its_emitters_leave():
    check, told = shut(with_valve("Lane", 30))
    assert [(each.junction, each.shortfall_m) for each in check.worst] == [("Low", None)]
    assert told == "No supply at 1 junction: Low."


@pytest.mark.parametrize(("flow", "left_out"), [(0.001, [5]), (50, list(range(5, 25)))])
def test_an_impossible_flow_into_a_tank_spoils_the_later_steps_too(flow, left_out):
    problem = problem_of(FLOATING)
    run = upset(problem.today, problem.model.tanks[0], 5, flow)
    assert (run.time[~sound_steps(problem.model, run)] / HOUR).tolist() == left_out


def test_a_step_that_does_not_converge_is_no_figure_and_no_pass(monkeypatch):
    best = with_valve("Lane", 40)
    before, _ = shut(best)
    assert give_verdict(best, [], lambda: True)[0].holds
    under, tank = best.under, best.problem.model.tanks[0]

    def unbalanced(case, shut=""):
        replay = under(case, shut)
        return replace(replay, run=upset(replay.run, tank, 5, 50))

    monkeypatch.setattr(best, "under", unbalanced)
    verdict, _ = give_verdict(best, [], lambda: True)
    assert not verdict.holds and not verdict.failed and "peak day" in verdict.not_run
    assert "05:00, where EPANET does not converge" in verdict.cases[1].not_run
    check, told = shut(best)
    assert check.failing == before.failing == 1 and "does not converge at 05:00" in told


def test_later_days_that_are_not_fully_checked_are_flagged():
    problem = problem_of(FLOATING.replace(b"Duration 24", b"Duration 48"))
    doubtful = LaterDaysCheck(hours=48, failing=0, worst=[], unconverged_s=30 * HOUR)
    assert "does not converge" in notes.later_days_warnings(problem, doubtful)[0]
    assert "cannot solve the later days" in notes.later_days_warnings(problem, None)[0]
    assert notes.later_days_warnings(problem, LaterDaysCheck(hours=48, failing=0, worst=[])) == []


@pytest.mark.parametrize(("minimum", "is_named"), [(15, True), (25, False)])
def test_the_pressure_for_full_demand_is_named_where_it_is_above_the_minimum(minimum, is_named):
    problem = problem_of(FLOATING, min_pressure=minimum)
    junction, model = critical_junction(problem, problem.today), problem.model
    said = sentences.critical(junction, model, model.units)
    assert ("less water below 20.0 m" in said) == is_named
