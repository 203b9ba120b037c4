"""The readings that are missing from a record, by its own usual interval."""

import numpy as np
from scipy.ndimage import median_filter

from solver.arrays import Ints
from solver.inputs.readings.stretches import Stretches
from solver.inputs.readings.zones import clock_changes
from solver.units import DAY

_NEARBY = 21  # intervals. A logger may be set to another interval part of the way through.


def find_gaps(time: Ints, zone: str) -> tuple[Stretches, Stretches]:
    """The gaps, and the hours that the clock skipped in spring."""
    step = np.diff(time)
    usual = step
    if len(step) > _NEARBY:
        usual = median_filter(step, _NEARBY, mode="mirror")
    elif len(step):
        usual = np.full_like(step, np.sort(step)[(len(step) - 1) // 2])
    # A logger that writes only when something changes has no interval to fall short of.
    is_regular = 2 * (np.abs(step - usual) <= 0.1 * usual).sum() >= len(step)
    at = np.flatnonzero(step > (1.5 * usual if is_regular else np.maximum(1.5 * usual, DAY)))
    before, after, interval = time[at], time[at + 1], usual[at]
    in_spring = np.zeros(len(at), bool)
    for skipped_from, skipped_to in clock_changes(before, zone, forward=True):
        is_only_that = after - before - (skipped_to - skipped_from) <= 1.5 * interval
        in_spring |= (before <= skipped_from) & (after >= skipped_to) & is_only_that
    missing = np.maximum(np.rint((after - before) / interval).astype(int) - 1, 1)
    start = before + interval
    end = np.maximum(after - interval, start)
    return (
        Stretches(start[~in_spring], end[~in_spring], missing[~in_spring]),
        Stretches(start[in_spring], end[in_spring], missing[in_spring]),
    )
