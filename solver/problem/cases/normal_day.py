"""The model's own first day. AZP is its mean, and every design holds in it."""

from solver.epanet.conditions import Conditions
from solver.epanet.simulation import Simulation
from solver.errors import InputError
from solver.problem.load_case import LoadCase
from solver.problem.study import Study


class NormalDay(LoadCase):
    name = "normal day"

    def __init__(self, study: Study, today: Simulation | None = None) -> None:
        """`today` spares a simulation, where one is stored."""
        super().__init__(study)
        self._today = today
        if not self.supplied.any():
            raise InputError(
                "No valve helps, and there is no AZP to give: in EPANET every junction loses its "
                "supply at some time of the day. Check the sources, closed links and diameters."
            )

    @property
    def conditions(self) -> Conditions:
        return Conditions()

    @property
    def is_held(self) -> bool:
        return True
