"""The paper's method: Algorithm 1 on the reduced network, then on the full one."""

from dataclasses import replace

import numpy as np

from solver.epanet.model import Model
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.reduction import reduce_network
from solver.hydraulics.sampling import Sample
from solver.hydraulics.today import with_todays_heads_feasible
from solver.problem.candidates import Placement, links_of
from solver.problem.headloss import Law, fit_quadratic
from solver.problem.problem import Problem
from solver.runtime.errors import counted
from solver.runtime.progress import Progress
from solver.siting.paper.decomposition import Decomposition
from solver.siting.paper.outer_approximation import algorithm_1
from solver.siting.pool import SearchReport

_STAGE_1, _STAGE_2 = 0.6, 0.8  # the shares of the time limit by which each must end


def with_quadratic_law(arrays: ProblemArrays, model: Model) -> tuple[ProblemArrays, float]:
    """Fit each pipe up to twice its peak flow today. Also gives the fit's largest error."""
    law, links, peak = arrays.network.law, arrays.network.links, np.zeros(len(model.link_ids))
    peak[links] = np.minimum(2 * np.abs(arrays.loading.flow).max(axis=0), arrays.limits.max_flow)
    fit, is_pipe = fit_quadratic(model, np.maximum(peak, 0.3 * model.area)), model.is_pipe[links]
    a, b = np.where(is_pipe, fit.a[links], law.a), fit.b[links] * is_pipe
    quadratic = Law(np.zeros_like(law.r), law.n, a, b, law.lift * ~is_pipe)
    fitted = replace(arrays, network=replace(arrays.network, law=quadratic))
    return with_todays_heads_feasible(fitted), float(fit.error[links[is_pipe]].max())


def _run_stage(number: int, stage: Decomposition, model: Model, progress: Progress) -> list[str]:
    """Return sentences on how it ended."""
    told = [f"Stage {number} stopped because {algorithm_1(stage, model, progress)}."]
    if stage.unsolved_nlps:
        told.append(f"Ipopt left {counted(stage.unsolved_nlps, 'problem')} unsolved in that stage.")
    return told


def two_stages(
    problem: Problem, exact: ProblemArrays, progress: Progress, report: SearchReport
) -> dict[Placement, float]:
    """Return the feasible placements, the best first, with the AZP that the NLP gives each."""
    model, candidates = problem.model, exact.candidates
    full, report.fit_error_m = with_quadratic_law(exact, model)
    reduction = reduce_network(full, problem.options.elevation_threshold)
    day, reduced = Sample.everything(full.loading), reduction.restricted(candidates)
    report.reduced_links = len(reduced.network.links)
    leads: dict[Placement, float] = {}
    has_enough_links = reduced.candidates.free == candidates.free
    if has_enough_links:
        progress.begin("Stage 1: reduced network")
        first = Decomposition(reduced, day, _STAGE_1)
        report.reasons += _run_stage(1, first, model, progress)
        ranked = first.ranked()
        leads = {reduction.expanded(each, candidates): azp for each, azp in ranked.items()}
        if leads:
            candidates = candidates.only_on(reduction.behind(links_of(next(iter(ranked)))))
    if (leads or not has_enough_links) and not progress.expired(_STAGE_2):
        progress.begin("Stage 2: full network")
        second = Decomposition(replace(full, candidates=candidates), day, _STAGE_2)
        report.reasons += _run_stage(2, second, model, progress)
        leads = second.ranked() | {k: azp for k, azp in leads.items() if k not in second.feasible}
    if not leads:
        report.reasons.append("The paper's method found no feasible placement.")
    return leads
