"""A network part-way through reduction. Removed elements keep their places until the end."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.problem.headloss import Law
from solver.problem.network import Network


class Rule(IntEnum):
    KEPT = 0
    FOREST = 1
    TRIVIAL_LOOP = 2
    CONTRACTED = 3


class Working:
    """Node arrays are widened to cover the fixed heads, so that no rule needs a special case."""

    def __init__(self, network: Network, threshold: float) -> None:
        self.full, self.threshold = network, threshold
        law, links = network.law, len(network.links)
        self.law = Law(law.r.copy(), law.n, law.a.copy(), law.b.copy(), law.lift.copy())
        self.ends, self.flow = network.ends.copy(), network.flow.copy()
        self.area, self.max_flow = network.area.copy(), network.max_flow.copy()
        self.candidate, self.offset = network.candidate.copy(), network.offset.copy()
        self.demand, self.weight = self._widened(network.demand), self._widened(network.weight)
        self.min_head = self._widened(network.min_head)
        self.max_head = self._widened(network.max_head)
        self.alive = np.ones(links, bool)
        self.owner, self.sign = np.arange(links), np.ones(links, int)
        self.rule = np.full(links, Rule.KEPT)

    def _widened(self, values: Floats) -> Floats:
        fixed = len(self.full.nodes) - self.full.junctions
        return np.concatenate([values, np.zeros((*values.shape[:-1], fixed))], axis=-1)

    def degree(self, links: Mask) -> Ints:
        return np.bincount(self.ends[links].ravel(), minlength=len(self.full.nodes))

    def removable(self) -> Mask:
        """Plain links whose ends are within the threshold of each other in elevation, (10)."""
        rise = np.abs(np.diff(self.full.elevation[self.ends])[:, 0])
        return self.alive & self.full.plain & (rise <= self.threshold + 1e-9)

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

    def freeze(self) -> Network:
        full, links = self.full, np.flatnonzero(self.alive)
        is_fixed = np.arange(len(full.nodes)) >= full.junctions
        nodes = np.flatnonzero((self.degree(self.alive) > 0) | is_fixed)
        junctions = nodes[nodes < full.junctions]
        return replace(
            full,
            nodes=full.nodes[nodes],
            links=full.links[links],
            junctions=len(junctions),
            ends=np.searchsorted(nodes, self.ends[links]),
            elevation=full.elevation[nodes],
            area=self.area[links],
            law=self.law.of(links),
            head=full.head[:, nodes],
            flow=self.flow[:, links],
            demand=self.demand[:, junctions],
            leak=full.leak[:, junctions],
            least_flow=full.least_flow[:, links],
            most_flow=full.most_flow[:, links],
            held=full.held[:, links],
            regulators=np.searchsorted(links, full.regulators),
            plain=full.plain[links],
            anchored=full.anchored[nodes],
            weight=self.weight[junctions],
            offset=self.offset + full.head[:, is_fixed] @ self.weight[is_fixed],
            min_head=self.min_head[:, junctions],
            max_head=self.max_head[:, junctions],
            max_flow=self.max_flow[links],
            candidate=self.candidate[links],
        )
