"""An EPANET run, with every hydraulic step, in SI units."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask, Record
from solver.epanet.model import Model
from solver.epanet.toolkit import (
    Count,
    LinkValue,
    NodeValue,
    Project,
    RefusedError,
    Setting,
    Time,
    opened,
)
from solver.errors import SimulationError
from solver.limits import MAX_STEPS, MAX_VALUES
from solver.units import DAY, HOUR, clock

WEEK = 7 * DAY
DRY_HEAD = -1000.0  # EPANET gives a junction with no supply a huge negative head
_ITERATIONS, _RELATIVE_ERROR = 0, 1
_DEMAND_DRIVEN = 0


class LinkStatus(IntEnum):
    """EPANET's own status codes. Lower ones are closed by the hydraulics, not by a control."""

    CLOSED = 2
    OPEN = 3
    ACTIVE = 4


@dataclass(frozen=True)
class FireFlow:
    junction: str
    flow: float
    start: int  # it lasts for an hour, and is drawn in full


@dataclass(frozen=True)
class Conditions:
    """How a model is run."""

    horizon: int = DAY
    demand_factor: float = 1.0
    fire: FireFlow | None = None
    own_options: bool = False  # else at least 0.001 accuracy and 200 trials
    most_unbalanced: float = float("inf")  # such steps are slow, so give up after this many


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


def busiest_step(demand: Floats, seconds: Floats) -> int:
    """Of the steps that last, the one with most (step, junction) demand."""
    return int(np.where(seconds > 0, demand.sum(axis=1), -np.inf).argmax())


def simulate(text: bytes, model: Model, conditions: Conditions) -> Simulation:
    """Run `text`, which `model` describes."""
    try:
        with opened(text) as project:
            return _run(project, model, conditions)
    except RefusedError as refusal:
        raise SimulationError(refusal.args[0].decode("latin-1").split(":")[-1].strip()) from None


def _run(project: Project, model: Model, conditions: Conditions) -> Simulation:
    end = min(model.duration, conditions.horizon)
    most = min(MAX_STEPS, MAX_VALUES // project.count(Count.LINKS))
    too_many = f"it takes more than {most:,} hydraulic steps, the limit for a model of this size"
    if end // max(model.hydraulic_step, 1) > most:
        raise SimulationError(f"{too_many}. Lengthen the time step")
    _configure(project, conditions, end)
    has_converged = _convergence_test(project, conditions)
    metre, flow = model.units.of("length")[1], model.units.of("flow")[1]
    pumps = (model.pumps + 1).tolist()
    draw_fire = _fire_switch(project, model, conditions.fire)
    project.call("initH", 0)
    rows: list[tuple[Any, ...]] = []
    time, step, unbalanced = 0, 1, 0
    while step:
        draw_fire(time)
        try:
            project.get("runH", "l")
        except SimulationError as error:
            raise SimulationError(f"{error} at {clock(model.start_clock + time)}") from None
        delivered = project.nodes(NodeValue.DELIVERED) * flow
        values = (
            has_converged(),
            1e3 * sum(project.get("getlinkvalue", "d", i, LinkValue.POWER)[0] for i in pumps),
            project.nodes(NodeValue.HEAD) * metre,
            delivered,
            (project.nodes(NodeValue.REQUESTED) if model.pressure_driven else delivered) > 0,
            project.nodes(NodeValue.OUTFLOW) * flow,
            project.links(LinkValue.FLOW) * flow,
            project.links(LinkValue.STATE).astype(np.int8),
            project.links(LinkValue.SETTING).astype(np.float32),
        )
        step = project.get("nextH", "l")[0]
        rows.append((time, float(max(min(step, end - time), 0) if end else 1), *values))
        time, unbalanced = time + step, unbalanced + (not values[0])
        if unbalanced > conditions.most_unbalanced:
            raise SimulationError("it does not converge")
        if len(rows) > most + 1:
            raise SimulationError(f"{too_many}. A tank or control may be switching every second")
    columns = zip(fields(Simulation), zip(*rows, strict=True), strict=True)
    simulation = Simulation(**{field.name: np.array(column) for field, column in columns})
    if not (np.isfinite(simulation.head).all() and np.isfinite(simulation.flow).all()):
        raise SimulationError("its heads or flows are not numbers")
    return simulation


def _configure(project: Project, conditions: Conditions, end: int) -> None:
    project.call("settimeparam", Time.DURATION, ctypes.c_long(end))
    project.call("setreport", b"MESSAGES NO")
    demand = project.setting(Setting.DEMAND_MULTIPLIER) * conditions.demand_factor
    project.call("setoption", Setting.DEMAND_MULTIPLIER, demand)
    if not conditions.own_options:
        project.call("setoption", Setting.ACCURACY, min(project.setting(Setting.ACCURACY), 1e-3))
        project.call("setoption", Setting.TRIALS, max(project.setting(Setting.TRIALS), 200.0))
        project.call("setoption", Setting.UNBALANCED, 10.0)


def _convergence_test(project: Project, conditions: Conditions) -> Callable[[], bool]:
    """Links that flip back and forth use up the trials. EPANET then freezes them, and balances.

    A file's own trials may be too few for a step that is only slow, so they are not counted.
    """
    accuracy = project.setting(Setting.ACCURACY)
    trials = np.inf if conditions.own_options else project.setting(Setting.TRIALS)
    return lambda: (
        project.get("getstatistic", "d", _RELATIVE_ERROR)[0] <= accuracy
        and project.get("getstatistic", "d", _ITERATIONS)[0] <= trials
    )


def _fire_switch(project: Project, model: Model, fire: FireFlow | None) -> Any:
    """A function of time that turns the fire's own demand category on and off."""
    if fire is None:
        return lambda time: None
    # Pressure-driven demand would give the fire less than it needs, and hide the shortfall.
    project.call("setdemandmodel", _DEMAND_DRIVEN, 0.0, 1.0, 0.5)
    node, pattern = model.node_index[fire.junction] + 1, b"valveplan-fire"
    project.call("addpattern", pattern)  # or the model's default pattern would scale it
    project.call("adddemand", node, 0.0, pattern, b"")
    category = project.get("getnumdemands", "i", node)[0]
    base = model.units.convert(fire.flow, "flow") / project.setting(Setting.DEMAND_MULTIPLIER)

    def switch(time: int) -> None:
        burning = fire.start <= time < fire.start + HOUR
        project.call("setbasedemand", node, category, float(base * burning))
        # Or a long step could pass over the whole fire.
        step = min(model.hydraulic_step, fire.start - time if time < fire.start else DAY)
        project.call("settimeparam", Time.HYDRAULIC_STEP, ctypes.c_long(step))

    return switch
