"""Which replays a design must pass. `verify` says whether it does."""

from collections.abc import Callable

import numpy as np

from solver.design.controls import CONTROLS
from solver.design.design import Design
from solver.design.replay import PatchedModel, Replay
from solver.epanet.conditions import Conditions
from solver.epanet.toolkit import LinkStatus
from solver.problem.candidates import link_of
from solver.problem.cases import LaterDays
from solver.problem.checks import verify
from solver.problem.feeds import prvs_of
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.problem.supply import cut_off, fed_nodes
from solver.problem.violation import Kind, Violation
from solver.runtime.errors import InputError, SimulationError
from solver.verify.replayed import ReplayedDesign

_MOST_OFF_CURVE = 0.17  # metres of mean pressure


def verify_whole_run(
    problem: Problem, patched: PatchedModel, design: Design, with_layout: bool = True
) -> list[Violation]:
    """Run the whole duration under the file's own options, as its owner will."""
    case, later = problem.own_options, problem.case(LaterDays)
    try:
        if with_layout and (violations := verify_layout(problem, patched, design)):
            return violations
        replay = patched.replay(design, case.conditions)
    except SimulationError as error:
        return [Violation(Kind.UNSOLVED, case.name, cause=str(error))] if case.runs_today else []
    violations = verify(case, replay)
    if not violations and later.can_be_replayed and case.is_complete(replay.run):
        return verify(later, replay, [Kind.TANK_RUNNING_DOWN])
    return violations


def verify_layout(problem: Problem, patched: PatchedModel, design: Design) -> list[Violation]:
    """No closure cuts a junction off, not even with a PRV that stays shut. Feeds are as asked."""
    model, day, violations = problem.model, problem.day, []
    if design.closures:
        whole = patched.replay(design, day.conditions).whole
        fed = fed_nodes(patched.model, whole.status.max(axis=0) >= LinkStatus.OPEN)
        dry = cut_off(patched.model, whole)[:, patched.original_nodes].any(axis=0)
        lost = day.supplied & (~fed[patched.original_nodes] | (dry & ~day.rationed))
        violations += [
            Violation(Kind.ISOLATED, day.name, model.node_ids[k]) for k in np.flatnonzero(lost)
        ]
    if problem.options.single_feed:
        shared = problem.feeds.with_other_feeds(
            model.links_of(design.closures), prvs_of(design, model)
        )
        violations += [Violation(Kind.SECOND_FEED, day.name, model.link_ids[k]) for k in shared]
    return violations


def verify_schedule(problem: Problem, scheduled: Replay, looped: Replay) -> list[Violation]:
    """Of valves with curves: the schedule must hold by itself, and be what the curves give."""
    day = problem.day
    was, now = (r.run.mean(r.run.head[:, day.supplied].mean(axis=1)) for r in (looped, scheduled))
    off = [Violation(Kind.OFF_CURVE, day.name, amount=abs(now - was))]
    return verify(day, scheduled) + off * bool(abs(now - was) > _MOST_OFF_CURVE)


def verify_stored(
    problem: Problem, design: Design, control: str = "", in_time: Callable[[], bool] = lambda: True
) -> tuple[ReplayedDesign | None, list[Violation]]:
    """All that a new design must pass. One that fails is still replayed, if it can be.

    `control` is the kind that it must have, unless it is there to show another. Fires that there
    is no time for are left to the verdict.
    """
    if violations := unbuildable(problem, design):
        return None, violations
    replayed, violations = None, _against_options(problem, design, control)
    case: LoadCase = problem.day
    try:
        replayed = ReplayedDesign(problem, design)
        # A margin was once for the normal day alone, and a stored design may be from then.
        others = problem.for_verdict.cases if problem.options.in_service else problem.cases
        for case in (problem.day, *others[1:]):
            violations += verify(case, replayed.under(case))
        if design.has_curves:
            looped = replayed.patched.replay(design, Conditions(closed_loop=True))
            violations += verify(problem.day, looped) or verify_schedule(
                problem, replayed.day, looped
            )
        if problem.holds_fires and not violations:
            losses = replayed.try_fires(in_time).losses()
            violations += [burn.violation(problem.model) for burn in losses[:1]]
    except (SimulationError, InputError) as error:
        return replayed, [
            *violations,
            Violation(Kind.UNSOLVED, case.name, cause=str(error).rstrip(".")),
        ]
    return replayed, violations or verify_whole_run(problem, replayed.patched, design)


def replayed_if_sound(problem: Problem, design: Design | None) -> ReplayedDesign | None:
    if design is None or unbuildable(problem, design):
        return None
    try:
        return ReplayedDesign(problem, design)
    except SimulationError:
        return None


def unbuildable(problem: Problem, design: Design) -> list[Violation]:
    links = design.misfits(problem.model)
    return [Violation(Kind.UNBUILDABLE, problem.day.name, link) for link in links]


def _against_options(problem: Problem, design: Design, control: str) -> list[Violation]:
    allowed, case = link_of(problem.candidates.valves), problem.day.name
    kinds = (control, *CONTROLS[control].stand_ins) if control else CONTROLS
    violations = []
    for action in design.actions:
        if problem.model.link_index[action.link] not in allowed:
            violations.append(Violation(Kind.NOT_ALLOWED, case, action.link))
        if action.control.kind not in kinds:
            violations.append(Violation(Kind.OTHER_CONTROL, case, action.link))
    if (extra := len(design.new_pipes) - problem.options.valves) > 0:
        violations.append(Violation(Kind.TOO_MANY_VALVES, case, amount=extra))
    closable = {*problem.candidates.closable, *problem.candidates.closed}
    for link in design.closures:
        if problem.model.link_index[link] not in closable:
            violations.append(Violation(Kind.NOT_CLOSABLE, case, link))
    if (extra := len(design.closures) - problem.options.boundary_valves) > 0:
        violations.append(Violation(Kind.TOO_MANY_CLOSURES, case, amount=extra))
    return violations
