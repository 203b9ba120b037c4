"""A fire at one hydrant, for an hour from the normal day's busiest step."""

from functools import cached_property

import numpy as np

from solver.arrays import Floats, Mask
from solver.epanet.conditions import Conditions, FireFlow
from solver.epanet.simulation import Simulation
from solver.problem.load_case import LoadCase
from solver.problem.violation import PRESSURE, Kind
from solver.units import HOUR


class Fire(LoadCase):
    name = "fire"

    def __init__(self, day: LoadCase, hydrant: str) -> None:
        super().__init__(day.study)
        flow = dict(self.options.fire_flows).get(hydrant, self.options.fire_flow)
        self.fire = FireFlow(hydrant, flow, day.today.busiest_time)
        self.hydrant = self.model.node_index[hydrant]
        self._watched = day.served | (np.arange(len(day.served)) == self.hydrant)

    @property
    def conditions(self) -> Conditions:
        return Conditions(horizon=self.fire.start + HOUR, fire=self.fire, closed_loop=True)

    @property
    def checks(self) -> tuple[Kind, ...]:
        return PRESSURE

    @property
    def failing_today(self) -> Mask:
        return self._watched & (self.lowest_today < self.options.fire_residual)

    @cached_property
    def required(self) -> Floats:
        """The hydrant and every customer keep the residual, if they do today."""
        return np.where(self._watched & ~self.failing_today, self.options.fire_residual, -np.inf)

    def steps(self, run: Simulation) -> Mask:
        return run.live & (run.time >= self.fire.start)

    def lack(self, run: Simulation) -> Floats:
        """From pressures, so that a shortfall is exactly the residual less the pressure given."""
        return self.floor - self.pressure(run)
