"""The first day, with every customer's demand multiplied."""

from solver.epanet.conditions import Conditions
from solver.problem.cases.service import ServiceCase
from solver.units import Units


class PeakDay(ServiceCase):
    name = "peak day"
    phrase = "on the peak day"

    def title(self, units: Units) -> str:
        return f"Peak day, demand × {self.options.peak_factor:g}"

    @property
    def conditions(self) -> Conditions:
        return Conditions(demand_factor=self.options.peak_factor, closed_loop=True)

    @property
    def applies(self) -> bool:
        return self.options.peak_factor > 1
