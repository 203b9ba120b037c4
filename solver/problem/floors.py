"""What each junction must keep: nobody ends below the standard, or worse off if already there."""

import numpy as np

from solver.arrays import Floats, Mask
from solver.units import HOUR

_LOW_MAIN_MAY_LOSE = 1.0  # metres
LONGER_BELOW = HOUR  # that a customer may be below the minimum, if it is for part of today
_COUNTS_AS_BELOW = 0.05  # metres above the minimum, so that today's time there is not rounding's


def floors_in_service(
    lowest: Floats, is_served: Mask, minimum: Floats | float, main: Floats | float, margin: Floats
) -> Floats:
    """Given each one's lowest pressure today in the same case. A margin never asks for more.

    A main that is low already, as beside a tank, may lose a little, but does not go below zero.
    """
    low_main = np.minimum(lowest, np.maximum(lowest - _LOW_MAIN_MAY_LOSE, 0))
    standard = np.where(is_served, minimum, np.where(lowest >= main, main, low_main))
    return np.minimum(standard + margin, lowest)


def seconds_allowed_below(pressure: Floats, seconds: Floats, minimum: Floats) -> Floats:
    """By customer, from today's (step, customer) pressures."""
    return seconds @ (pressure < minimum + _COUNTS_AS_BELOW) + LONGER_BELOW


def may_be_below(pressure: Floats, seconds: Floats, allowed: Floats) -> Mask:
    """(step, customer): each one's lowest steps in a run, as many as fit in its allowed time."""
    lowest_first = np.argsort(pressure.round(2), axis=0, kind="stable")
    fits = np.zeros(pressure.shape, bool)
    np.put_along_axis(fits, lowest_first, seconds[lowest_first].cumsum(axis=0) <= allowed, axis=0)
    return fits
