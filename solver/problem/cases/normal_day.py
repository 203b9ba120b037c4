"""The model's own first day. AZP is its mean, and every design holds in it."""

from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.epanet.conditions import Conditions
from solver.epanet.simulation import Simulation
from solver.errors import InputError
from solver.problem.floors import may_be_below, seconds_allowed_below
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

    @property
    def has_service_floors(self) -> bool:
        return self.options.in_service

    @cached_property
    def sometimes_low(self) -> Ints:
        """The customers who are below their minimum today, and in service may not be for longer."""
        is_low = self.has_a_minimum & (self.lowest_supplied_today < self.minimum)
        return np.flatnonzero(is_low & self.supplied & self._keeps_main_pressure)

    def floors(self, run: Simulation) -> Floats:
        """Such a customer keeps its minimum too, at all but its lowest steps."""
        floors, low, today = super().floors(run), self.sometimes_low, self.today
        if not len(low):
            return floors
        minimum = self.minimum[low]
        was, now = (each.head[:, low] - self.model.elevation[low] for each in (today, run))
        may_be = may_be_below(now, run.seconds, seconds_allowed_below(was, today.seconds, minimum))
        may_be |= self.is_waiting(run)[:, low] | ~run.live[:, None]
        aim = minimum + (was[today.step_at(run.time)] - minimum).clip(0, self.margin)
        floors = floors.copy()
        floors[:, low] = np.where(may_be, floors[:, low], aim)
        return floors
