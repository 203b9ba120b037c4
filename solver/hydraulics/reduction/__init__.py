"""Model reduction: Appendix I of the paper."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Ints
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.reduction.contraction import contract_chains, drop_trivial_loops
from solver.hydraulics.reduction.forest import strip_leaves
from solver.hydraulics.reduction.partly_reduced import PartlyReduced, Rule
from solver.problem.candidates import Candidates, Placement, renumbered

__all__ = ["Reduction", "Rule", "reduce_network"]


@dataclass(frozen=True, eq=False)
class Reduction:
    """The reduced network, and what became of each link of the full one."""

    arrays: ProblemArrays
    owner: Ints  # the reduced link that stands for it, or −1
    sign: Ints  # −1 where it is drawn against its owner
    rule: Ints

    def behind(self, reduced_links: Ints) -> Ints:
        return np.flatnonzero(np.isin(self.owner, reduced_links))

    def restricted(self, candidates: Candidates) -> ProblemArrays:
        """The reduced problem, with only those candidates of the full one."""
        return replace(self.arrays, candidates=candidates.moved(self.owner, self.sign))

    def expanded(self, placement: Placement, candidates: Candidates) -> Placement:
        """A reduced placement on the full network, each valve on a candidate behind its link."""
        image = renumbered(candidates.valves, self.owner, self.sign)
        return tuple(sorted(int(candidates.valves[(image == v).argmax()]) for v in placement))


def reduce_network(full: ProblemArrays, threshold: float) -> Reduction:
    """Apply the three rules until none applies."""
    partial = PartlyReduced(full, threshold)
    while strip_leaves(partial) or drop_trivial_loops(partial) or contract_chains(partial):
        pass
    return Reduction(partial.freeze(), partial.final_owner(), partial.sign, partial.rule)
