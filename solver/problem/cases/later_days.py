"""The whole model, up to a week, with the daily settings repeated."""

from solver.epanet.conditions import WEEK, Conditions
from solver.problem.load_case import LoadCase
from solver.units import DAY


class LaterDays(LoadCase):
    name = "later days"

    @property
    def conditions(self) -> Conditions:
        return Conditions(horizon=WEEK, closed_loop=True)

    @property
    def constrains_settings(self) -> bool:
        if self.options.all_days:
            return self.model.duration > DAY
        return self.options.in_service and self.can_be_replayed

    @property
    def can_be_replayed(self) -> bool:
        """A short model has no later days, and a large one may have too many steps."""
        return self.model.duration > DAY and self.runs_today
