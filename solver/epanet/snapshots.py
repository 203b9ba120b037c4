"""EPANET at separate instants, each with its own measured heads, demands and running pumps."""

import ctypes
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from solver.arrays import Floats, Ints, Mask, Record
from solver.epanet.conditions import Conditions, Fittings
from solver.epanet.engine import Engine, running
from solver.epanet.model import LinkKind, Model, read_demands
from solver.epanet.simulation import Log, Simulation
from solver.epanet.toolkit import Count, LinkValue, NodeValue, Setting, Time

SHUT = float("inf")  # as a link's loss
_STEADY = b"valveplan-metered"  # or the model's default pattern would scale a metered flow
_ACCURACY = 1e-4
_CLEAR_OF_THE_END = 1e-3  # metres


@dataclass(frozen=True, eq=False)
class Boundaries(Record):
    """What is imposed on the model at each instant. Arrays of two axes are (instant, element)."""

    model_time: Ints  # the time in the model's own run whose patterns apply
    head: Floats  # of each reservoir and tank
    is_at_end: Mask  # a tank is full or empty, whichever is nearer, and has shut its valve
    district: Ints  # by node
    demand_factor: Floats  # by district. It scales every demand but wells and metered ones.
    metered: Ints  # junctions
    metered_demand: Floats
    switched: Ints  # the pumps, and the links that a control or a rule acts on
    is_open: Mask
    setting: Floats  # of those, in the file's units. It is 0 for a link that is just open.

    def __len__(self) -> int:
        return len(self.model_time)

    @property
    def stood(self) -> Mask:
        """(instant, switch): `is_open`, and then `is_at_end`."""
        return np.hstack([self.is_open, self.is_at_end])

    def at(self, instants: Ints) -> "Boundaries":
        timed = ["model_time", "head", "is_at_end", "demand_factor", "metered_demand"]
        timed += ["is_open", "setting"]
        return replace(self, **{name: getattr(self, name)[instants] for name in timed})


@dataclass(frozen=True, eq=False)
class Adjustments:
    """How the street is taken to differ from the file."""

    roughness: Floats  # by link, in the file's units
    losses: Mapping[int, float] = field(default_factory=dict)  # by link: velocity heads, or SHUT
    head_shifts: Mapping[int, float] = field(default_factory=dict)  # by reservoir: metres
    setting_shifts: Mapping[int, float] = field(default_factory=dict)  # by PRV: metres

    def applied_to(self, model: Model) -> Model:
        minor_loss = model.minor_loss.copy()
        for link, loss in self.losses.items():
            if loss != SHUT:
                minor_loss[link] = loss
        return replace(model, roughness=self.roughness.copy(), minor_loss=minor_loss)


@contextmanager
def snapshots(
    text: bytes, model: Model, like: Boundaries, fittings: Fittings | None = None
) -> Iterator["Snapshots"]:
    """`like` says which elements the boundaries will be about."""
    with running(text, model, Conditions(horizon=0), fittings) as engine:
        yield Snapshots(engine, like)


class Snapshots:
    """An open model with no controls, so that only the boundaries say what is running."""

    def __init__(self, engine: Engine, like: Boundaries) -> None:
        self._engine, self._project, self.model = engine, engine.project, engine.model
        project, model = self._project, self.model
        self._metre, self._flow, self._pressure = (
            model.units.of(kind)[1] for kind in ("length", "flow", "pressure")
        )
        self._roughness, self._lossy = model.roughness.copy(), set[int]()
        self._own_multiplier = project.setting(Setting.DEMAND_MULTIPLIER)
        project.call(
            "setoption", Setting.ACCURACY, min(project.setting(Setting.ACCURACY), _ACCURACY)
        )
        for control in range(project.get("getcount", "i", Count.CONTROLS)[0], 0, -1):
            project.call("deletecontrol", control)
        for pump in model.pumps.tolist():
            project.set_link(pump + 1, LinkValue.SPEED_PATTERN, 0)
        for node in np.setdiff1d(range(model.junctions, len(model.node_ids)), model.tanks).tolist():
            project.call("setnodevalue", node + 1, NodeValue.PATTERN, 0.0)
        self._prepare_demands(like)

    def _prepare_demands(self, like: Boundaries) -> None:
        """The multiplier scales the district with most demands. The others are set one by one."""
        project, demands = self._project, read_demands(self._project, self.model.junctions)
        demands = demands[demands[:, 2] != 0]
        node, place, base = demands[:, 0].astype(int), demands[:, 1].astype(int), demands[:, 2]
        is_metered, district = np.isin(node, like.metered), like.district[node]
        self._main_district = int(np.bincount(district, minlength=1).argmax())
        for each in np.flatnonzero(is_metered).tolist():
            project.set_demand(int(node[each]) + 1, int(place[each]) + 1, 0.0)
        apart = ~is_metered & ((district != self._main_district) | (base < 0))
        self._bases, self._districts = base[apart], district[apart]
        self._places = np.column_stack([node[apart] + 1, place[apart] + 1]).tolist()
        project.call("addpattern", _STEADY)
        for junction in like.metered.tolist():
            project.call("adddemand", junction + 1, 0.0, _STEADY, b"")
            self._places.append([junction + 1, project.get("getnumdemands", "i", junction + 1)[0]])

    def solve(self, boundaries: Boundaries, adjustments: Adjustments) -> Simulation:
        """One step for each instant."""
        self._set_pipes(adjustments)
        head = boundaries.head.copy()
        for node, shift in adjustments.head_shifts.items():
            head[:, node - self.model.junctions] += shift
        log = Log(self._engine, len(boundaries))
        for instant in range(len(boundaries)):
            self._set_demands(boundaries, instant)
            self._set_heads(head[instant])
            self._project.call("initH", 0)
            self._set_links(boundaries, instant, adjustments)
            self._engine.solve()
            self._shut_tanks(head[instant], boundaries.is_at_end[instant])
            log.add()
        return log.finish()

    def _set_pipes(self, adjustments: Adjustments) -> None:
        project, model, roughness = self._project, self.model, adjustments.roughness
        for link in np.flatnonzero(model.is_pipe & (roughness != self._roughness)).tolist():
            project.set_link(link + 1, LinkValue.ROUGHNESS, roughness[link])
        self._roughness = roughness.copy()
        lossy = {k: v for k, v in adjustments.losses.items() if model.is_pipe[k] and v != SHUT}
        for link in self._lossy | set(lossy):
            loss = lossy.get(link, model.minor_loss[link])
            project.set_link(link + 1, LinkValue.MINOR_LOSS, max(loss, 1e-12))  # 0 is refused
        self._lossy = set(lossy)

    def _set_demands(self, boundaries: Boundaries, instant: int) -> None:
        project, factors = self._project, boundaries.demand_factor[instant]
        start = self.model.pattern_start + int(boundaries.model_time[instant])
        project.call("settimeparam", Time.PATTERN_START, ctypes.c_long(start))
        main = float(factors[self._main_district])
        project.call("setoption", Setting.DEMAND_MULTIPLIER, self._own_multiplier * main)
        scaled = self._bases * np.where(self._bases < 0, 1.0, factors[self._districts])
        metered = boundaries.metered_demand[instant] / self._flow / self._own_multiplier
        bases = np.concatenate([scaled, metered]) / main
        for (node, place), base in zip(self._places, bases.tolist(), strict=True):
            project.set_demand(node, place, base)

    def _set_heads(self, heads: Floats) -> None:
        """EPANET takes a reservoir's head as its level, and refuses a tank's past its ends."""
        model, levels = self.model, heads.copy()
        tanks = model.tanks - model.junctions
        low, high = model.level_range[model.tanks].T
        clear = np.minimum(_CLEAR_OF_THE_END, (high - low) / 2)
        levels[tanks] = np.clip(
            heads[tanks] - model.elevation[model.tanks], low + clear, high - clear
        )
        for node, level in enumerate((levels / self._metre).tolist(), model.junctions + 1):
            self._project.call("setnodevalue", node, NodeValue.LEVEL, level)

    def _shut_tanks(self, heads: Floats, is_at_end: Mask) -> None:
        """Solves again with no flow into a full tank, and none out of an empty one.

        Shutting one can turn another's flow round, so this goes on until none is left.
        """
        while links := self._barred_links(heads, is_at_end):
            for link in links:
                self._project.set_link(link + 1, LinkValue.STATUS, 0.0)
            self._engine.solve()

    def _barred_links(self, heads: Floats, is_at_end: Mask) -> list[int]:
        model, found = self.model, []
        for tank in model.junctions + np.flatnonzero(is_at_end):
            level = heads[tank - model.junctions] - model.elevation[tank]
            barred = 1 if level > model.level_range[tank].mean() else -1
            links, end = np.nonzero(model.ends == tank)
            inflow = self._engine.flows(links.tolist()) * (2 * end - 1)
            is_open = self._engine.link_values(LinkValue.STATUS, links.tolist()) > 0
            can_shut = is_open & (model.link_kind[links] != LinkKind.CHECK_VALVE_PIPE)
            found += links[(barred * inflow > 0) & can_shut].tolist()
        return found

    def _set_links(self, boundaries: Boundaries, instant: int, adjustments: Adjustments) -> None:
        project, kind = self._project, self.model.link_kind
        states = boundaries.switched, boundaries.is_open[instant], boundaries.setting[instant]
        for link, is_open, setting in zip(*(each.tolist() for each in states), strict=True):
            if is_open and setting > 0:
                project.set_link(link + 1, LinkValue.SETTING, setting)
            else:
                project.set_link(link + 1, LinkValue.STATUS, float(is_open))
        for link, loss in adjustments.losses.items():
            if loss == SHUT:
                project.set_link(link + 1, LinkValue.STATUS, 0.0)
            elif kind[link] == LinkKind.TCV:
                project.set_link(link + 1, LinkValue.SETTING, loss)
        for link, shift in adjustments.setting_shifts.items():
            setting = project.link(link + 1, LinkValue.SETTING) + shift / self._pressure
            project.set_link(link + 1, LinkValue.SETTING, max(setting, 1e-6))
