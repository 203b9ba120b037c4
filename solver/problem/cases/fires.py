"""A few chosen fires, as the steps of one load case. Trying them all is `assessment.fires`."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Mask
from solver.epanet.conditions import Conditions, FireFlow
from solver.epanet.simulation import Simulation
from solver.problem.cases.service import ServiceCase
from solver.problem.hydrants import Hydrants, in_order


class Fires(ServiceCase):
    name = "fire"

    def __init__(self, hydrants: Hydrants, fires: Iterable[FireFlow]) -> None:
        super().__init__(hydrants.day.study)
        self.hydrants, self.fires = hydrants, in_order(self.model, fires)

    @property
    def conditions(self) -> Conditions:
        return replace(self.hydrants.conditions, fires=self.fires)

    @property
    def today(self) -> Simulation:
        """With no fire. Today's fires say only who is held, which `hydrants` knows."""
        return self.hydrants.day.today

    @cached_property
    def supplied(self) -> Mask:
        return self.hydrants.day.supplied

    @cached_property
    def floor(self) -> Floats:
        return np.where(self._held.any(axis=0), self.options.fire_residual, -np.inf)

    @cached_property
    def required(self) -> Floats:
        return self.floor

    @cached_property
    def _held(self) -> Mask:
        """A smaller fire holds those that the full one does."""
        hydrants, index = self.hydrants, self.model.node_index
        return hydrants.held([hydrants.fire(index[f.junction], f.start) for f in self.fires])

    def floors(self, run: Simulation) -> Floats:
        return np.where(self._held, self.options.fire_residual, -np.inf)
