"""Each rule, on a design or a replay that is made to break it and no other."""

from dataclasses import replace

import numpy as np
import pytest

from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.problem.cases import LaterDays
from solver.problem.checks import verify
from solver.problem.sentences import clause
from solver.problem.violation import Kind
from solver.verify.acceptance import verify_stored, verify_whole_run
from solver.verify.replayed import ReplayedDesign
from tests.models import HILLSIDE, TWO_FEEDS
from tests.support import case, edited, pressures, problem_of


def fixed(pipe, outlet, **how):
    return Design((NewPrv(pipe, Fixed(((0, outlet),)), **how),))


def violations(problem, design, shut=""):
    return verify(problem.day, ReplayedDesign(problem, design).under(problem.day, shut))


def words(problem, violation):
    return clause(violation, problem.model, problem.model.units)


def test_low_pressure_names_each_junction_with_its_worst_time_and_amount():
    problem, design = problem_of(case("base")), fixed("P1", 8.0)
    assert violations(problem, fixed("P1", 45.0)) == []
    found = violations(problem, design)
    seen = pressures(design.inp(problem.file, problem.model), [each.element for each in found])
    assert {(each.kind, each.case) for each in found} == {(Kind.LOW_PRESSURE, "normal day")}
    assert [each.amount for each in found] == pytest.approx(sorted(15 - seen.min(axis=0))[::-1])
    assert [each.time for each in found] == (3600 * seen.argmin(axis=0)).tolist()
    assert words(problem, found[0]).endswith(f"is {found[0].amount:.2f} m short at 07:00")


def test_a_junction_that_is_cut_off_has_no_supply_and_no_shortfall():
    problem = problem_of(HILLSIDE)
    (found,) = violations(problem, fixed("Street", 30.0), shut="PRV1")
    assert (found.kind, words(problem, found)) == (
        Kind.NO_SUPPLY,
        "junction End has no supply at 00:00",
    )


def test_a_pipe_that_runs_too_fast():
    design = fixed("Main", 20.0)  # it shuts, and Spare carries all 20 L/s
    assert violations(problem_of(TWO_FEEDS, min_pressure=10), design) == []
    (found,) = violations(problem_of(TWO_FEEDS, min_pressure=10, max_velocity=2), design)
    assert (found.kind, found.element) == (Kind.TOO_FAST, "Spare")
    assert found.amount == pytest.approx(0.020 - 2 * np.pi * 0.05**2, abs=1e-5)


def test_a_valves_outlet_under_suction():
    problem = problem_of(HILLSIDE)
    assert violations(problem, fixed("Drop", 1.0)) == []
    (found,) = violations(problem, fixed("Drop", -20.0))
    assert (found.kind, found.element, found.amount) == (Kind.SUCTION, "PRV1", pytest.approx(20))


def test_less_demand_delivered():
    problem = problem_of(case("pressure-driven"), min_pressure=0)
    assert [each.kind for each in violations(problem, fixed("P1", 8.0))] == [Kind.LESS_DELIVERED]


def test_a_tank_drawn_down():
    found = violations(problem_of(case("tank")), fixed("P1", 30.0))
    assert [(each.kind, each.element) for each in found if "tank" in each.kind] == [
        (Kind.TANK_DRAWN_DOWN, "T1")
    ]


def test_a_step_that_converged_today_and_no_longer_does():
    problem = problem_of(case("base"))
    run = replace(problem.today, converged=problem.today.time != 7200)
    (found,) = verify(problem.day, replace(problem.unchanged, run=run))
    assert (found.kind, found.time) == (Kind.NOT_CONVERGED, 7200)
    (found,) = verify(problem.own_options, replace(problem.unchanged, run=run))
    assert words(problem, found) == "EPANET does not converge under the file's own options"


def test_a_tank_that_sinks_a_little_each_day_is_running_down(tmp_path):
    problem = problem_of(edited("tank", tmp_path, ("[END]", "[TIMES]\nDuration 168\n[END]")))
    week, model = problem.case(LaterDays), problem.model
    span, is_tank = np.ptp(model.level_range[model.tanks]), model.node_kind == 2

    def sinking(daily):
        head = week.today.head - np.outer(week.today.time / 86400, daily * span * is_tank)
        replay = replace(problem.unchanged, run=replace(week.today, head=head))
        return [each.element for each in verify(week, replay, [Kind.TANK_RUNNING_DOWN])]

    assert (sinking(0.01), sinking(0.05)) == ([], ["T1"])
    drained = ReplayedDesign(problem, fixed("P1", 30.0))
    assert (
        verify_whole_run(problem, drained.patched, drained.design)[0].kind == Kind.TANK_RUNNING_DOWN
    )


@pytest.mark.parametrize(
    ("options", "design", "found"),
    [
        ({}, fixed("P2", 45.0), set()),
        ({}, fixed("P2", np.nan), {(Kind.UNBUILDABLE, "normal day")}),
        ({}, fixed("P999", 45.0), {(Kind.UNBUILDABLE, "normal day")}),
        ({}, Design(fixed("P2", 45.0).actions * 2), {(Kind.UNBUILDABLE, "normal day")}),
        ({"forbid": ["P2"]}, fixed("P2", 45.0), {(Kind.NOT_ALLOWED, "normal day")}),
        (
            {"valves": 1},
            Design(fixed("P1", 45.0).actions + fixed("P2", 45.0).actions),
            {(Kind.TOO_MANY_VALVES, "normal day")},
        ),
        ({}, fixed("P1", 20.0), set()),
        (
            {"in_service": True, "no_fires": True, "peak_factor": 1.6},
            fixed("P1", 22.0),
            {(Kind.LOW_PRESSURE, "peak day")},
        ),
    ],
)
def test_a_stored_design_gets_every_check(options, design, found):
    _, violations = verify_stored(problem_of(case("base"), **options), design)
    assert {(each.kind, each.case) for each in violations} == found
