"""The kinds of control. Each comes after its stand-ins."""

from solver.design.control import Control
from solver.design.controls.day_night import DayNight
from solver.design.controls.fixed import Fixed
from solver.design.controls.flow_modulated import FlowModulated
from solver.design.controls.scheduled import Scheduled

CONTROLS: dict[str, type[Control]] = {
    each.kind: each for each in (Fixed, DayNight, Scheduled, FlowModulated)
}
