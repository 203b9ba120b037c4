"""The first day, with every customer's demand multiplied."""

from solver.epanet.conditions import Conditions
from solver.problem.cases.service import ServiceCase


class PeakDay(ServiceCase):
    name = "peak day"

    @property
    def conditions(self) -> Conditions:
        return Conditions(demand_factor=self.options.peak_factor, closed_loop=True)

    @property
    def applies(self) -> bool:
        return self.options.peak_factor > 1
