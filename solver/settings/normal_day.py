"""The design that the normal day alone would get, against which service is costed."""

from dataclasses import replace

from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import placement_of
from solver.problem.problem import Problem
from solver.runtime.progress import Progress
from solver.settings.boundaries import Boundaries
from solver.settings.tuned import TunedDesigns, rank
from solver.siting.best import best_method
from solver.tuning.replayer import Iterate


def for_the_normal_day(
    problem: Problem, arrays: ProblemArrays, best: Iterate | None, progress: Progress
) -> Iterate | None:
    """A search of its own, unless the paper's method has chosen the sites for that day anyway."""
    if progress.expired(0.9):
        return None
    plain = problem.varied(sweep=False, in_service=False)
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
