"""The proposer of last resort, for a model on which screening is not borne out.

It adds valves on the busiest pipes, one after another. They start wide open, so nothing rests on
our own hydraulics.
"""

from collections.abc import Iterator

import numpy as np

from solver.problem.candidates import link_of, links_of, valve_on
from solver.problem.layouts import Layouts
from solver.siting.candidate import Proposal
from solver.siting.moves import with_added
from solver.siting.pool import Pool
from solver.siting.views import View

_BUSIEST = 30


def from_replays_alone(view: View, pool: Pool) -> Iterator[Proposal]:
    candidates, loading = view.arrays.candidates, view.arrays.loading
    if not candidates.total or _is_borne_out(view, pool):
        return
    pool.budget.progress.begin("Search over replays")
    pool.report.reasons.append("A search over replays in EPANET followed.")
    mean_flow = loading.seconds @ loading.flow
    facing = valve_on(np.arange(len(mean_flow)), mean_flow < 0)
    busiest = facing[np.argsort(-np.abs(mean_flow), kind="stable")]
    busiest = busiest[np.isin(busiest, candidates.valves)][:_BUSIEST].tolist()
    base, layouts = (
        tuple(sorted(facing[list(candidates.pinned_links)].tolist())),
        Layouts(view.problem),
    )
    if base:
        yield Proposal([view.candidate_from_wide_open(base)])
    for _ in range(candidates.free):
        larger = [
            with_added(base, [each]) for each in busiest if link_of(each) not in links_of(base)
        ]
        proposed = [view.candidate_from_wide_open(each) for each in larger if layouts.admits(each)]
        yield Proposal(proposed, effort=1 / candidates.free)
        outcomes = [pool.candidates[each.key] for each in proposed]
        ranks = {each.placement: each.trial.rank for each in outcomes if each.trial}
        if not ranks:
            return
        base = min(ranks, key=ranks.__getitem__)


def _is_borne_out(view: View, pool: Pool) -> bool:
    """Whether there is a design, with at least half of the gain that screening saw.

    Where every site was given, it must have them all: screening may not have settled on one.
    """
    problem, leader = view.problem, pool.leading_trial()
    if not leader:
        return False
    if not problem.candidates.free:
        return set(problem.options.force) <= set(leader.design.new_pipes)
    estimates = [each.estimate for each in pool.candidates.values() if each.estimator == view.name]
    return leader.azp - min(estimates, default=np.inf) <= max(problem.azp_today - leader.azp, 0.1)
