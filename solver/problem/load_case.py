"""What a design must keep, and whether its EPANET replay keeps it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Mask
from solver.epanet.model import Model
from solver.epanet.simulation import Conditions, Simulation, State
from solver.options import Options
from solver.problem.network import DRY_HEAD, fed_nodes
from solver.units import DAY, clock

PRESSURE_NOISE = 0.04  # metres; settings aim at the limit itself
VELOCITY_NOISE = 1.02
TANK_SHARE = 0.1  # of its range, that a tank may lose
LEAST_DELIVERED = 0.997


def supplied_junctions(model: Model, simulation: Simulation) -> Mask:
    """Over all nodes: the junctions that have a path to a source, and never go dry."""
    fed = fed_nodes(model, simulation.state.max(axis=0) >= State.OPEN)
    fed[model.junctions :] = False
    return fed & (simulation.head.min(axis=0) > DRY_HEAD)


def when(model: Model, time: int) -> str:
    day = f" on day {time // DAY + 1}" if time >= DAY else ""
    return f"{clock(model.start_clock + time)}{day}"


@dataclass(frozen=True, eq=False)
class Case:
    """One way of running the model, with today's network as the yardstick."""

    model: Model
    options: Options
    conditions: Conditions
    today: Simulation

    @cached_property
    def supplied(self) -> Mask:
        return supplied_junctions(self.model, self.today)

    @cached_property
    def served(self) -> Mask:
        return self.supplied & (self.today.delivered > 0).any(axis=0)

    @cached_property
    def lowest_today(self) -> Floats:
        return self.today.head[self.today.live].min(axis=0) - self.model.elevation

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

    def min_head(self, replay: Simulation) -> Floats:
        """(step, node). Pressure-driven demand must keep the pressure that delivers it."""
        least = np.broadcast_to(self.model.elevation + self.floor, replay.head.shape)
        if not self.model.pressure_driven:
            return least
        full = self.model.elevation + self.model.pressure_driven[1]
        today = self.today.head[self.today.step_at(replay.time)]
        return np.where(self.served, np.maximum(least, np.minimum(full, today)), least)

    def tank_allowance(self) -> Floats:
        """How far each tank's level may fall short, or in a snapshot its net inflow."""
        tanks = self.model.tanks
        if len(self.today.time) > 1:
            return TANK_SHARE * np.diff(self.model.level_range[tanks])[:, 0]
        tenth = 0.1 * self.delivered(self.today)
        return TANK_SHARE * np.maximum(np.abs(self.today.outflow[0, tanks]), tenth)

    def tank_losses(self, replay: Simulation) -> Floats:
        """(2, tank): the fall in final and in lowest level; in a snapshot, in net inflow."""
        tanks = self.model.tanks
        if len(self.today.time) == 1:
            return np.tile(self.today.outflow[0, tanks] - replay.outflow[0, tanks], (2, 1))
        was, now = self.today.head[:, tanks], replay.head[:, tanks]
        return np.array([was[-1] - now[-1], was.min(axis=0) - now.min(axis=0)])

    def delivered(self, run: Simulation) -> float:
        return float(run.mean(run.delivered[:, self.supplied].clip(0).sum(axis=1)))

    def lack(self, replay: Simulation) -> Floats:
        """(live step, node): how far pressure is below its floor."""
        return (self.model.elevation + self.floor - replay.head)[replay.live]

    def shortfall(self, replay: Simulation) -> tuple[float, int, int]:
        """The worst lack of pressure, with its node and time."""
        lack = self.lack(replay)
        step, node = np.unravel_index(lack.argmax(), lack.shape)
        return float(lack[step, node]), int(node), int(replay.time[replay.live][step])

    def faults(self, replay: Simulation) -> list[str]:
        """Why the replay, cut down to the model's own elements, is not acceptable."""
        model, units, faults = self.model, self.model.units, []
        lack, node, time = self.shortfall(replay)
        if lack > PRESSURE_NOISE:
            short = units.show(lack, digits=2)
            faults.append(
                f"junction {model.node_ids[node]} is {short} short at {when(model, time)}"
            )
        if self.delivered(replay) < LEAST_DELIVERED * self.delivered(self.today):
            faults.append("less demand is delivered")
        load = np.abs(replay.flow[replay.live]).max(axis=0) / self.max_flow
        if load.max() > VELOCITY_NOISE:
            faults.append(f"pipe {model.link_ids[load.argmax()]} runs too fast")
        drained = (self.tank_losses(replay) > self.tank_allowance() + 1e-9).any(axis=0)
        faults += [f"tank {model.node_ids[tank]} is drawn down" for tank in model.tanks[drained]]
        if (~replay.converged).sum() > (~self.today.converged).sum():
            faults.append("EPANET does not converge")
        return faults

    def running_down(self, replay: Simulation) -> list[str]:
        """The tanks that, over several days, keep sinking below today's or run empty."""
        model, tanks, allowance = self.model, self.model.tanks, self.tank_allowance()

        def last_day(run: Simulation) -> Floats:
            steps = run.time >= run.time[-1] - DAY
            return run.seconds[steps] @ run.head[steps][:, tanks] / run.seconds[steps].sum()

        sunk = last_day(self.today) - last_day(replay) > allowance
        lower = self.tank_losses(replay)[1] > allowance
        bottom = model.elevation[tanks] + model.level_range[tanks, 0]
        empty = replay.head[:, tanks].min(axis=0) < bottom + 1e-3
        return [model.node_ids[tank] for tank in tanks[lower & (sunk | empty)]]
