"""A setting for each period of the day."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.control import Control


class Scheduled(Control):
    kind = "scheduled"
    stand_ins = ("fixed", "day-night")

    @staticmethod
    def period_groups(needed: Floats, importance: Floats) -> Ints:
        return np.arange(needed.shape[1])

    @staticmethod
    def step_groups(demand: Floats, mean_demand: float) -> None:
        return None
