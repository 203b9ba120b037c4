"""Designs with boundary valves, from each stage of the search for them."""

from dataclasses import replace

import numpy as np

from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import Placement, closed_by, closures_of, links_of, pipes_of
from solver.search.closures import ClosureSearch
from solver.settings.replayer import Iterate
from solver.settings.tuned import TunedDesigns, rank

_LEADS, _LEADS_IF_ROUGH = 4, 6  # of a stage
_SEEDS = 4
# Metres of AZP by which tuning may beat an estimate: on the normal day, and in service.
_DOUBT, _DOUBT_IN_SERVICE = 0.25, 0.4
_MOST_TUNED = 2  # of a stage, that EPANET accepts


def with_closures(
    tuned: TunedDesigns, count: int, leads: list[Placement], to_beat: float, is_rough: bool = False
) -> list[Iterate]:
    """With at most `count` new PRVs. `leads` are the method's own, and `to_beat` is their AZP.

    Where screening `is_rough`, every stage's leads are tuned, whatever it expects of them.
    """
    problem, progress, options = tuned.problem, tuned.progress, tuned.problem.options
    stages: list[dict[Placement, float]] = []
    for view in tuned.views:
        stages += _stages(tuned, view, count, leads, _LEADS_IF_ROUGH if is_rough else _LEADS)
    doubt = np.inf if is_rough else _DOUBT_IN_SERVICE if options.in_service else _DOUBT
    found: list[Iterate] = []
    for stage in sorted(filter(None, stages), key=lambda each: min(each.values())):
        accepted = 0
        for placement, estimate in stage.items():
            if estimate - doubt > to_beat or progress.expired(0.8):
                break
            design = tuned.of(placement, options.control)
            if design and problem.holds_fires and design.azp < to_beat:
                design = tuned.proved(design, False)
            if design := tuned.announce(design):
                found.append(design)
                to_beat, accepted = min(to_beat, design.azp), accepted + 1
            if accepted == (1 if problem.is_costly_in_service else _MOST_TUNED) and not is_rough:
                break
    return sorted(found, key=rank)


def _stages(
    tuned: TunedDesigns, view: ProblemArrays, count: int, leads: list[Placement], kept: int
) -> list[dict[Placement, float]]:
    problem, progress, candidates = tuned.problem, tuned.progress, view.candidates
    if problem.options.method == "paper":  # its sites stay as they are
        candidates = candidates.only_on(links_of(leads[0] if leads else ()))
    free = min(count - len(candidates.forced), candidates.free)
    if not (candidates.free_closures or (candidates.closed and view.service)):
        return []
    search = ClosureSearch(
        problem, replace(view, candidates=replace(candidates, free=free)), leads[:_SEEDS]
    )
    stages = []
    # In service, screening alone is too hopeful even of the links that must be closed.
    for closures in range(not (candidates.closed and view.service), candidates.free_closures + 1):
        if progress.expired(0.7):
            break
        stage = search.stage(closures, progress, kept)
        stages.append({p: azp for p, azp in stage.items() if closures_of(p) or candidates.closed})
        for placement, azp in list(stage.items())[:1]:
            where = placement, view.network, problem.model
            progress.report("iteration", pipes_of(*where), azp, closed=closed_by(*where))
    return stages


def with_shut_valves_closed(tuned: TunedDesigns, found: Iterate) -> Iterate:
    """A new PRV that stays shut in every case becomes a closure, while there is one to spare."""
    problem = tuned.problem
    for action, passes in zip(found.design.actions, found.passing, strict=True):
        design, link = found.design, problem.model.link_index[action.link]
        if len(design.closures) == problem.options.boundary_valves:
            break
        if action.is_new and not passes and link in problem.candidates.closable:
            closures = tuple(sorted((*design.closures, action.link)))
            found = tuned.with_fewer_valves(
                found, replace(design.without(action.link), closures=closures)
            )
    return found
