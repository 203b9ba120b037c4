"""An EPANET run, with every hydraulic step, in SI units."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask, Record
from solver.epanet.conditions import Conditions, Fittings
from solver.epanet.engine import Engine, running
from solver.epanet.model import Model
from solver.epanet.toolkit import LinkValue, NodeValue
from solver.errors import SimulationError

DRY_HEAD = -1000.0  # EPANET gives a junction with no supply a huge negative head


@dataclass(frozen=True, eq=False)
class Simulation(Record):
    """Arrays are (step, element). The closing step lasts no time; a snapshot's one step, 1 s."""

    time: Ints
    seconds: Floats
    converged: Mask
    pump_power: Floats  # watts, of all pumps together
    head: Floats
    delivered: Floats  # to consumers
    wants_water: Mask  # whether or not it is delivered
    outflow: Floats  # with leaks; at a tank or reservoir, its net inflow
    flow: Floats
    status: Ints
    setting: Floats  # in the file's units

    @property
    def live(self) -> Mask:
        return self.seconds > 0

    @property
    def busiest_step(self) -> int:
        return busiest_step(self.delivered.clip(0), self.seconds)

    @property
    def busiest_time(self) -> int:
        return int(self.time[self.busiest_step])

    def mean(self, series: Floats | Mask) -> Any:
        return self.seconds @ series / self.seconds.sum()

    def step_at(self, time: Any) -> Any:
        """The step that is in force at each time."""
        return np.searchsorted(self.time, time, side="right") - 1

    def of(self, nodes: Ints, links: Ints) -> "Simulation":
        """Only those elements, in that order."""
        columns = dict.fromkeys(("head", "delivered", "wants_water", "outflow"), nodes)
        columns |= dict.fromkeys(("flow", "status", "setting"), links)
        chosen: dict[str, Any] = {k: getattr(self, k)[:, at] for k, at in columns.items()}
        return replace(self, **chosen)

    def at(self, steps: Ints) -> "Simulation":
        """Only those steps."""
        return Simulation(**{each.name: getattr(self, each.name)[steps] for each in fields(self)})


def busiest_step(demand: Floats, seconds: Floats) -> int:
    """Of the steps that last, the one with most (step, junction) demand."""
    return int(np.where(seconds > 0, demand.sum(axis=1), -np.inf).argmax())


def simulate(
    text: bytes, model: Model, conditions: Conditions, fittings: Fittings | None = None
) -> Simulation:
    """Run `text`, which `model` describes."""
    times, rows, unbalanced = [], [], 0
    with running(text, model, conditions, fittings) as engine:
        for _ in engine.fires() if conditions.fires else engine.steps():
            times.append(engine.time)
            rows.append(_state(engine))
            if (unbalanced := unbalanced + (not rows[-1][0])) > conditions.most_unbalanced:
                raise SimulationError("it does not converge")
    time, seconds = np.array(times), np.ones(len(times))
    if engine.end and not conditions.fires:
        seconds = np.diff(np.minimum(time, engine.end), append=min(time[-1], engine.end)) * 1.0
    simulation = Simulation(time, seconds, *map(np.array, zip(*rows, strict=True)))
    if not (np.isfinite(simulation.head).all() and np.isfinite(simulation.flow).all()):
        raise SimulationError("its heads or flows are not numbers")
    return simulation


def _state(engine: Engine) -> tuple[Any, ...]:
    """One step of a Simulation, from `converged` on."""
    project, model = engine.project, engine.model
    flow = model.units.of("flow")[1]
    delivered = project.nodes(NodeValue.DELIVERED) * flow
    return (
        engine.has_converged(),
        1e3 * engine.link_values(LinkValue.POWER, model.pumps.tolist()).sum(),
        engine.heads(),
        delivered,
        (project.nodes(NodeValue.REQUESTED) if model.pressure_driven else delivered) > 0,
        project.nodes(NodeValue.OUTFLOW) * flow,
        project.links(LinkValue.FLOW) * flow,
        project.links(LinkValue.STATE).astype(np.int8),
        project.links(LinkValue.SETTING).astype(np.float32),
    )
