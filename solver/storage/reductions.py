"""A stored network's reductions, one file for each threshold, for the Reduction page."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from filelock import FileLock

from solver.arrays import Ints, Record
from solver.files import write_atomically
from solver.hydraulics.reduction import Rule, reduce_network
from solver.options import Options
from solver.problem.study import Study
from solver.storage.intake import load_baseline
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


def _path(store: Store, network_id: str, threshold: float) -> Path:
    return store.network_folder(network_id) / f"reduction-{threshold:.4f}.npz"


def stored_reduction(store: Store, network_id: str, threshold: float) -> ReductionMap | None:
    path = _path(store, network_id, threshold)
    return ReductionMap.load(path) if path.exists() else None


def make_reductions(store: Store, network_id: str, thresholds: list[float]) -> None:
    store.network(network_id)
    with FileLock(store.root / "locks" / "reduction"):
        study = Study(load_baseline(store.network_folder(network_id)), Options())
        network, count = study.network(study.day), len(study.model.link_ids)
        for threshold in thresholds:
            if not (path := _path(store, network_id, threshold)).exists():
                reduction = reduce_network(network, threshold)
                rule, owner, small = np.full(count, CLOSED), np.full(count, -1), reduction.network
                rule[network.links], owner[network.links] = reduction.rule, reduction.owner
                found = ReductionMap(rule, owner, small.links, small.nodes[small.ends])
                write_atomically(path, found.to_bytes())
