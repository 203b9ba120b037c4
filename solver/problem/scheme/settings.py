"""A valve's control, from settings as an analyst gives them."""

from collections.abc import Mapping

from solver.design.control import Control, Curve
from solver.design.controls import DayNight, Fixed, FlowModulated, Scheduled
from solver.design.controls.flow_modulated import MOST_POINTS

CURVE_RULE = f"a curve has up to {MOST_POINTS} points at different flows, and never falls"


def control_of(changes: Mapping[int, float], curve: Curve = ()) -> Control:
    """`changes` are by seconds from the model's start, within a day. The last goes on past it."""
    in_order = sorted({0: changes[max(changes)], **changes}.items())
    schedule = tuple(e for k, e in enumerate(in_order) if not k or e[1] != in_order[k - 1][1])
    if curve:
        return FlowModulated(schedule, curve)
    switches = len(schedule) - (schedule[0][1] == schedule[-1][1])
    return (Fixed if not switches else DayNight if switches == 2 else Scheduled)(schedule)
