"""A stored network's reductions, one file for each threshold, for the Reduction page."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solver.arrays import Ints, Record
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.reduction import Rule, reduce_network
from solver.inputs.options import Options
from solver.storage import cache
from solver.storage.store import Store

NO_THRESHOLD = 10_000.0
LADDER = (0.0, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0, NO_THRESHOLD)
_MOST_OWN = 20  # thresholds beside those, for one network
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
    with store.lock("reduction"):
        problem = store.baseline(network_id).problem(Options(in_service=False))
        full, count = ProblemArrays.of(problem, problem.day), len(problem.model.link_ids)
        for threshold in thresholds:
            if not stored_reduction(store, network_id, threshold):
                reduction, links = reduce_network(full, threshold), full.network.links
                rule, owner = np.full(count, CLOSED), np.full(count, -1)
                small = reduction.arrays.network
                rule[links], owner[links] = reduction.rule, reduction.owner
                found = ReductionMap(rule, owner, small.links, small.nodes[small.ends])
                cache.save(store.network_folder(network_id), _name(threshold), cache.encode(found))
        _drop_oldest(store.network_folder(network_id) / cache.FOLDER)


def _drop_oldest(folder: Path) -> None:
    """Anyone may ask for any threshold on an example, and it counts towards no one's share."""
    usual = set(map(_name, LADDER))
    with suppress(OSError):
        own = (path for path in folder.glob("reduction-*.npz") if path.stem not in usual)
        for path in sorted(own, key=lambda path: -path.stat().st_mtime)[_MOST_OWN:]:
            path.unlink()


def _name(threshold: float) -> str:
    return f"reduction-{threshold:.4f}"
