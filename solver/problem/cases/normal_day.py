"""The model's own first day. AZP is its mean, and every design holds in it."""

from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.epanet.conditions import Conditions
from solver.epanet.model import LinkKind
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.epanet.toolkit import LinkStatus
from solver.problem.barriers import when_tanks_are_empty
from solver.problem.floors import may_be_below, seconds_allowed_below
from solver.problem.load_case import LoadCase
from solver.problem.study import Study
from solver.runtime.errors import InputError, listing


class NormalDay(LoadCase):
    name = "normal day"

    def __init__(self, study: Study, today: Simulation | None = None) -> None:
        """`today` spares a simulation, where one is stored."""
        super().__init__(study)
        self._today = today
        if not self.supplied.any():
            raise InputError(self._why_none_is_supplied())

    def _why_none_is_supplied(self) -> str:
        model, today = self.model, self.today
        step = int((today.head[:, : model.junctions] < DRY_HEAD).sum(axis=1).argmax())
        when = model.when(int(today.time[step])) + when_tanks_are_empty(model, today.head[step])
        pumps = model.link_kind == LinkKind.PUMP
        off = [
            model.link_ids[k]
            for k in np.flatnonzero(pumps & (today.status[step] < LinkStatus.OPEN))
        ]
        told = (
            "There is no AZP to give, and no valve helps: in EPANET every junction loses its "
            f"supply at some time of the day, as at {when}."
        )
        if off:
            return f"{told} These pumps are off then: {listing(off)}."
        return f"{told} Check the sources, closed links and diameters."

    @property
    def conditions(self) -> Conditions:
        return Conditions()

    @property
    def constrains_settings(self) -> bool:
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
        aim = minimum + (was[today.step_at(run.time)] - minimum).clip(
            0, self.margin + self.allowance[low]
        )
        floors = floors.copy()
        floors[:, low] = np.where(may_be, floors[:, low], aim)
        return floors
