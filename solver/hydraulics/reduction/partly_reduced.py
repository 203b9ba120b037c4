"""A network part-way through reduction. Removed elements keep their places until the end."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.headloss import Law


class Rule(IntEnum):
    KEPT = 0
    FOREST = 1
    TRIVIAL_LOOP = 2
    CONTRACTED = 3


class PartlyReduced:
    """Node arrays are widened to cover the fixed heads, so that no rule needs a special case."""

    def __init__(self, full: ProblemArrays, threshold: float) -> None:
        self.full, network, limits = full, full.network, full.limits
        law, links = network.law, len(network.links)
        self.law = Law(law.r.copy(), law.n, law.a.copy(), law.b.copy(), law.lift.copy())
        self.ends, self.flow = network.ends.copy(), full.loading.flow.copy()
        self.area, self.max_flow = network.area.copy(), limits.max_flow.copy()
        self.demand, self.weight = self._widened(full.loading.demand), self._widened(full.weight)
        self.offset = full.offset.copy()
        self.min_head = self._widened(limits.min_head)
        self.max_head = self._widened(limits.max_head)
        self._plain = network.plain & ~np.isin(np.arange(links), full.candidates.pinned_links)
        self._threshold = threshold
        self.alive = np.ones(links, bool)
        self.owner, self.sign = np.arange(links), np.ones(links, int)
        self.rule = np.full(links, Rule.KEPT)

    def _widened(self, values: Floats) -> Floats:
        fixed = len(self.full.network.nodes) - self.full.network.junctions
        return np.concatenate([values, np.zeros((*values.shape[:-1], fixed))], axis=-1)

    def degree(self, links: Mask) -> Ints:
        return np.bincount(self.ends[links].ravel(), minlength=len(self.full.network.nodes))

    def removable(self) -> Mask:
        """Plain links whose ends are within the threshold of each other in elevation, (10)."""
        rise = np.abs(np.diff(self.full.network.elevation[self.ends])[:, 0])
        return self.alive & self._plain & (rise <= self._threshold + 1e-9)

    def remove(self, links: Ints, rule: Rule) -> None:
        self.alive[links] = False
        self.rule[np.isin(self.owner, links)] = rule

    def absorb(self, nodes: Ints, parents: Ints, drop: Floats) -> None:
        """Fold in nodes whose heads are their parents' less `drop`: (3) to (5), (8) and (9)."""
        np.add.at(self.demand.T, parents, self.demand[:, nodes].T)
        np.maximum.at(self.min_head.T, parents, (self.min_head[:, nodes] + drop).T)
        np.minimum.at(self.max_head.T, parents, (self.max_head[:, nodes] + drop).T)
        np.add.at(self.weight, parents, self.weight[nodes])
        self.offset -= drop @ self.weight[nodes]

    def final_owner(self) -> Ints:
        return np.where(self.alive, self.alive.cumsum() - 1, -1)[self.owner]

    def freeze(self) -> ProblemArrays:
        network, loading, links = self.full.network, self.full.loading, np.flatnonzero(self.alive)
        is_fixed = np.arange(len(network.nodes)) >= network.junctions
        nodes = np.flatnonzero((self.degree(self.alive) > 0) | is_fixed)
        junctions = nodes[nodes < network.junctions]
        return ProblemArrays(
            replace(
                network,
                nodes=network.nodes[nodes],
                links=network.links[links],
                junctions=len(junctions),
                ends=np.searchsorted(nodes, self.ends[links]),
                elevation=network.elevation[nodes],
                area=self.area[links],
                law=self.law.of(links),
                least_flow=network.least_flow[:, links],
                most_flow=network.most_flow[:, links],
                regulators=np.searchsorted(links, network.regulators),
                plain=network.plain[links],
            ),
            replace(
                loading,
                demand=self.demand[:, junctions],
                leak=loading.leak[:, junctions],
                head=loading.head[:, nodes],
                flow=self.flow[:, links],
                held=loading.held[:, links],
                anchored=loading.anchored[nodes],
            ),
            replace(
                self.full.limits,
                min_head=self.min_head[:, junctions],
                max_head=self.max_head[:, junctions],
                max_flow=self.max_flow[links],
            ),
            weight=self.weight[junctions],
            offset=self.offset + loading.head[:, is_fixed] @ self.weight[is_fixed],
            candidates=self.full.candidates.moved(self.final_owner(), self.sign),
        )
