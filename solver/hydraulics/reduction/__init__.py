"""Model reduction: Appendix I of the paper."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Ints
from solver.hydraulics.reduction.contraction import contract_chains, drop_trivial_loops
from solver.hydraulics.reduction.forest import strip_leaves
from solver.hydraulics.reduction.partly_reduced import Rule, Working
from solver.problem.network import Network

__all__ = ["Reduction", "Rule", "reduce_network"]


@dataclass(frozen=True, eq=False)
class Reduction:
    """The reduced network, and what became of each link of the full one."""

    network: Network
    owner: Ints  # the reduced link that stands for it, or −1
    sign: Ints  # −1 where it is drawn against its owner
    rule: Ints

    def behind(self, reduced_links: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.owner, reduced_links))


def reduce_network(network: Network, threshold: float) -> Reduction:
    """Apply the three rules until none applies."""
    working = Working(network, threshold)
    while strip_leaves(working) or drop_trivial_loops(working) or contract_chains(working):
        pass
    return Reduction(working.freeze(), working.final_owner(), working.sign, working.rule)
