"""Which periods of the day share a setting, under each kind of control."""

import numpy as np

from solver.arrays import Floats, Ints

CONTROLS = ("fixed", "day-night", "scheduled")


def setting_groups(control: str, needed: Floats, importance: Floats) -> Ints:
    """Each period's group. `needed` is (valve, period): the lowest setting that would do."""
    count = needed.shape[1]
    if control == "scheduled":
        return np.arange(count)
    if control == "fixed" or count == 1:
        return np.zeros(count, int)
    # Try every window of the day. Inside and outside it, a valve gives the most that it must.
    lengths = np.arange(1, count)
    windows = (np.arange(count)[:, None] + np.arange(count)) % count
    inside = np.maximum.accumulate(needed[:, windows], axis=2)[:, :, :-1]
    outside = np.maximum.accumulate(needed[:, windows[:, ::-1]], axis=2)[:, :, -2::-1]
    cost = np.tensordot(importance, inside * lengths + outside * (count - lengths), 1)
    start, length = np.unravel_index(cost.argmin(), cost.shape)
    return ((np.arange(count) - start) % count <= length).astype(int)


def shared(settings: Floats, groups: Ints) -> Floats:
    """(valve, group): the highest setting among each group's periods."""
    return np.column_stack([settings[:, groups == g].max(axis=1) for g in range(groups.max() + 1)])
