"""What holds a design back in service: the limits that bind, and a design without each."""

import numpy as np

from solver.problem.cases.fires import Fires
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.problem.tracing import valve_zones
from solver.runtime.progress import Progress
from solver.tuning.trial import Trial
from solver.variants.eased import solve_changed
from solver.variants.solution import Limit, Relaxed
from solver.verify.fires import FireTrial

_BINDS = 0.06  # metres to spare
_LOWERED = 0.02  # metres: a junction that the design does not touch holds nothing back
_FIRE_WEIGHT = 3  # a fire that binds one setting tends to cost as much as a day that binds several
_MOST = 4
_TELLING = 0.02  # of what service costs: a limit that costs less explains nothing

Costed = tuple[Relaxed, float]  # with the AZP that it reaches


def without_limit(limit: Limit, problem: Problem, start: Trial, progress: Progress) -> Costed:
    """Tune the same valves again, with the limit's junction waived."""
    waive = (*problem.options.waive, limit.junction)
    found = solve_changed(problem, start, progress, may_move=False, waive=waive)
    relaxed = Relaxed(limit, found.design if found else None, is_known=not progress.cut_short)
    return relaxed, found.azp if found else np.inf


def with_what_bars_better_sites(
    problem: Problem, best: Trial | None, plain: Trial, own: list[Costed], progress: Progress
) -> list[Costed]:
    """Add the limits that the normal day's design, `plain`, fails by most, if `own` explain little.

    A limit can cost much and bind nowhere, by keeping the valves off the normal day's sites.
    """
    worth_naming = np.inf
    if best:
        worth_naming = best.azp - max(_TELLING * (best.azp - plain.azp), _LOWERED)
        is_explained = plain.azp > worth_naming or any(azp < worth_naming for _, azp in own)
        # Tuning curves from so far off takes minutes.
        adds_little = own and (plain.design.sites == best.design.sites or plain.design.has_curves)
        if is_explained or adds_little or not problem.size.extra_designs:
            return own
    limits = binding_limits(problem, plain, holds=False)
    others = [without_limit(limit, problem, plain, progress) for limit in limits]
    others = [(each, azp) for each, azp in others if azp < worth_naming or not own]
    by_junction: dict[str, Costed] = {}
    for each, azp in sorted([*own, *others], key=lambda pair: pair[1]):
        by_junction.setdefault(each.limit.junction, (each, azp))
    return list(by_junction.values())[:_MOST]


def binding_limits(problem: Problem, start: Trial, holds: bool) -> list[Limit]:
    """Return, in each valve's zone, the junction that binds at most steps.

    If `holds` is false, it is the one that falls furthest short.
    """
    model, today, fires = problem.model, problem.today, start.held.fires
    run = start.patched.replay(start.design, problem.day.conditions).run
    if problem.holds_fires and not holds:
        check = FireTrial(problem.hydrants, start.patched, start.design).everywhere(lambda: True)
        fires = tuple(burn.fire for burn in check.short()[:20])
    cases: list[LoadCase] = [case for case in problem.service_cases if case.constrains_settings]
    cases += [Fires(problem.hydrants, fires)] if fires else []
    binds = _BINDS + problem.setting_step  # a setting that is rounded up leaves that much more
    is_lowered = today.mean(today.head) - run.mean(run.head) > _LOWERED
    found: list[tuple[tuple[float, ...], int, Limit]] = []
    for case in cases:
        after = start.patched.replay(start.design, case.conditions).run
        lack, steps = case.lack(after), np.flatnonzero(case.steps(after))
        for node in np.flatnonzero((lack.max(axis=0) > -binds) & is_lowered).tolist():
            step = steps[lack[:, node].argmax()]
            hydrant = case.fires[step].junction if isinstance(case, Fires) else ""
            # Many junctions may be as low as today in a weak hydrant's fire. One waiver frees all.
            own = model.node_index.get(hydrant)
            junction = own if own is not None and lack[step, own] > -binds else node
            limit = Limit(case.name, model.node_ids[junction], int(after.time[step]), hydrant)
            periods = problem.periods.at(after.time[steps[lack[:, node] > -binds]])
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
