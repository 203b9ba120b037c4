"""An outlet pressure that the valve's own flow sets."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.control import Control, Curve

MOST_POINTS = 6  # that a controller takes


@dataclass(frozen=True)
class FlowModulated(Control):
    """EPANET has no such valve, so the schedule is what the curve gives on the normal day."""

    kind = "flow-modulated"
    follows_flow = True
    points: Curve = ()

    @property
    def curve(self) -> Curve:
        return self.points

    @property
    def is_sound(self) -> bool:
        points = np.array(self.points).reshape(-1, 2)
        rises = np.diff(points, axis=0)
        in_order = (rises[:, 0] > 0).all() and (rises[:, 1] >= 0).all()
        in_range = 0 < len(points) <= MOST_POINTS and (np.isfinite(points) & (points >= 0)).all()
        return super().is_sound and bool(in_range and in_order)

    @staticmethod
    def period_groups(needed: Floats, importance: Floats) -> Ints:
        return np.zeros(needed.shape[1], int)  # its settings go by flow, and not by period

    @staticmethod
    def step_groups(demand: Floats, mean_demand: float) -> None:
        return None
