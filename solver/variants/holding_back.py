"""What holds a design back in service: the limits that bind, and a design without each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import call

import numpy as np

from solver.design.solution import Limit, Relaxed
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import placement_of
from solver.problem.cases.fires import Fires
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.problem.tracing import valve_zones
from solver.runtime.errors import SimulationError
from solver.runtime.progress import Progress
from solver.runtime.threads import in_parallel
from solver.settings.tuned import TunedDesigns, rank
from solver.tuning.fire_watch import FireWatch
from solver.tuning.replayer import Iterate
from solver.verify.fires import FireTrial

_BINDS = 0.06  # metres to spare
_SLIGHT = 0.06  # metres of AZP
_LOWERED = 0.02  # metres: a junction that the design does not touch holds nothing back
_FIRE_WEIGHT = 3  # a fire that binds one setting tends to cost as much as a day that binds several
_MOST = 4
_TELLING = 0.02  # of what service costs: a limit that costs less explains nothing


def relaxations(
    problem: Problem, arrays: ProblemArrays, start: Iterate, holds: bool, progress: Progress
) -> list[tuple[Relaxed, float]]:
    """Each with its AZP. `start` is the design in service if it `holds`, else the normal day's."""
    return in_parallel(call, relaxing(problem, arrays, start, holds, progress))


def relaxing(
    problem: Problem, arrays: ProblemArrays, start: Iterate, holds: bool, progress: Progress
) -> list[Callable[[], tuple[Relaxed, float]]]:
    """The work that gives each of `relaxations`."""
    try:
        run = start.patched.replay(start.design, problem.day.conditions).run
        limits = binding_limits(problem, start, holds)
    except SimulationError:
        return []

    def relaxed(limit: Limit) -> tuple[Relaxed, float]:
        if progress.expired(0.95):
            return Relaxed(limit, None, is_known=False), np.inf
        waived = problem.varied(waive=(*problem.options.waive, limit.junction))
        fires = [fire for fire in start.fires if fire.junction != limit.junction]
        if waived.holds_fires:
            fires += FireWatch(waived, start.design, run, start.groups).likeliest()
        tuned = TunedDesigns(waived, arrays, progress)
        found = tuned.eased(replace(start, fires=tuple(fires)))
        if not holds:  # in service, its valves may do better at their pipes' far ends
            placement = placement_of(start.design, waived.network, waived.model)
            afresh = tuned.of(placement, waived.options.control)
            found = min(filter(None, (found, afresh)), key=rank, default=None)
        # Fires can only raise it, so a cost that is next to nothing already is left as it is.
        if found and not (holds and found.azp > start.azp - _SLIGHT):
            found = tuned.proved(found, not problem.is_costly_in_service)
        design, azp = (found.design, found.azp) if found else (None, np.inf)
        return Relaxed(limit, design, not progress.expired()), azp

    return [partial(relaxed, limit) for limit in limits]


def with_what_bars_better_sites(
    problem: Problem,
    arrays: ProblemArrays,
    best: Iterate,
    plain: Iterate,
    own: list[tuple[Relaxed, float]],
    progress: Progress,
) -> list[tuple[Relaxed, float]]:
    """A limit can cost much and bind nowhere, by keeping the valves off the normal day's sites."""
    worth_naming = best.azp - max(_TELLING * (best.azp - plain.azp), _LOWERED)
    if (
        plain.azp > worth_naming
        or any(azp < worth_naming for _, azp in own)
        or (own and plain.design.sites == best.design.sites)
        or (own and plain.design.has_curves)  # tuning curves from so far off takes minutes
        or problem.is_costly_in_service
        or progress.expired(0.9)
    ):
        return own
    others = relaxations(problem, arrays, plain, False, progress)
    others = [(each, azp) for each, azp in others if azp < worth_naming or not own]
    by_junction: dict[str, tuple[Relaxed, float]] = {}
    for each, azp in sorted([*own, *others], key=lambda pair: pair[1]):
        by_junction.setdefault(each.limit.junction, (each, azp))
    return list(by_junction.values())[:_MOST]


def binding_limits(problem: Problem, start: Iterate, holds: bool) -> list[Limit]:
    """In each valve's zone, the junction that binds at most steps, or that falls furthest short."""
    model, today, fires = problem.model, problem.today, start.fires
    run = start.patched.replay(start.design, problem.day.conditions).run
    if problem.holds_fires and not holds:
        check = FireTrial(problem.hydrants, start.patched, start.design).everywhere(lambda: True)
        fires = tuple(burn.fire for burn in check.short()[:20])
    cases: list[LoadCase] = [case for case in problem.service_cases if case.is_held]
    cases += [Fires(problem.hydrants, fires)] if fires else []
    is_lowered = today.mean(today.head) - run.mean(run.head) > _LOWERED
    found: list[tuple[tuple[float, ...], int, Limit]] = []
    for case in cases:
        after = start.patched.replay(start.design, case.conditions).run
        lack, steps = case.lack(after), np.flatnonzero(case.steps(after))
        for node in np.flatnonzero((lack.max(axis=0) > -_BINDS) & is_lowered).tolist():
            step = steps[lack[:, node].argmax()]
            hydrant = case.fires[step].junction if isinstance(case, Fires) else ""
            # Many junctions may be as low as today in a weak hydrant's fire. One waiver frees all.
            own = model.node_index.get(hydrant)
            junction = own if own is not None and lack[step, own] > -_BINDS else node
            limit = Limit(case.name, model.node_ids[junction], int(after.time[step]), hydrant)
            periods = problem.periods.at(after.time[steps[lack[:, node] > -_BINDS]])
            settings = len(np.unique(start.groups[periods])) if holds else 0
            settings *= _FIRE_WEIGHT if hydrant else 1
            found.append(((settings, float(lack[:, node].max())), node, limit))
    found.sort(key=lambda each: each[0], reverse=True)
    links = model.links_of(action.link for action in start.design.actions).tolist()
    zone, chosen = valve_zones(model, today, run, links), dict[int, Limit]()
    for _, node, limit in found:
        if zone[node] not in zone[list(chosen)]:
            chosen[node] = limit
    for _, node, limit in found:  # another case, where there is room
        if limit.case not in [each.case for each in chosen.values()]:
            chosen.setdefault(node, limit)
    return list(chosen.values())[:_MOST]
