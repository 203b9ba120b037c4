"""What service costs: against the normal day alone, and limit by limit."""

from dataclasses import replace

from solver.design.solution import Shortlist
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import placement_of
from solver.problem.problem import Problem
from solver.progress import Progress
from solver.search.best import best_method
from solver.settings.final import FinalSettings
from solver.settings.holding_back import relaxations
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
    relaxed = relaxations(problem, arrays, best, True, aside) if best else []
    plain = _for_the_normal_day(problem, arrays, best, aside)
    if plain and not best:
        relaxed = relaxations(problem, arrays, plain, False, aside)
    return replace(shortlist, relaxed=relaxed, for_normal_day=plain.design if plain else None)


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
            plain, tuned.views[:1], tuned, progress, False, problem.has_many_fires
        )
        leads = [*findings.leads[options.valves][:2], *leads]
    elif options.method == "best":
        return None
    found = (tuned.of(placement, options.control) for placement in leads)
    return min(filter(None, found), key=rank, default=None)
