"""The first day, with every demand multiplied."""

from solver.epanet.simulation import Conditions
from solver.problem.load_case import LoadCase


class PeakDay(LoadCase):
    name = "peak day"

    @property
    def conditions(self) -> Conditions:
        return Conditions(demand_factor=self.options.peak_factor)

    @property
    def is_held(self) -> bool:
        return self.options.hold_peak_day
