"""What holds a design back in service: the limits that bind, and a design without each."""

from dataclasses import replace

import numpy as np

from solver.assessment.fires import FireTrial
from solver.assessment.tracing import valve_zones
from solver.design.solution import Limit, Relaxed
from solver.epanet.simulation import Simulation
from solver.errors import SimulationError
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.cases.fires import Fires
from solver.problem.cases.service import ServiceCase
from solver.problem.problem import Problem
from solver.progress import Progress
from solver.settings.fire_watch import FireWatch
from solver.settings.replayer import Iterate
from solver.settings.tuned import TunedDesigns
from solver.threads import in_parallel

_BINDS = 0.06  # metres to spare
_LOWERED = 0.02  # metres: a junction that the design does not touch holds nothing back
_FIRE_WEIGHT = 3  # a fire that binds one setting tends to cost as much as a day that binds several
_MOST = 4


def relaxations(
    problem: Problem, arrays: ProblemArrays, start: Iterate, holds: bool, progress: Progress
) -> list[Relaxed]:
    """`start` is the design in service if it `holds`, and otherwise one for the normal day."""
    try:
        run = start.patched.replay(start.design, problem.day.conditions).run
        limits = _binding(problem, start, run, holds)
    except SimulationError:
        return []

    def relaxed(limit: Limit) -> Relaxed:
        if progress.expired(0.95):
            return Relaxed(limit, None, is_known=False)
        waived = problem.varied(waive=(*problem.options.waive, limit.junction))
        fires = [fire for fire in start.fires if fire.junction != limit.junction]
        if waived.holds_fires:
            fires += FireWatch(waived, start.design, run, start.groups).likeliest()
        tuned = TunedDesigns(waived, arrays, progress)
        found = tuned.eased(replace(start, fires=tuple(fires)))
        found = found and tuned.proved(found, not problem.is_costly_in_service)
        return Relaxed(limit, found.design if found else None, not progress.expired())

    return in_parallel(relaxed, limits)


def _binding(problem: Problem, start: Iterate, run: Simulation, holds: bool) -> list[Limit]:
    """In each valve's zone, the junction that binds at most steps, or that falls furthest short."""
    model, today, fires = problem.model, problem.today, start.fires
    if problem.holds_fires and not holds:
        check = FireTrial(problem.hydrants, start.patched, start.design).everywhere(lambda: True)
        fires = tuple(burn.fire for burn in check.short()[:20])
    cases: list[ServiceCase] = [case for case in problem.service_cases if case.is_held]
    cases += [Fires(problem.hydrants, fires)] if fires else []
    is_lowered = today.mean(today.head) - run.mean(run.head) > _LOWERED
    found: list[tuple[tuple[float, ...], int, Limit]] = []
    for case in cases:
        after = start.patched.replay(start.design, case.conditions).run
        lack, steps = case.lack(after), np.flatnonzero(case.steps(after))
        for node in np.flatnonzero((lack.max(axis=0) > -_BINDS) & is_lowered).tolist():
            step = steps[lack[:, node].argmax()]
            hydrant = case.fires[step].junction if isinstance(case, Fires) else ""
            limit = Limit(case.name, model.node_ids[node], int(after.time[step]), hydrant)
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
