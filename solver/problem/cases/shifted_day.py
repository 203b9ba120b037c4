"""Every pattern early or late, against the valves' clocks."""

from typing import ClassVar

from solver.epanet.conditions import Conditions
from solver.problem.cases.service import ServiceCase
from solver.units import HOUR, Units


class _ShiftedDay(ServiceCase):
    _direction: ClassVar[int]

    def title(self, units: Units) -> str:
        way = "early" if self._direction > 0 else "late"
        return f"Demand {self.options.timing_error:.3g} h {way}"

    @property
    def phrase(self) -> str:
        return f"with {self.name}"

    @property
    def conditions(self) -> Conditions:
        lead = self._direction * round(self.options.timing_error * HOUR)
        return Conditions(pattern_lead=lead, closed_loop=True)

    @property
    def applies(self) -> bool:
        return bool(self.model.duration and self.conditions.pattern_lead)


class DemandEarly(_ShiftedDay):
    name, _direction = "demand early", 1


class DemandLate(_ShiftedDay):
    name, _direction = "demand late", -1
