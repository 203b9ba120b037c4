"""The units that readings come in."""

import re
from functools import lru_cache
from typing import NamedTuple

from solver.inputs.tables.headings import DATUMS
from solver.inputs.unit_names import size_of
from solver.units import Units

ON_OFF = "on/off"
_SWITCH = re.compile(r"on ?/ ?off|open ?/ ?closed|0 ?/ ?1|1 ?/ ?0|bool(ean)?", re.IGNORECASE)
_ABOVE_DATUM = re.compile(rf"(.+?)[ _]?{DATUMS}", re.IGNORECASE)
_WITHOUT_SLASH = re.compile(r"^(l|ml|m3|m³)[ _p-]?(s|min|hr?|d)$", re.IGNORECASE)


class Measure(NamedTuple):
    kind: str  # length, pressure, head (a length above the datum), flow or status
    size: float  # in SI


@lru_cache(maxsize=4096)
def measure_of(unit: str, units: Units) -> Measure | None:
    unit = unit.strip("()[] ")
    if _SWITCH.fullmatch(unit):
        return Measure("status", 1.0)
    grade = _ABOVE_DATUM.fullmatch(unit)
    if grade and (size := size_of(grade[1], "length", units)):
        return Measure("head", size)
    for kind in ("length", "pressure", "flow"):
        if size := size_of(_WITHOUT_SLASH.sub(r"\1/\2", unit), kind, units):
            return Measure(kind, size)
    return None


def is_unit(text: str) -> bool:
    """A bare `in` is far more often a word than a unit."""
    return text.lower() != "in" and measure_of(text, Units()) is not None
