"""Which smaller fires to replay, so that a curve is shown to hold at every flow up to a rating.

Friction grows faster than flow, so between two fires a pressure stays above their chord for as long
as each valve's outlet does. An outlet sags below its chord only where its curve bends upward, or
where the valve opens. So a fire is tried at such a bend, unless there is more in hand than the sag.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats

SMALLEST = 0.01  # of a rating: no smaller fire is tried, and no two nearer than this
_NOISE = 0.02  # metres
_TRICKLE = 1e-6  # m³/s
# Valves that share a zone do not take a fire in steady shares, which moves and deepens a sag.
_SAG_FACTOR = 1.5


class Sample(NamedTuple):
    """One fire, as a share of the rating."""

    share: float
    flow: Floats  # through each valve
    outlet: Floats  # each valve's pressure
    spare: Floats  # each watched junction's pressure, less its floor


def fill_in(
    curves: Sequence[Floats | None], low: Sample, high: Sample, burn: Callable[[float], Sample]
) -> None:
    """Calls `burn` for shares between the two, until one falls short or none is in doubt."""
    stretches = [(low, high)]
    while stretches:
        low, high = stretches.pop()
        if (along := _doubtful_place(curves, low, high)) is None:
            continue
        middle = burn(low.share + along * (high.share - low.share))
        if middle.spare.min() < -2 * _NOISE:
            return
        stretches += [(low, middle), (middle, high)]


def _doubtful_place(curves: Sequence[Floats | None], low: Sample, high: Sample) -> float | None:
    """How far from one fire to the other a pressure may be lowest, if that may be too low."""
    if (edge := SMALLEST / (high.share - low.share)) >= 0.5:
        return None
    room = min(low.spare.min(), high.spare.min()) + _NOISE
    worst, place = 0.0, None
    for curve, ends, outlets in zip(
        curves, zip(low.flow, high.flow, strict=True), zip(low.outlet, high.outlet, strict=True),
        strict=True,
    ):  # fmt: skip
        if curve is None or max(ends) <= _TRICKLE:
            continue
        start, end = np.interp(ends, *curve)
        # One that is shut has more at its outlet than its curve gives, and loses that as it opens.
        is_shut = min(ends) <= _TRICKLE
        excess = outlets[int(ends[1] < ends[0])] - curve[1, 0] if is_shut else 0.0
        bends = curve[:, (curve[0] > min(ends)) & (curve[0] < max(ends))]
        alongs = (bends[0] - ends[0]) / (ends[1] - ends[0] or 1.0)
        sags = _SAG_FACTOR * (start + alongs * (end - start) - bends[1])
        if (lack := excess + sags.max(initial=0) - room) > worst and excess > _NOISE:
            worst, place = lack, 0.5
        for along, sag in zip(alongs[sags > room], sags[sags > room], strict=True):
            lack = sag - ((1 - along) * low.spare + along * high.spare).min() - _NOISE
            if lack > worst:
                worst, place = lack, float(np.clip(along, edge, 1 - edge))
    return place
