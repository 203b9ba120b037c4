"""What service costs: against the normal day alone, limit by limit, and under other controls."""

from collections import ChainMap
from dataclasses import replace
from functools import partial

from solver.beside import Beside
from solver.design.controls import CONTROLS
from solver.design.design import Design
from solver.design.solution import Shortlist
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import placement_of
from solver.problem.problem import Problem
from solver.progress import Progress
from solver.search.best import best_method
from solver.settings.boundaries import Boundaries
from solver.settings.comparison import by_control, can_be_the_answer
from solver.settings.final import FinalSettings
from solver.settings.holding_back import relaxations, with_what_bars_better_sites
from solver.settings.replayer import Iterate
from solver.settings.tuned import TunedDesigns, rank


def with_what_service_costs(settings: FinalSettings, shortlist: Shortlist) -> Shortlist:
    """Time that runs out here leaves figures out, and the design as it is."""
    problem, arrays, progress = settings.problem, settings.arrays, settings.progress
    if not progress.remaining(0.9):
        return shortlist
    progress.begin("What service costs")
    aside = progress.aside()
    best = settings.best_on(shortlist.designs[0]) if shortlist.designs else None
    pays = not problem.is_costly_in_service
    waiting = [
        kind
        for kind in CONTROLS
        if best and best.design.actions and kind not in can_be_the_answer(problem)
    ]
    # Those that go by the clock build on each other.
    chains = ([k for k in waiting if CONTROLS[k].follows_flow is way] for way in (True, False))
    compared = [
        Beside(partial(_under, settings, shortlist, chain), progress, pays)
        for chain in filter(None, chains)
    ]
    relaxed = relaxations(problem, arrays, best, True, aside) if best else []
    plain = _for_the_normal_day(problem, arrays, best, aside)
    if plain and best:
        relaxed = with_what_bars_better_sites(problem, arrays, best, plain, relaxed, aside)
    elif plain:
        relaxed = relaxations(problem, arrays, plain, False, aside)
    kinds = ChainMap(shortlist.by_control, *(each.answer() for each in compared))
    return replace(
        shortlist,
        by_control={kind: kinds[kind] for kind in CONTROLS if kind in kinds},
        relaxed=[each for each, _ in relaxed],
        for_normal_day=plain.design if plain else None,
    )


def _under(settings: FinalSettings, shortlist: Shortlist, controls: list[str]) -> dict[str, Design]:
    best = settings.best_on(shortlist.designs[0])
    tuned = {kind: settings.best_on(design) for kind, design in shortlist.by_control.items()}
    known = {kind: each for kind, each in tuned.items() if each}
    kinds = by_control(settings.tuned, best, [], controls, known) if best else {}
    return {kind: each.design for kind, each in kinds.items()}


def _for_the_normal_day(
    problem: Problem, arrays: ProblemArrays, best: Iterate | None, progress: Progress
) -> Iterate | None:
    """A search of its own, unless the paper's method has chosen the sites for that day anyway."""
    if progress.expired(0.9):
        return None
    # Still in service, but with no case left, so that valves may stand at their pipes' far ends.
    none = {"no_fires": True, "peak_factor": 1, "timing_error": 0, "setting_error": 0}
    plain = problem.varied(sweep=False, hold_peak_day=False, **none)
    tuned, options = TunedDesigns(plain, arrays, progress), plain.options
    leads = [placement_of(best.design, plain.network, plain.model)] if best else []
    if (options.method == "best" or not best) and progress.remaining(0.7):
        findings = best_method(
            plain, tuned.views[:1], tuned, progress, False, problem.is_costly_in_service
        )
        leads = [*findings.leads[options.valves][:2], *leads]
    elif options.method == "best":
        return None
    found = [tuned.of(placement, options.control) for placement in leads]
    if options.boundary_valves and not problem.is_costly_in_service:
        to_beat = min((each.azp for each in found if each), default=plain.azp_today)
        found += Boundaries(tuned, to_beat, effort=0.4).designs(options.valves, leads)
    # Screening can fail on sites that only replays found, and what holds in service holds here too.
    return min(filter(None, found), key=rank, default=None) or (
        best and (tuned.eased(replace(best, fires=())) or best)
    )
