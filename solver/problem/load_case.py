"""One way of running the model, and the limits that apply. The kinds are in `cases`."""

import threading
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.epanet.conditions import Conditions
from solver.epanet.model import Model
from solver.epanet.simulation import DRY_HEAD, Simulation, simulate
from solver.epanet.toolkit import LinkStatus
from solver.problem.floors import floors_in_service
from solver.problem.network import Network, build_network
from solver.problem.study import Study
from solver.problem.supply import cut_off, fed_nodes, receiving_reservoirs, running_share, starved
from solver.problem.thresholds import threshold_heads
from solver.problem.violation import EVERY_LIMIT, PRESSURE, Kind
from solver.runtime.errors import InputError, SimulationError, listing

TANK_SHARE = 0.1  # of its range, that a tank may lose
RECEIVED_SHARE = 0.9  # of its inflow, that a receiving reservoir keeps
ROUNDING = 0.005  # metres, for junctions whose floor is exactly today's pressure


class LoadCase(ABC):
    """Today's network is the yardstick: only what a design makes worse counts against it."""

    name: str

    def __init__(self, study: Study) -> None:
        self.study, self.model, self.options = study, study.model, study.options
        self._today: Simulation | None = None
        self._running = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        """A lock cannot be sent to another process."""
        return vars(self) | {"_running": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _running=threading.Lock())

    @property
    @abstractmethod
    def conditions(self) -> Conditions:
        """How EPANET is to run it."""

    @property
    def constrains_settings(self) -> bool:
        """Whether the settings are made to hold in it."""
        return False

    @property
    def checks(self) -> tuple[Kind, ...]:
        return EVERY_LIMIT

    @property
    def is_about_pressure_alone(self) -> bool:
        return self.checks == PRESSURE

    @property
    def margin(self) -> float:
        """A safety margin is for the design. It does not raise the pass mark of a check."""
        return self.options.margin * self.constrains_settings

    @property
    def allowance(self) -> Floats:
        """By node: the same, for the error that the readings have left in the model."""
        return self.study.allowance * self.constrains_settings

    @property
    def has_service_floors(self) -> bool:
        """Junctions with no demand keep the main pressure, and not merely zero."""
        return False

    def share_today(self, other: "LoadCase") -> None:
        """Spares a simulation, where only a design's own valves would tell the two cases apart."""
        mine, theirs = (
            replace(case.conditions, setting_error=0.0, closed_loop=False) for case in (self, other)
        )
        if mine == theirs and self._today is None:
            self._today = other._today

    @property
    def today(self) -> Simulation:
        """Its demands and boundary heads by step, and what the network does with no design."""
        with self._running:  # cached_property would make all cases wait for each other
            if self._today is None:
                try:
                    self._today = simulate(
                        self.study.file.replay_bytes, self.model, self.conditions
                    )
                except SimulationError as error:
                    raise InputError(_why_it_fails(self.model, error)) from None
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
    def cut_off_today(self) -> Mask:
        """(step, node)."""
        return cut_off(self.model, self.today)

    @cached_property
    def starved_today(self) -> Mask:
        """By node: at some step."""
        return np.any(starved(self.model, self.today), axis=0)

    def without_water(self, run: Simulation) -> Mask:
        """(step, node). Starving a customer who is never starved today is a loss of pressure."""
        return cut_off(self.model, run) | (starved(self.model, run) & self.starved_today)

    @cached_property
    def rationed(self) -> Mask:
        """The customers who have no water for part of today, and have it for the rest."""
        dry = self.without_water(self.today)
        with_water = (self.today.wants_water & ~dry)[self.today.live]
        return np.logical_and(dry.any(axis=0), with_water.any(axis=0))

    @cached_property
    def receiving(self) -> Ints:
        return receiving_reservoirs(self.model, self.today)

    @cached_property
    def standby_pumps(self) -> Ints:
        return self.model.pumps[running_share(self.today, self.model.pumps) == 0]

    @cached_property
    def lowest_today(self) -> Floats:
        return self.pressure(self.today).min(axis=0)

    @cached_property
    def lowest_supplied_today(self) -> Floats:
        return self.supplied_pressure(self.today).min(axis=0)

    @cached_property
    def has_a_minimum(self) -> Mask:
        """The customers, and the junctions that were given a minimum of their own."""
        named = self.served | self.rationed
        named[self.model.nodes_of(name for name, _ in self.options.junction_minimums)] = True
        return named

    @cached_property
    def minimum(self) -> Floats:
        """Each customer's minimum pressure, with no margin. Override this to ask for another."""
        minimum = np.full(len(self.model.node_ids), self.options.min_pressure)
        for name, pressure in self.options.junction_minimums:
            minimum[self.model.node_index[name]] = pressure
        return minimum

    @cached_property
    def is_waived(self) -> Mask:
        return np.isin(np.arange(len(self.model.node_ids)), self.model.nodes_of(self.options.waive))

    @cached_property
    def required(self) -> Floats:
        """The standard at each node while it has a supply: its minimum, or that of a main."""
        on_a_main = (self.options.main_pressure + self.margin) * self._keeps_main_pressure
        required = np.where(self.has_a_minimum, self.minimum + self.margin, on_a_main)
        return np.where(self.supplied | self.rationed, required, -np.inf)

    @cached_property
    def floor(self) -> Floats:
        """What is enforced: the standard, or today's lowest at a junction that is below it."""
        lowest, main = self.lowest_supplied_today, self.options.main_pressure
        in_hand = self.margin + self.allowance
        in_service = floors_in_service(lowest, self.has_a_minimum, self.minimum, main, in_hand)
        aim = self.required + self.allowance
        return np.minimum(aim, np.where(self._keeps_main_pressure, in_service, lowest))

    @property
    def _keeps_main_pressure(self) -> Mask:
        return ~self.is_waived & self.has_service_floors

    @property
    def is_floor_todays(self) -> Mask:
        """By node: its floor is what it has today, so rounding alone can take it below."""
        return self.floor < self.required + self.allowance

    def is_waiting(self, run: Simulation) -> Mask:
        """(step, node): a rationed customer has no water, or draws none."""
        if not self.rationed.any():
            return np.broadcast_to(False, run.head.shape)
        return self.rationed & (self.without_water(run) | ~run.wants_water)

    def floors(self, run: Simulation) -> Floats:
        """(step, node). Between its supplies, a rationed customer keeps only what it has today."""
        if not self.rationed.any():
            return np.broadcast_to(self.floor, run.head.shape)
        meanwhile = np.where(self.supplied, np.minimum(self.floor, self.lowest_today), -np.inf)
        return np.where(self.is_waiting(run), meanwhile, self.floor)

    @cached_property
    def max_flow(self) -> Floats:
        peak = np.abs(self.today.flow).max(axis=0)
        limit = np.maximum(self.options.max_velocity * self.model.area, 1.2 * peak)
        return np.where(self.model.is_pipe & (Kind.TOO_FAST in self.checks), limit, np.inf)

    def min_head(self, run: Simulation, keep_thresholds: bool = True) -> Floats:
        """(step, node): what settings aim at, which is more than the floors in two ways.

        Pressure-driven demand keeps the pressure that delivers it, and a junction that a control
        or a rule watches stays on today's side of the threshold.
        """
        model, steps = self.model, self.today.step_at(run.time)
        least = model.elevation + self.floors(run)
        if model.pressure_driven and not self.is_about_pressure_alone:
            full = np.minimum(model.elevation + model.pressure_driven[1], self.today.head[steps])
            drawing = self.served & run.wants_water & ~self.is_waiting(run)
            least = np.where(drawing, np.maximum(least, full), least)
        if keep_thresholds and len(model.thresholds):
            least = np.maximum(least, threshold_heads(model, self.today)[steps])
        return least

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

    def with_dry_at_no_pressure(self, run: Simulation) -> Simulation:
        """The head that EPANET gives a junction that has lost its supply would swamp any mean."""
        dry = self.supplied & (run.head < DRY_HEAD)
        return (
            replace(run, head=np.where(dry, self.model.elevation, run.head)) if dry.any() else run
        )

    def traps_an_inflow(self, run: Simulation) -> bool:
        """EPANET gives a huge head to a fixed inflow that has nowhere to go, with tanks full."""
        pressure = run.head - self.model.elevation
        return bool((pressure[:, self.supplied] > -DRY_HEAD).any())

    def is_complete(self, run: Simulation) -> bool:
        return bool(run.time[-1] >= min(self.model.duration, self.conditions.horizon))

    def steps(self, run: Simulation) -> Mask:
        """Those at which the minimums apply."""
        return run.live

    def pressure(self, run: Simulation) -> Floats:
        """Each node's, at each of `steps`."""
        return run.head[self.steps(run)] - self.model.elevation

    def supplied_pressure(self, run: Simulation) -> Floats:
        """The same, but infinite while a rationed customer waits."""
        return np.where(self.is_waiting(run)[self.steps(run)], np.inf, self.pressure(run))

    def lack(self, run: Simulation) -> Floats:
        """How far each node is below its floor, at each of `steps`."""
        return (self.model.elevation + self.floors(run) - run.head)[self.steps(run)]


def _why_it_fails(model: Model, error: SimulationError) -> str:
    island = np.flatnonzero(~fed_nodes(model, np.ones(len(model.link_ids), bool)))
    if not len(island):
        return f"EPANET cannot simulate the model as it is: {error}."
    return (
        "EPANET cannot solve the model, because some junctions have no path to a reservoir or "
        f"tank: {listing([model.node_ids[node] for node in island])}. Connect or remove them."
    )
