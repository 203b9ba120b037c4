"""An EPANET run, with every hydraulic step, in SI units."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask, Record
from solver.epanet.conditions import Conditions, Fittings
from solver.epanet.engine import Engine, running
from solver.epanet.model import Model
from solver.epanet.toolkit import Count, LinkStatus, LinkValue, NodeValue
from solver.runtime.errors import SimulationError
from solver.runtime.limits import MAX_VALUES

DRY_HEAD = -1000.0  # EPANET gives a junction with no supply a huge negative head


@dataclass(frozen=True, eq=False)
class Simulation(Record):
    """Arrays are (step, element). The closing step lasts no time; a snapshot's one step, 1 s."""

    time: Ints
    seconds: Floats
    converged: Mask
    pump_power: Floats  # (step, pump): watts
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
        chosen: dict[str, Any] = {k: getattr(self, k).take(at, 1) for k, at in columns.items()}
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
    with running(text, model, conditions, fittings) as engine:
        log, unbalanced = Log(engine), 0
        for _ in engine.fires() if conditions.fires else engine.steps():
            if (unbalanced := unbalanced + (not log.add())) > conditions.most_unbalanced:
                raise SimulationError("it does not converge")
    simulation = log.finish()
    if not (np.isfinite(simulation.head).all() and np.isfinite(simulation.flow).all()):
        raise SimulationError("its heads or flows are not numbers")
    return simulation


class Log:
    """EPANET writes each step straight into the rows of arrays, in the file's units."""

    def __init__(self, engine: Engine, steps: int = 0) -> None:
        self._engine, model = engine, engine.model
        counts = engine.project.count(Count.NODES), engine.project.count(Count.LINKS)
        if counts != (len(model.node_ids), len(model.link_ids)):  # it would write past the rows
            raise SimulationError("EPANET reads its elements differently from one run to the next")
        self._pumps = model.pumps.tolist()
        self._steps: list[tuple[int, bool, list[float]]] = []
        self._few = np.empty(len(model.link_ids))  # for what is kept in fewer bytes
        self._states: list[tuple[Ints, Floats]] = []
        nodes = [NodeValue.HEAD, NodeValue.DELIVERED, NodeValue.OUTFLOW]
        nodes += [NodeValue.REQUESTED] * bool(model.pressure_driven or engine.conditions.shut)
        self._kinds: list[LinkValue | NodeValue] = [LinkValue.FLOW, *nodes]
        sizes = [len(model.link_ids), *[len(model.node_ids)] * (len(self._kinds) - 1)]
        self._arrays = [np.empty((0, size)) for size in sizes]
        usual = min(engine.end // max(model.hydraulic_step, 1), MAX_VALUES // max(sizes))
        self._make_room(steps or len(engine.conditions.fires) or usual + usual // 8 + 2)

    def add(self) -> bool:
        """The step that has just been solved. Gives whether it converged."""
        engine, project, row = self._engine, self._engine.project, len(self._steps)
        if row == len(self._arrays[0]):
            self._make_room(2 * row)
        for what, address, stride in self._places:
            project.read_into(what, address + row * stride)
        project.read_into(LinkValue.STATE, self._few_address)
        status = self._few.astype(np.int8)
        if engine.isolation.shut:
            status[engine.isolation.shut] = LinkStatus.CLOSED
        project.read_into(LinkValue.SETTING, self._few_address)
        self._states.append((status, self._few.astype(np.float32)))
        power = [1e3 * project.link(pump + 1, LinkValue.POWER) for pump in self._pumps]
        self._steps.append((engine.time, converged := engine.has_converged(), power))
        return converged

    def finish(self) -> Simulation:
        engine, units = self._engine, self._engine.model.units
        time, converged, power = map(np.array, zip(*self._steps, strict=True))
        seconds = np.ones(len(time))
        if engine.end and not engine.conditions.fires:
            seconds = np.diff(np.minimum(time, engine.end), append=min(time[-1], engine.end)) * 1.0
        flow, head, delivered, outflow, *requested = (each[: len(time)] for each in self._arrays)
        head *= units.of("length")[1]
        for each in (flow, delivered, outflow):
            each *= units.of("flow")[1]
        wants_water = (requested[0] if requested else delivered) > 0
        states = map(np.array, zip(*self._states, strict=True))
        return Simulation(
            time, seconds, converged, power, head, delivered, wants_water, outflow, flow, *states
        )

    def _make_room(self, steps: int) -> None:
        for k, old in enumerate(self._arrays):
            self._arrays[k] = np.empty((steps, old.shape[1]))
            self._arrays[k][: len(old)] = old
        pairs = zip(self._kinds, self._arrays, strict=True)
        self._places = [(what, each.ctypes.data, 8 * each.shape[1]) for what, each in pairs]
        self._few_address = self._few.ctypes.data
