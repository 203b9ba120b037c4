"""A new PRV beside another, as one of a lead and lag pair. Only an analyst's own scheme has any.

The other is the design's new PRV on the same pipe, or the model's own PRV that is its link. A stub
joins it on at each side, since EPANET allows no two PRVs to share an outlet.
"""

import numpy as np

from solver.design.actions.new_prv import NewPrv
from solver.design.patch import Patch
from solver.epanet.model import LinkKind

_PARTS = ("", "-in", "-out", "-stub", "-feed")
_TO_THE_SIDE = np.array([[0.0, 0.5], [-0.5, 0.0]])  # turns a step along the other valve


class ParallelPrv(NewPrv):
    kind = "parallel-prv"
    is_parallel = True

    def suits(self, link_kind: LinkKind) -> bool:
        return super().suits(link_kind) or (link_kind == LinkKind.PRV and self.forward)

    def called(self, name: str) -> "ParallelPrv":
        """A link's name is for its first valve."""
        return self

    def apply(self, patch: Patch) -> str:
        valve, inlet, outlet, stub, feed = self._new_ids(patch, _PARTS)
        (before, after), points = patch.valve_ends(self.link)
        patch.steady_the_solver()
        self._add_valve(patch, valve, inlet, outlet)
        self._add_stub(patch, feed, before, inlet)
        self._add_stub(patch, stub, outlet, after)
        patch.place((inlet, outlet), points + (points[1] - points[0]) @ _TO_THE_SIDE)
        return valve
