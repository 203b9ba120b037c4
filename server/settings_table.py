"""The settings that can be typed for each valve, and the design with some typed over.

They are those of the sheet that a crew is given (`sites.setting`).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from solver.design.control import Control
from solver.design.design import Design
from solver.economics.costs import needs_a_controller
from solver.metrics.duty import Valve
from solver.problem.scheme.settings import control_of
from solver.reports import sites
from solver.result.summary import Result
from solver.runtime.errors import InputError
from solver.units import Units

FIXED, SHIFT = "fixed", "shift"


@dataclass(frozen=True)
class Slot:
    """One setting of a valve."""

    name: str  # FIXED, SHIFT, or the second of the model's day at which it starts
    label: str
    outlet: float | None = None  # none for the two ways of changing a schedule or a curve

    def text(self, units: Units) -> str:
        if self.outlet is None:
            return ""
        return f"{units.setting(self.outlet):.{units.setting_digits}f}"


def slots(valve: Valve) -> list[Slot]:
    if sites.is_closed(valve):
        return []
    if not needs_a_controller(valve):
        return [Slot(FIXED, "All day", max(each.outlet_m for each in valve.settings))]
    changes = sorted(sites.changes_of(valve.settings), key=lambda each: each.clock)
    if len(changes) != 2 or valve.controller.points:
        return [Slot(FIXED, "Fix at"), Slot(SHIFT, "Shift by")]
    return [
        Slot(str(start.time_s), f"{start.clock}–{end.clock}", start.outlet_m)
        for start, end in (changes, changes[::-1])
    ]


def find_slot(result: Result | None, link: str, name: str) -> tuple[Valve, Slot]:
    for valve in result.all_valves if result else []:
        for slot in slots(valve):
            if (valve.key, slot.name) == (link, name):
                return valve, slot
    raise InputError(f"A setting was typed for {link}, and this scheme has no such one.")


def with_typed(result: Result, typed: Mapping[tuple[str, str], float]) -> Design:
    """`typed` is in metres, by a valve's `key` and the name of a slot."""
    design, controls = result.design, []
    for valve, action in zip(result.all_valves, design.actions, strict=True):
        own = {slot: value for (link, slot), value in typed.items() if link == valve.key}
        control = _typed_over(action.control, slots(valve), own) if own else action.control
        if not control.is_sound:
            raise InputError(f"That would set {valve.id} below zero.")
        controls.append(control)
    return design.with_controls(controls)


def _typed_over(control: Control, known: list[Slot], own: Mapping[str, float]) -> Control:
    if FIXED in own:
        return control_of({0: own[FIXED]})
    if SHIFT in own:
        schedule = tuple((start, outlet + own[SHIFT]) for start, outlet in control.schedule)
        curve = tuple((flow, outlet + own[SHIFT]) for flow, outlet in control.curve)
        return control_of(dict(schedule), curve) if curve else replace(control, schedule=schedule)
    now = {slot.name: slot.outlet for slot in known if slot.outlet is not None}
    return control_of({int(start): outlet for start, outlet in {**now, **own}.items()})
