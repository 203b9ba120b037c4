"""The first day, with every demand multiplied."""

from solver.epanet.conditions import Conditions
from solver.problem.cases.service import ServiceCase
from solver.problem.violation import EVERY_LIMIT, PRESSURE, Kind


class PeakDay(ServiceCase):
    """Its own option asks for more than service does: all that the normal day must keep."""

    name = "peak day"

    @property
    def conditions(self) -> Conditions:
        return Conditions(demand_factor=self.options.peak_factor, closed_loop=True)

    @property
    def applies(self) -> bool:
        return self.options.peak_factor > 1

    @property
    def is_held(self) -> bool:
        return self.options.hold_peak_day or super().is_held

    @property
    def checks(self) -> tuple[Kind, ...]:
        return EVERY_LIMIT if self.options.hold_peak_day else PRESSURE

    @property
    def margin(self) -> float:
        return self.options.margin * self.options.hold_peak_day
