"""The model as its owner will run it: at the file's own accuracy and trials."""

from dataclasses import replace

from solver.epanet.conditions import Conditions
from solver.problem.cases.later_days import LaterDays
from solver.problem.load_case import LoadCase
from solver.problem.violation import Kind


class OwnOptions(LoadCase):
    name = "the file's own options"

    def __init__(self, later_days: LaterDays) -> None:
        super().__init__(later_days.study)
        self._later_days = later_days

    @property
    def checks(self) -> tuple[Kind, ...]:
        return (Kind.HALTED,)

    @property
    def conditions(self) -> Conditions:
        longest = self._later_days.conditions if self._later_days.can_be_replayed else Conditions()
        return replace(longest, own_options=True, closed_loop=False)
