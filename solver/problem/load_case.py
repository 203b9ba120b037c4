"""One way of running the model, and the limits that apply. The kinds are in `cases`."""

import threading
from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np

from solver.arrays import Floats, Mask
from solver.epanet.simulation import DRY_HEAD, Conditions, LinkStatus, Simulation, simulate
from solver.errors import InputError, SimulationError
from solver.problem.network import Network, build_network, fed_nodes
from solver.problem.study import Study
from solver.problem.violation import PRESSURE, Kind

TANK_SHARE = 0.1  # of its range, that a tank may lose
ROUNDING = 0.005  # metres, for junctions whose floor is exactly today's pressure


class LoadCase(ABC):
    """Today's network is the yardstick: only what a design makes worse counts against it."""

    name: ClassVar[str]
    checks: ClassVar[tuple[Kind, ...]] = (
        *PRESSURE,
        Kind.LESS_DELIVERED,
        Kind.TOO_FAST,
        Kind.TANK_DRAWN_DOWN,
        Kind.NOT_CONVERGED,
        Kind.SUCTION,
    )

    def __init__(self, study: Study) -> None:
        self.study, self.model, self.options = study, study.model, study.options
        self._today: Simulation | None = None
        self._running = threading.Lock()

    @property
    @abstractmethod
    def conditions(self) -> Conditions:
        """How EPANET is to run it."""

    @property
    def is_held(self) -> bool:
        """Whether the settings are made to hold in it."""
        return False

    @property
    def today(self) -> Simulation:
        """Its demands and boundary heads by step, and what the network does with no design."""
        with self._running:  # cached_property would make all cases wait for each other
            if self._today is None:
                try:
                    self._today = simulate(
                        self.study.file.engine_bytes, self.model, self.conditions
                    )
                except SimulationError as error:
                    raise InputError(
                        f"EPANET cannot simulate the model as it is: {error}."
                    ) from None
            return self._today

    @cached_property
    def runs_today(self) -> bool:
        try:
            return self.today is not None
        except InputError:
            return False

    @cached_property
    def network(self) -> Network:
        return build_network(self.model, self.today)

    @cached_property
    def supplied(self) -> Mask:
        """Over all nodes: the junctions that have a path to a source, and never go dry."""
        fed = fed_nodes(self.model, self.today.status.max(axis=0) >= LinkStatus.OPEN)
        fed[self.model.junctions :] = False
        return fed & (self.today.head.min(axis=0) > DRY_HEAD)

    @cached_property
    def served(self) -> Mask:
        return self.supplied & (self.today.delivered > 0).any(axis=0)

    @cached_property
    def lowest_today(self) -> Floats:
        return self.pressure(self.today).min(axis=0)

    @cached_property
    def required(self) -> Floats:
        """The pressure that is asked for at each node."""
        required = self.served * (self.options.min_pressure + self.options.margin)
        for name, pressure in self.options.junction_minimums:
            required[self.model.node_index[name]] = pressure + self.options.margin
        return np.where(self.supplied, required, -np.inf)

    @cached_property
    def floor(self) -> Floats:
        """A junction that is already too low may fall as low as it did, and no lower."""
        return np.minimum(self.required, self.lowest_today)

    @cached_property
    def max_flow(self) -> Floats:
        peak = np.abs(self.today.flow).max(axis=0)
        limit = np.maximum(self.options.max_velocity * self.model.area, 1.2 * peak)
        return np.where(self.model.is_pipe, limit, np.inf)

    def min_head(self, run: Simulation) -> Floats:
        """(step, node). Pressure-driven demand must keep the pressure that delivers it."""
        least = np.broadcast_to(self.model.elevation + self.floor, run.head.shape)
        if not self.model.pressure_driven:
            return least
        full = self.model.elevation + self.model.pressure_driven[1]
        today = self.today.head[self.today.step_at(run.time)]
        return np.where(self.served, np.maximum(least, np.minimum(full, today)), least)

    def tank_allowance(self) -> Floats:
        """How far each tank's level may fall short, or in a snapshot its net inflow."""
        tanks = self.model.tanks
        if len(self.today.time) > 1:
            return TANK_SHARE * np.diff(self.model.level_range[tanks])[:, 0]
        tenth = 0.1 * self.delivered(self.today)
        return TANK_SHARE * np.maximum(np.abs(self.today.outflow[0, tanks]), tenth)

    def tank_losses(self, run: Simulation) -> Floats:
        """(2, tank): the fall in final and in lowest level; in a snapshot, in net inflow."""
        tanks = self.model.tanks
        if len(self.today.time) == 1:
            return np.tile(self.today.outflow[0, tanks] - run.outflow[0, tanks], (2, 1))
        was, now = self.today.head[:, tanks], run.head[:, tanks]
        return np.array([was[-1] - now[-1], was.min(axis=0) - now.min(axis=0)])

    def delivered(self, run: Simulation) -> float:
        return float(run.mean(run.delivered[:, self.supplied].clip(0).sum(axis=1)))

    def is_complete(self, run: Simulation) -> bool:
        return bool(run.time[-1] >= min(self.model.duration, self.conditions.horizon))

    def steps(self, run: Simulation) -> Mask:
        """Those at which the minimums apply."""
        return run.live

    def pressure(self, run: Simulation) -> Floats:
        """Each node's, at each of `steps`."""
        return run.head[self.steps(run)] - self.model.elevation

    def lack(self, run: Simulation) -> Floats:
        """How far each node is below its floor, at each of `steps`."""
        return self.model.elevation + self.floor - run.head[self.steps(run)]
