"""One outlet pressure all day."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.control import Control


class Fixed(Control):
    kind = "fixed"

    @staticmethod
    def period_groups(needed: Floats, importance: Floats) -> Ints:
        return np.zeros(needed.shape[1], int)

    @staticmethod
    def step_groups(demand: Floats, mean_demand: float) -> Ints:
        return np.zeros(len(demand), int)
