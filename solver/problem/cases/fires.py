"""A few chosen fires, as the steps of one load case. Trying them all is `verify.fires`."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Mask
from solver.epanet.conditions import Conditions, FireFlow
from solver.epanet.simulation import Simulation
from solver.problem.cases.service import ServiceCase
from solver.problem.fire.hydrants import Hydrants
from solver.problem.fire.replayer import IN_A_FIRE, in_order


class Fires(ServiceCase):
    """A load case with one step for each fire. All fires at one hydrant have the same floors."""

    name = "fire"

    def __init__(self, hydrants: Hydrants, fires: Iterable[FireFlow]) -> None:
        super().__init__(hydrants.today.day.study)
        self.hydrants, self.fires = hydrants, in_order(self.model, fires)

    @property
    def conditions(self) -> Conditions:
        return replace(IN_A_FIRE, fires=self.fires)

    @property
    def today(self) -> Simulation:
        """With no fire. Today's fires only set the floors, which `hydrants` knows."""
        return self.hydrants.today.day.today

    @cached_property
    def supplied(self) -> Mask:
        return self.hydrants.today.day.supplied

    @property
    def is_floor_todays(self) -> Mask:
        """Allow for rounding everywhere, since a weak hydrant has nothing to spare."""
        return self.supplied

    def floors(self, run: Simulation) -> Floats:
        return self._floors

    def min_head(self, run: Simulation, keep_thresholds: bool = True) -> Floats:
        """No fire may trip what it leaves alone today, so these thresholds are always kept."""
        least = self._floors
        if len(self.model.thresholds):
            least = np.maximum(least, self._by_fire(self.hydrants.threshold_floor))
        return self.model.elevation + least

    @cached_property
    def _floors(self) -> Floats:
        hours = [self.hydrants.hours.place[fire.moment] for fire in self.fires]
        has_no_flow = np.array([[not fire.flow] for fire in self.fires])
        is_free = self.hydrants.today.replayer.dry[hours] | has_no_flow
        return np.where(is_free, -np.inf, self._by_fire(self.hydrants.floor))

    def _by_fire(self, of_hydrant: Callable[[int], Floats]) -> Floats:
        nodes = self.model.nodes_of(fire.junction for fire in self.fires)
        unlike, which = np.unique(nodes, return_inverse=True)
        return np.array([of_hydrant(node) for node in unlike.tolist()])[which]
