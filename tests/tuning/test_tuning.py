"""One placement's settings, and their repair."""

from dataclasses import replace

import numpy as np
import pytest

from solver.design.controls import Fixed, Scheduled
from solver.problem.violation import Kind, Violation
from solver.siting.views import views_of
from solver.tuning import repair
from solver.tuning.by_clock import SettingsByClock
from solver.tuning.linear_program import Correction
from solver.tuning.loop import tune
from solver.tuning.start import resumed
from tests.support import budget_of, case, pressures, problem_of, valves_along


def start_on_p1(problem):
    return views_of(problem)[0].start(tuple(valves_along(problem, "P1").tolist()))


def lowest_when_tuned_from(error):
    """By step: the lowest customer's pressure, from settings that began that far out."""
    problem = problem_of(case("base"), valves=1)
    start = start_on_p1(problem)
    wrong = start.design.with_controls(
        each.control.lowered(-error) for each in start.design.actions
    )
    best = tune(problem, replace(start, design=wrong), Scheduled, budget_of(problem)).best
    customers = np.array(problem.model.node_ids)[problem.day.served]
    return pressures(best.design.inp(problem.file, problem.model), customers).min(axis=1)


@pytest.mark.parametrize("error", [-3, 3, 60])
def test_tuning_brings_wrong_settings_to_the_limit(error):
    assert lowest_when_tuned_from(error) == pytest.approx(15, abs=0.01)


def test_settings_that_the_linear_program_cannot_mend_are_raised(monkeypatch):
    def useless(_, trial, replays, reach):
        return Correction(trial.design, 0 * reach, 0 * trial.lack)

    monkeypatch.setattr(SettingsByClock, "corrected", useless)
    lowest = lowest_when_tuned_from(-2)
    assert (lowest >= 15).all() and (lowest < 15.5).all()


@pytest.mark.parametrize(
    ("kind", "is_less"), [(Kind.TANK_RUNNING_DOWN, True), (Kind.HALTED, False)]
)
def test_a_failure_of_the_whole_run_is_held_from_then_on(monkeypatch, kind, is_less):
    problem = problem_of(case("tank"), valves=1)
    trial = tune(problem, start_on_p1(problem), Fixed, budget_of(problem)).best
    assert repair.check_briefly(problem, trial).repair is None
    monkeypatch.setattr(repair, "verify_whole_run", lambda *_: [Violation(kind, "")])
    held = repair.check_briefly(problem, trial).repair
    assert held.whole_run and (held.tank_share < trial.held.tank_share) == is_less


def test_a_fire_that_was_missed_is_added_and_then_holds():
    problem = problem_of(case("base"), valves=1, in_service=True, control="fixed", fire_flow="5lps")
    without_fires = problem.varied(no_fires=True, peak_factor=1)
    low = tune(without_fires, start_on_p1(without_fires), Fixed, budget_of(problem)).best
    held = repair.check_briefly(problem, low).repair
    assert held.fires and held.repairs == 1
    repaired = tune(problem, resumed(problem, low, held), Fixed, budget_of(problem)).best
    assert repair.check_briefly(problem, repaired).repair is None
    finding = repair.check_every_fire(problem, repaired, budget_of(problem))
    assert repaired.azp > low.azp + 1 and not (finding.repair or finding.refusal)
    assert sorted(finding.fires.tried) == problem.hydrants.nodes.tolist()
