"""The paper's method: Algorithm 1 on the reduced network, then on the full one."""

from dataclasses import replace

import numpy as np

from solver.epanet.model import Model
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.reduction import reduce_network
from solver.hydraulics.sampling import Sample
from solver.hydraulics.today import with_todays_heads_feasible
from solver.problem.candidates import links_of
from solver.problem.findings import Findings, Leads
from solver.problem.headloss import Law, fit_quadratic
from solver.problem.problem import Problem
from solver.runtime.errors import listing
from solver.runtime.progress import Progress
from solver.siting.paper.decomposition import Decomposition
from solver.siting.paper.master import Effort
from solver.siting.paper.outer_approximation import algorithm_1

_STAGE_1 = Effort(gap=0.005, nodes=2000, checks=np.inf, elastic=False, time_share=0.6)
_STAGE_2 = replace(_STAGE_1, time_share=0.8)


def with_quadratic_law(arrays: ProblemArrays, model: Model) -> tuple[ProblemArrays, float]:
    """Fit each pipe up to twice its peak flow today. Also gives the fit's largest error."""
    law, links, peak = arrays.network.law, arrays.network.links, np.zeros(len(model.link_ids))
    peak[links] = np.minimum(2 * np.abs(arrays.loading.flow).max(axis=0), arrays.limits.max_flow)
    fit, is_pipe = fit_quadratic(model, np.maximum(peak, 0.3 * model.area)), model.is_pipe[links]
    a, b = np.where(is_pipe, fit.a[links], law.a), fit.b[links] * is_pipe
    quadratic = Law(np.zeros_like(law.r), law.n, a, b, law.lift * ~is_pipe)
    fitted = replace(arrays, network=replace(arrays.network, law=quadratic))
    return with_todays_heads_feasible(fitted), float(fit.error[links[is_pipe]].max())


def two_stages(problem: Problem, exact: ProblemArrays, progress: Progress) -> Findings:
    model, every = problem.model, exact.candidates
    full, fit_error = with_quadratic_law(exact, model)
    reduction = reduce_network(full, problem.options.elevation_threshold)
    day, by_count = Sample.everything(full.loading), Leads()
    reason = {}
    for count in problem.valve_counts:
        candidates = replace(every, free=min(count - len(every.forced), every.free))
        reduced, leads, reasons = reduction.restricted(candidates), [], []
        if reduced.candidates.free == candidates.free:  # else reduction has left too few links
            progress.begin("Stage 1: reduced network")
            first = Decomposition(reduced, day, _STAGE_1)
            reasons.append(f"Stage 1 stopped because {algorithm_1(first, model, progress)}.")
            leads = [reduction.expanded(placement, candidates) for placement in first.ranked()]
            if leads:
                candidates = candidates.only_on(reduction.behind(links_of(first.ranked()[0])))
        if (leads or not reasons) and not progress.expired(_STAGE_2.time_share):
            progress.begin("Stage 2: full network")
            second = Decomposition(replace(full, candidates=candidates), day, _STAGE_2)
            reasons.append(f"Stage 2 stopped because {algorithm_1(second, model, progress)}.")
            leads = second.ranked() + leads
        if not leads:
            reasons.append("The paper's method found no feasible placement.")
        by_count[count], reason[count] = list(dict.fromkeys(leads)), " ".join(reasons)
    sizes = len(full.network.links), len(reduction.arrays.network.links)
    asked = problem.options.valves
    none = [str(count) for count, leads in by_count.items() if not leads and count != asked]
    others = f" In the sweep it found no feasible placement of size {listing(none)}." * bool(none)
    return Findings(by_count, reason[asked] + others, *sizes, fit_error)
