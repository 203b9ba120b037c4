"""A scheme's settings as a crew would be given them, and the design with some typed over."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from solver.design.control import Control
from solver.design.design import Design
from solver.errors import InputError
from solver.problem.scheme.settings import control_of
from solver.result import Result
from solver.units import DAY, clock

FIXED, SHIFT = "fixed", "shift"  # what can be typed for a schedule or a curve
_MOST_SPANS = 2


@dataclass(frozen=True)
class Span:
    """A part of the day in which no valve's setting changes."""

    start: int
    label: str


def spans(result: Result) -> list[Span]:
    """In the order of the clock. There are none if they would be too many to type."""
    model, design = result.problem.model, result.design
    if design.has_curves:
        return []
    starts = {
        start
        for action in design.actions
        for start, outlet in action.control.schedule
        if outlet != action.control.at(np.array(start - 1))
    }
    if len(starts) > _MOST_SPANS:
        return []
    if not starts:
        return [Span(0, "All day")]
    first, second = sorted(starts, key=lambda start: (model.start_clock + start) % DAY)
    times = {start: clock(model.start_clock + start) for start in starts}
    return [Span(a, f"{times[a]}–{times[b]}") for a, b in ((first, second), (second, first))]


def with_typed(result: Result, typed: Mapping[tuple[int, str], float]) -> Design:
    """`typed` is by a valve's place and a span's start, or FIXED or SHIFT. It is in metres."""
    design, controls = result.design, []
    for place, action in enumerate(design.actions):
        own = {slot: value for (valve, slot), value in typed.items() if valve == place}
        control = _typed_over(action.control, spans(result), own) if own else action.control
        if not control.is_sound:
            raise InputError(f"That would set {result.all_valves[place].id} below zero.")
        if control.schedule[1:] and not action.takes_controls:
            raise InputError(f"{action.link} can have only one setting, as its id has a space.")
        controls.append(control)
    return design.with_controls(controls)


def _typed_over(control: Control, parts: list[Span], own: Mapping[str, float]) -> Control:
    if FIXED in own:
        return control_of({0: own[FIXED] + own.get(SHIFT, 0.0)})
    if SHIFT in own:
        schedule = tuple((start, outlet + own[SHIFT]) for start, outlet in control.schedule)
        curve = tuple((flow, outlet + own[SHIFT]) for flow, outlet in control.curve)
        return control_of(dict(schedule), curve) if curve else replace(control, schedule=schedule)
    now = {part.start: float(control.at(np.array(part.start))) for part in parts}
    return control_of({start: own.get(str(start), outlet) for start, outlet in now.items()})
