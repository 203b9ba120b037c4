"""The paper's method: Algorithm 1 on the reduced network, then on the full one."""

from dataclasses import replace

import numpy as np

from solver.epanet.model import Model
from solver.hydraulics.reduction import reduce_network
from solver.hydraulics.sampling import Sample
from solver.hydraulics.screening import Placement
from solver.hydraulics.today import with_todays_heads_feasible
from solver.minlp.master import Effort
from solver.minlp.outer_approximation import (
    Decomposition,
    Rules,
    algorithm_1,
)
from solver.problem.candidates import Brief, Findings
from solver.problem.headloss import Law, fit_quadratic
from solver.problem.network import Network
from solver.problem.study import Study
from solver.progress import Progress

_STAGE_1 = Rules(Effort(gap=0.005, nodes=2000, checks=np.inf, elastic=False, time_share=0.6))
_STAGE_2 = replace(_STAGE_1, effort=replace(_STAGE_1.effort, time_share=0.8))


def with_quadratic_law(network: Network, model: Model) -> tuple[Network, float]:
    """Fit each pipe up to twice its peak flow today. Also gives the fit's largest error."""
    peak = np.zeros(len(model.link_ids))
    peak[network.links] = np.minimum(2 * np.abs(network.flow).max(axis=0), network.max_flow)
    fit = fit_quadratic(model, np.maximum(peak, 0.3 * model.area))
    law, links, is_pipe = network.law, network.links, model.is_pipe[network.links]
    a, b = np.where(is_pipe, fit.a[links], law.a), fit.b[links] * is_pipe
    quadratic = Law(np.zeros_like(law.r), law.n, a, b, law.lift * ~is_pipe)
    fitted = with_todays_heads_feasible(replace(network, law=quadratic))
    return fitted, float(fit.error[links[is_pipe]].max())


def two_stages(study: Study, exact: Network, counts: list[int], progress: Progress) -> Findings:
    network, fit_error = with_quadratic_law(exact, study.model)
    reduction = reduce_network(network, study.options.elevation_threshold)
    sizes = len(network.links), len(reduction.network.links)
    findings = Findings({}, "", *sizes, fit_error)
    whole, day = Brief.of(study, network), Sample.everything(network)

    def ranked(problem: Decomposition) -> list[Placement]:
        return sorted(problem.feasible, key=problem.feasible.__getitem__)

    for count in counts:
        brief = replace(whole, free=min(count - len(study.forced), whole.free))
        reduced, leads, reasons = brief.reduced(reduction), [], []
        if reduced.free == brief.free:  # else reduction has left too few links, so skip it
            progress.begin("Stage 1: reduced network")
            first = Decomposition(study, reduction.network, reduced, _STAGE_1, day)
            reasons.append(f"Stage 1 stopped because {algorithm_1(first, progress)}.")
            leads = [brief.expanded(reduction, placement) for placement in ranked(first)]
            if leads:
                brief = brief.only_on(reduction.behind(np.array(ranked(first)[0]) // 2))
        if (leads or not reasons) and not progress.expired(_STAGE_2.effort.time_share):
            progress.begin("Stage 2: full network")
            second = Decomposition(study, network, brief, _STAGE_2, day)
            reasons.append(f"Stage 2 stopped because {algorithm_1(second, progress)}.")
            leads = ranked(second) + leads
        if not leads:
            reasons.append("The paper's method found no feasible placement.")
        findings.leads[count], findings.stop_reason = list(dict.fromkeys(leads)), " ".join(reasons)
    return findings
