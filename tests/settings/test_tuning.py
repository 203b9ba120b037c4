from dataclasses import replace

import pytest

from solver.design.controls import Scheduled
from solver.hydraulics.today import normal_day_arrays
from solver.problem.violation import Kind, Violation
from solver.runtime.progress import Progress
from solver.settings import tuned
from solver.settings.tuned import TunedDesigns
from solver.tuning.loop import Tuner
from tests.support import case, pressures, problem_of, valves_along


def final_settings(name):
    problem = problem_of(case(name), valves=1)
    placement = tuple(valves_along(problem, "P1").tolist())
    return problem, TunedDesigns(problem, normal_day_arrays(problem), Progress()), placement


def tuned_from(error):
    """The first iterate, and the lowest pressure under the one that is kept."""
    problem, settings, placement = final_settings("base")
    (first,) = settings._firsts(placement)
    tuner = Tuner(problem, replace(first, needed=first.needed + error), Scheduled, 0.9)
    text = tuner.tune(Progress())[0].design.inp(problem.file, problem.model)
    customers = [
        j for j, served in zip(problem.model.node_ids, problem.day.served, strict=True) if served
    ]
    return tuner.tried[0], pressures(text, customers).min(axis=1)


@pytest.mark.parametrize("error", [-3, 3])
def test_tuning_brings_wrong_settings_to_the_limit(error):
    start, lowest = tuned_from(error)
    assert bool(start.violations) == (error < 0)
    assert lowest == pytest.approx(15, abs=0.01)


def test_settings_that_the_linear_program_cannot_mend_are_backed_off(monkeypatch):
    monkeypatch.setattr(Tuner, "_adjust", lambda _, settings, *__: (settings, 0.0))
    start, lowest = tuned_from(-2)
    assert start.shortfall == pytest.approx(2, abs=0.05)
    assert (lowest >= 15).all() and (lowest < 15.5).all()


@pytest.mark.parametrize(
    ("kind", "accepted"), [(Kind.TANK_RUNNING_DOWN, True), (Kind.HALTED, False)]
)
def test_only_a_tank_that_runs_down_earns_another_try_with_less_of_its_allowance(
    monkeypatch, kind, accepted
):
    shares = []

    class Recording(Tuner):
        def tune(self, progress):
            shares.append(self.tank_share)
            return super().tune(progress)

    monkeypatch.setattr(tuned, "Tuner", Recording)
    monkeypatch.setattr(
        tuned, "verify_whole_run", lambda *_: [Violation(kind, "")] * (len(shares) == 1)
    )
    _, settings, placement = final_settings("tank")
    assert (settings.replayed_azp(placement) is not None) == accepted
    assert shares == [0.9, 0.35][: 1 + accepted]
