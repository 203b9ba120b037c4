"""The analyst's own scheme against the limits of the normal day.

We aim our own designs at the limits themselves. Theirs gets the noise that a verdict allows, and
fails for nothing that only our search asks for.
"""

from itertools import pairwise

import numpy as np

from solver.design.control import SHORTEST_PERIOD
from solver.design.design import Design
from solver.epanet.conditions import Conditions
from solver.problem.checks import SERVICE_TOLERANCE, verify
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.problem.sentences import clause
from solver.problem.violation import Kind, Violation
from solver.runtime.errors import InputError, SimulationError
from solver.verify.acceptance import verify_layout, verify_schedule, verify_whole_run
from solver.verify.replayed import ReplayedDesign

_OVER_VELOCITY = 0.05  # of a pipe's limit
_LESS_DELIVERED = 0.005
_ONLY_ADVICE = (Kind.TANK_RUNNING_DOWN, Kind.SECOND_FEED)


def replayed_scheme(problem: Problem, design: Design) -> ReplayedDesign:
    try:
        found = ReplayedDesign(problem, design)
    except SimulationError as error:
        raise InputError(f"EPANET cannot solve the model with this scheme: {error}.") from None
    run, today = found.day.run, problem.today
    # A step that only flips between two states is near enough to assess. One that runs away is not.
    most = np.abs(np.vstack([today.flow, run.flow[run.converged]])).max()
    if (runs_away := run.live & ~run.converged & (np.abs(run.flow).max(axis=1) > 2 * most)).any():
        raise InputError(
            "EPANET cannot solve the model with this scheme: it does not converge at "
            f"{problem.model.when(int(run.time[runs_away.argmax()]))}, and gives impossible flows. "
            "Valves that feed the same mains at nearly the same grade are the usual cause."
        )
    return found


def normal_day_violations(found: ReplayedDesign) -> list[Violation]:
    """With no safety margin, and only by more than noise."""
    problem, design = found.problem, found.design
    day = problem.with_nothing_in_hand().day
    violations = verify(day, found.day)
    if design.has_curves:
        try:
            violations += verify(day, found.patched.replay(design, Conditions(closed_loop=True)))
        except SimulationError as error:
            violations.append(Violation(Kind.UNSOLVED, day.name, cause=str(error)))
    unlike = {(each.kind, each.element): each for each in reversed(violations)}
    return [
        each
        for each in violations
        if unlike[each.kind, each.element] is each and is_beyond_noise(day, each)
    ]


def verify_scheme(found: ReplayedDesign) -> tuple[list[Violation], list[str]]:
    """What fails the normal day, and notes of what does not and yet is amiss."""
    problem, design, model = found.problem, found.design, found.problem.model
    if not design:
        return [], []
    violations = normal_day_violations(found) + _too_often(problem, design)
    if design.has_curves and not violations:
        looped = found.patched.replay(design, Conditions(closed_loop=True))
        violations = [
            v for v in verify_schedule(problem, found.day, looped) if v.kind == Kind.OFF_CURVE
        ]
    others = verify_layout(problem, found.patched, design)
    others += verify_whole_run(problem, found.patched, design, with_layout=False)
    advice = [clause(each, model, model.units) for each in others if each.kind in _ONLY_ADVICE]
    violations += [each for each in others if each.kind not in _ONLY_ADVICE]
    return violations, [f"With this scheme, {each}." for each in advice]


def is_beyond_noise(day: LoadCase, violation: Violation) -> bool:
    """Whether a verdict counts it."""
    if violation.kind == Kind.LOW_PRESSURE:
        return violation.amount > SERVICE_TOLERANCE
    if violation.kind == Kind.TOO_FAST:
        return bool(
            violation.amount
            > _OVER_VELOCITY * day.max_flow[day.model.link_index[violation.element]]
        )
    if violation.kind == Kind.LESS_DELIVERED:
        return violation.amount > _LESS_DELIVERED * day.delivered(day.today)
    return True


def _too_often(problem: Problem, design: Design) -> list[Violation]:
    """The first entry is only where the model starts, so the first change may come at any time."""
    violations = []
    for action in design.actions:
        gaps = [(b - a, b) for (a, _), (b, _) in pairwise(action.control.schedule[1:])]
        gap, time = min(gaps, default=(SHORTEST_PERIOD, 0))
        if gap < SHORTEST_PERIOD - 1:  # EPANET may read a time as a second early
            violations.append(Violation(Kind.TOO_OFTEN, problem.day.name, action.link, time, gap))
    return violations
