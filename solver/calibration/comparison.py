"""The instants of a fit, and the open model that is compared with them."""

import numpy as np

from solver.arrays import Ints, Mask
from solver.calibration.boundaries import Imposed
from solver.calibration.gauges import Gauges
from solver.calibration.groups import Groups
from solver.calibration.pooling import Pooling, instants_to_fit
from solver.calibration.theory import Theory
from solver.epanet.model import LinkKind, NodeKind
from solver.epanet.simulation import Simulation
from solver.epanet.snapshots import Snapshots


class Comparison:
    """One set of readings, against an open model. `is_used` is by gauge."""

    def __init__(
        self, snapshots: Snapshots, groups: Groups, gauges: Gauges, imposed: Imposed, is_used: Mask
    ) -> None:
        self.snapshots, self.model = snapshots, snapshots.model
        self.groups, self.gauges = groups, gauges
        self.imposed = imposed.at(instants_to_fit(imposed, len(gauges), len(self.model.link_ids)))
        self.measured = gauges.measured(self.imposed)
        self.pooling = Pooling.of(np.isfinite(self.measured) & is_used)
        model = self.model
        self.settable = np.flatnonzero(
            (model.link_kind == LinkKind.PRV) & ~model.timed & ~model.conditional
        )

    def as_given(self) -> Theory:
        """A reservoir whose head was not logged may stand at another."""
        is_reservoir = self.model.node_kind[self.model.junctions :] == NodeKind.RESERVOIR
        unlogged = self.model.junctions + np.flatnonzero(
            is_reservoir & ~self.imposed.head_is_logged
        )
        return Theory(np.zeros(len(self.groups)), head_shifts=dict.fromkeys(unlogged.tolist(), 0.0))

    def run(self, theory: Theory, instants: Ints | None = None) -> Simulation:
        boundaries = self.imposed.boundaries
        boundaries = boundaries if instants is None else boundaries.at(instants)
        return self.snapshots.solve(boundaries, theory.adjustments(self.groups))
