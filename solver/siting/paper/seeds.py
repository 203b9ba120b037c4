from dataclasses import replace

import numpy as np

from solver.hydraulics.reduction import reduce_network
from solver.problem.candidates import link_of
from solver.siting.paper.decomposition import Decomposition
from solver.siting.paper.master import Effort
from solver.siting.paper.outer_approximation import algorithm_1


def elastic_seeds(search, progress):
    problem, arrays = search.view.problem, search.view.arrays
    reduction = reduce_network(replace(arrays, service=None), problem.options.elevation_threshold)
    scores, links = search.scorer.scores, {}
    for size in range(1, search.most_valves + 2):
        ranked = sorted((p for p in scores if search._size(p) == size), key=scores.__getitem__)
        seen = dict.fromkeys(link_of(v) for p in ranked if np.isfinite(scores[p]) for v in p)
        links |= dict.fromkeys(list(seen)[: 30 // search.most_valves])
    candidates = arrays.candidates.only_on(np.array(list(links), int))
    reduced = reduction.restricted(candidates)
    if not reduced.candidates.free:
        return []
    effort = Effort(gap=0.01, nodes=1, checks=200, elastic=True, time_share=0.35)
    iterations = int(np.clip(800 // len(reduced.network.links), 1, 4))
    parts = Decomposition(reduced, search.scorer.sample, effort, may_shut=True)
    algorithm_1(parts, problem.model, progress, iterations, patience=1)
    return [reduction.expanded(placement, candidates) for placement in parts.feasible]
