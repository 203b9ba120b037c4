"""Readings that a faulty logger wrote: spikes and flat lines."""

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from solver.arrays import Floats, Ints, Mask
from solver.inputs.readings.series import Quantity
from solver.units import DAY, HOUR

_FLOWS = (Quantity.FLOW, Quantity.SUPPLY, Quantity.DEMAND)
_POSSIBLE = {Quantity.PRESSURE: (-10.5, 1000.0), Quantity.HEAD: (-500.0, 9000.0)}
_POSSIBLE_FLOW = (-1000.0, 1000.0)
# A source's head jumps when its valve or pump acts, and a small meter sees single customers.
_LEAST_SPIKE = {Quantity.PRESSURE: 2.0, Quantity.HEAD: 5.0}
_LEAST_FLOW_SPIKE = 0.002
_WINDOW = 5  # readings, whose median passes over a spike of two and follows a step
_SHORTEST_FLAT = 4 * HOUR
_IMPROBABLE = 0.01  # the chance of such a run anywhere in a sound record
_NEAR_ZERO = 0.01  # of a meter's largest flow


def impossible(value: Floats, quantity: Quantity) -> Mask:
    low, high = _POSSIBLE.get(quantity, _POSSIBLE_FLOW)
    return (value < low) | (value > high)


def spikes(time: Ints, value: Floats, quantity: Quantity) -> Mask:
    found = np.zeros(len(time), bool)
    if quantity == Quantity.STATUS or len(time) < 2 * _WINDOW:
        return found
    interval = float(np.median(np.diff(time)))
    smooth = median_filter(value, _WINDOW, mode="mirror")
    if interval > 2 * HOUR or not smooth.any():  # a real peak may then be of any height
        return found
    # A pump that starts for one reading goes no higher than it does when it runs for longer.
    floor = _LEAST_SPIKE.get(quantity) or max(1.2 * np.abs(smooth).max(), _LEAST_FLOW_SPIKE)
    # In hourly readings the median shaves the real peaks too, and so understates the range.
    allowed = max(floor, _daily_range(time, smooth) * (1.5 if interval > HOUR / 2 else 1.0))
    excess = value - smooth
    for sign in (1, -1):
        far = np.flatnonzero(sign * excess > allowed)
        found[far] = ~_is_daily(far, time, sign * excess, interval)
    return found


def _daily_range(time: Ints, value: Floats) -> float:
    """Of a usual day, so that a lasting step counts for little."""
    day = (time - time[0]) // DAY
    first = np.flatnonzero(np.diff(day, prepend=-1))
    ranges = np.maximum.reduceat(value, first) - np.minimum.reduceat(value, first)
    counts = np.diff(first, append=len(time))
    return float(np.median(ranges[counts >= np.median(counts) / 2]))


def _is_daily(suspects: Ints, time: Ints, excess: Floats, interval: float) -> Mask:
    """Whether the like is seen at that hour on half of the days around, as a real peak is."""
    within_an_hour = maximum_filter1d(excess, 2 * max(round(HOUR / interval), 1) + 1)
    seen, days = np.zeros(len(suspects), int), np.zeros(len(suspects), int)
    for shift in (-3, -2, -1, 1, 2, 3):
        moment = time[suspects] + shift * DAY
        then = np.minimum(np.searchsorted(time, moment), len(time) - 1)
        is_recorded = np.abs(time[then] - moment) <= HOUR
        seen += is_recorded & (within_an_hour[then] > excess[suspects] / 2)
        days += is_recorded
    return (seen > 0) & (2 * seen >= days)


def flat_lines(time: Ints, value: Floats, quantity: Quantity, is_regulated: bool) -> Mask:
    """A PRV's outlet is regulated, and so may be flat with good reason."""
    if quantity in (Quantity.HEAD, Quantity.STATUS) or not len(time):
        return np.zeros(len(time), bool)
    first = np.flatnonzero(np.diff(value, prepend=np.nan) != 0)
    count = np.diff(first, append=len(time))
    span = time[first + count - 1] - time[first]
    is_long = (span >= _SHORTEST_FLAT) & (count > 2)
    if len(first) == 1:
        return np.repeat(is_long & (quantity == Quantity.PRESSURE and not is_regulated), count)
    if is_regulated and 3 * count[is_long].sum() > len(time):
        return np.zeros(len(time), bool)

    # How often a reading repeats the last outside the long runs, and how often a repeat does.
    short = count[~is_long]
    repeats, further = (short - 1).sum(), np.maximum(short - 2, 0).sum()
    chance = max((repeats + 1) / (short.sum() + 2), further / (repeats + 1))
    is_flat = is_long & ((count - 1) * np.log(chance) + np.log(len(first)) < np.log(_IMPROBABLE))
    if quantity in _FLOWS:
        is_long &= np.abs(value[first]) > _NEAR_ZERO * np.abs(value).max()
    # Runs that come about once a day are how the network is worked, as with a fixed-speed pump.
    spans = np.sort(span[is_long])
    alike = len(spans) - np.searchsorted(spans, span / 2)
    is_habit = alike >= max(2, 0.7 * (time[-1] - time[0]) / DAY)
    return np.repeat(is_flat & is_long & ~is_habit, count)
