"""A stored network's reductions, one file for each threshold, for the Reduction page."""

from dataclasses import dataclass

import numpy as np
from filelock import FileLock

from solver.arrays import Ints, Record
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.reduction import Rule, reduce_network
from solver.options import Options
from solver.storage import cache
from solver.storage.store import Store

NO_THRESHOLD = 10_000.0
LADDER = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0, NO_THRESHOLD)
CLOSED = len(Rule)  # in place of a rule: shut all day or cut off, so never in the problem


@dataclass(frozen=True, eq=False)
class ReductionMap(Record):
    rule: Ints  # for each link of the model
    owner: Ints  # the reduced link that stands for it, or −1
    links: Ints  # for each reduced link, a link of the model that it stands for
    ends: Ints  # and its ends, among the model's nodes


def stored_reduction(store: Store, network_id: str, threshold: float) -> ReductionMap | None:
    found = cache.load(store.network_folder(network_id), _name(threshold), ReductionMap)
    return found[0] if found else None


def make_reductions(store: Store, network_id: str, thresholds: list[float]) -> None:
    store.network(network_id)
    with FileLock(store.root / "locks" / "reduction"):
        problem = store.baseline(network_id).problem(Options())
        full, count = ProblemArrays.of(problem, problem.day), len(problem.model.link_ids)
        for threshold in thresholds:
            if not stored_reduction(store, network_id, threshold):
                reduction, links = reduce_network(full, threshold), full.network.links
                rule, owner = np.full(count, CLOSED), np.full(count, -1)
                small = reduction.arrays.network
                rule[links], owner[links] = reduction.rule, reduction.owner
                found = ReductionMap(rule, owner, small.links, small.nodes[small.ends])
                cache.save(store.network_folder(network_id), _name(threshold), cache.encode(found))


def _name(threshold: float) -> str:
    return f"reduction-{threshold:.4f}"
