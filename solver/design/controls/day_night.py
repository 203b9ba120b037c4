"""One setting for the day and one for the night. Every valve switches at the same two times."""

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.control import Control

_NIGHT_DEMAND = 0.7  # of the mean: below it, the search takes a step to be at night


class DayNight(Control):
    kind = "day-night"

    @staticmethod
    def period_groups(needed: Floats, importance: Floats) -> Ints:
        count = needed.shape[1]
        if count == 1:
            return np.zeros(count, int)
        # Try every window of the day. Inside and outside it, a valve gives the most that it must.
        lengths = np.arange(1, count)
        windows = (np.arange(count)[:, None] + np.arange(count)) % count
        inside = np.maximum.accumulate(needed[:, windows], axis=2)[:, :, :-1]
        outside = np.maximum.accumulate(needed[:, windows[:, ::-1]], axis=2)[:, :, -2::-1]
        cost = np.tensordot(importance, inside * lengths + outside * (count - lengths), 1)
        start, length = np.unravel_index(cost.argmin(), cost.shape)
        return ((np.arange(count) - start) % count <= length).astype(int)

    @staticmethod
    def step_groups(demand: Floats, mean_demand: float) -> Ints:
        return (demand < _NIGHT_DEMAND * mean_demand).astype(int)
