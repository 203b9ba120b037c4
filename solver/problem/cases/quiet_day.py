"""The first day with less demand. It shows whether a saving lasts, and has no limits."""

from solver.epanet.conditions import Conditions
from solver.problem.load_case import LoadCase


class QuietDay(LoadCase):
    name = "quiet day"

    @property
    def conditions(self) -> Conditions:
        return Conditions(demand_factor=self.options.quiet_factor, closed_loop=True)
