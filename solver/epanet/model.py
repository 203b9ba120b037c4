"""What does not change through the day, as EPANET reads it, in SI units."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

from solver.arrays import Floats, Ints, Mask, Record
from solver.epanet.controls import NO_LINK, Thresholds, pressure_thresholds, switched_links
from solver.epanet.diagnosis import explain, refuse_fatal_rows
from solver.epanet.dropped import dropped_input
from solver.epanet.rules import links_that_feel_a_fire, read_rules
from solver.epanet.text import InpFile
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
from solver.runtime.errors import InputError
from solver.units import DAY, FLOW_UNITS, PRESSURE_UNITS, Units, clock

Derived = TypeVar("Derived")
_MOST_DERIVED = 8


class NodeKind(IntEnum):
    JUNCTION = 0
    RESERVOIR = 1
    TANK = 2


class LinkKind(IntEnum):
    CHECK_VALVE_PIPE = 0
    PIPE = 1
    PUMP = 2
    PRV = 3
    PSV = 4
    PBV = 5
    FCV = 6
    TCV = 7
    GPV = 8
    PCV = 9


HEADLOSS_LAWS = ("Hazen-Williams", "Darcy-Weisbach", "Chezy-Manning")


@dataclass(frozen=True, eq=False)
class Model(Record):
    """Junctions come first among the nodes."""

    node_ids: list[str]
    node_kind: Ints
    node_tags: list[str]
    elevation: Floats
    coordinates: Floats  # NaN where the file has none
    has_emitter: Mask
    wells: Ints  # (well, 2): the node and the place among its demands of each that is negative
    has_varying_demand: bool
    level_range: Floats  # (node, 2): a tank's lowest and highest level
    tank_area: Floats
    link_ids: list[str]
    link_kind: Ints
    link_tags: list[str]
    ends: Ints  # (link, 2)
    length: Floats
    diameter: Floats
    roughness: Floats  # in the file's units
    minor_loss: Floats
    vertices: Floats
    vertex_link: Ints
    timed: Mask  # a control switches the link by the clock, or a rule does so to a PRV
    conditional: Mask  # any other rule, or a control on a level or pressure, switches it
    ruled: Mask  # such a rule does
    switched_in_a_fire: Ints  # the links that a control or rule may switch because of one
    thresholds: Thresholds
    pump_curves: dict[str, list[list[float]]]
    pump_tariffs: list[list[float]]  # by pump: the price of a kWh in each period of its pattern
    headloss_law: str
    trials: int  # the most that the file allows EPANET in one step
    viscosity: float
    emitter_exponent: float
    pressure_driven: list[float]  # minimum and required pressure, and exponent; or empty
    flow_units: str
    pressure_units: str
    pressure_sizes: list[float]  # see Units
    duration: int  # of the run, which for a short model may be longer than the file says
    own_duration: int
    hydraulic_step: int
    pattern_step: int
    pattern_start: int
    start_clock: int
    dropped: list[str]  # warnings of input that EPANET has passed over

    @property
    def units(self) -> Units:
        return Units(self.flow_units, self.pressure_units, tuple(self.pressure_sizes))

    @cached_property
    def junctions(self) -> int:
        return int((self.node_kind == NodeKind.JUNCTION).sum())

    @cached_property
    def tanks(self) -> Ints:
        return np.flatnonzero(self.node_kind == NodeKind.TANK)

    @cached_property
    def pumps(self) -> Ints:
        return np.flatnonzero(self.link_kind == LinkKind.PUMP)

    @cached_property
    def is_pipe(self) -> Mask:
        return self.link_kind <= LinkKind.PIPE

    @cached_property
    def can_be_closed(self) -> Mask:
        """As a boundary valve: a plain pipe or a throttle valve that nothing switches."""
        takes_a_status = np.array([" " not in name for name in self.link_ids])
        is_plain = (self.link_kind == LinkKind.PIPE) | (
            self.link_kind == LinkKind.TCV
        ) & takes_a_status
        return is_plain & ~self.timed & ~self.conditional

    @cached_property
    def is_isolation_valve(self) -> Mask:
        """Models draw these as throttle valves that nothing switches."""
        return (self.link_kind == LinkKind.TCV) & self.can_be_closed

    @cached_property
    def area(self) -> Floats:
        """Pumps have no bore, so theirs is nominal."""
        return np.pi / 4 * np.where(self.diameter > 0, self.diameter, 0.3) ** 2

    @cached_property
    def node_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.node_ids)}

    @cached_property
    def link_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.link_ids)}

    @cached_property
    def upper_case_ids(self) -> frozenset[str]:
        return frozenset(map(str.upper, (*self.node_ids, *self.link_ids)))

    @cached_property
    def derived(self) -> dict[Hashable, Any]:
        """What other modules work out from it. Kept here, that goes when the model does."""
        return {}

    @property
    def is_short_of_a_day(self) -> bool:
        """Its demand follows a pattern, and the file runs less than a day of that."""
        return self.has_varying_demand and self.own_duration < DAY

    def nodes_of(self, ids: Iterable[str]) -> Ints:
        return np.array([self.node_index[name] for name in ids], int)

    def links_of(self, ids: Iterable[str]) -> Ints:
        return np.array([self.link_index[name] for name in ids], int)

    def when(self, time: int) -> str:
        """Seconds from the model's start, as a reader's clock time."""
        day = f" on day {time // DAY + 1}" if time >= DAY else ""
        return f"{clock(self.start_clock + time)}{day}"


def kept_with_model(work: Callable[[Model, str], Derived]) -> Callable[..., Derived]:
    """Only the last few answers are kept."""

    @wraps(work)
    def kept(model: Model, word: str = "") -> Derived:
        if (found := model.derived.get((work.__name__, word))) is None:
            if len(model.derived) >= _MOST_DERIVED:
                model.derived.clear()
            found = model.derived[work.__name__, word] = work(model, word)
        return found

    return kept


def read_model(file: InpFile, geometry: bool = True) -> Model:
    refuse_fatal_rows(file)
    try:
        with opened(file.engine_bytes) as project:
            model = _read(project, file, geometry)
    except RefusedError as refusal:
        raise InputError(explain(file, refusal.args[0])) from None
    if not model.junctions:
        raise InputError("The model has no junctions, so it has no pressure to manage.")
    if not model.is_pipe.any():
        raise InputError("The model has no pipes, so there is nowhere to put a valve.")
    return model


def _read(project: Project, file: InpFile, geometry: bool) -> Model:
    nodes, links = project.count(Count.NODES), project.count(Count.LINKS)

    def texts(name: str, count: int, *kind: int) -> list[str]:
        return list(map(file.decode, project.texts(name, count, *kind)))

    driven, minimum, required, exponent = project.get("getdemandmodel", "iddd")
    units = Units(
        list(FLOW_UNITS)[project.get("getflowunits", "i")[0]],
        list(PRESSURE_UNITS)[int(project.setting(Setting.PRESSURE_UNITS))],
        _pressure_sizes(project),
    )
    metre, flow = units.of("length")[1], units.of("flow")[1]
    node_kind = project.each("getnodetype", "i", _all(nodes))[:, 0].astype(int)
    link_ids = texts("getlinkid", links)
    link_kind = project.each("getlinktype", "i", _all(links))[:, 0].astype(int)
    low, high = (project.nodes(v) * metre for v in (NodeValue.MIN_LEVEL, NodeValue.MAX_LEVEL))
    volume = project.nodes(NodeValue.MAX_VOLUME) - project.nodes(NodeValue.MIN_VOLUME)
    vertices = _vertices(project, links * geometry)
    pressure_size = units.of("pressure")[1]
    demand_model = [minimum * pressure_size, required * pressure_size, exponent]
    rules, junctions = read_rules(project), int((node_kind == NodeKind.JUNCTION).sum())
    timed, by_level, ruled = switched_links(project, rules, link_kind == LinkKind.PRV)
    thresholds = pressure_thresholds(project, rules, units, junctions, link_kind == LinkKind.PUMP)
    in_a_fire = {*thresholds["link"].tolist(), *links_that_feel_a_fire(rules, junctions)}
    demands = read_demands(project, junctions)
    return Model(
        node_ids=texts("getnodeid", nodes),
        node_kind=node_kind,
        node_tags=texts("gettag", nodes * geometry, 0),
        elevation=project.nodes(NodeValue.ELEVATION) * metre,
        coordinates=project.each("getcoord", "dd", _all(nodes)) if geometry else np.zeros(0),
        has_emitter=project.nodes(NodeValue.EMITTER) > 0,
        wells=demands[demands[:, 2] < 0, :2].astype(int),
        has_varying_demand=_any_varies(project, demands[demands[:, 2] != 0, 3]),
        level_range=np.column_stack([low, high]),
        tank_area=volume * metre**3 / np.maximum(high - low, 1e-9),
        link_ids=link_ids,
        link_kind=link_kind,
        link_tags=texts("gettag", links * geometry, 1),
        ends=project.each("getlinknodes", "ii", _all(links)).astype(int) - 1,
        length=project.links(LinkValue.LENGTH) * metre * (link_kind <= LinkKind.PIPE),
        diameter=project.links(LinkValue.DIAMETER) * units.of("diameter")[1],
        roughness=project.links(LinkValue.ROUGHNESS),
        minor_loss=project.links(LinkValue.MINOR_LOSS),
        vertices=vertices[:, 1:],
        vertex_link=vertices[:, 0].astype(int),
        timed=timed,
        conditional=by_level | ruled,
        ruled=ruled,
        switched_in_a_fire=np.array(sorted(in_a_fire - {NO_LINK}), int),
        thresholds=thresholds,
        pump_curves={
            link_ids[i]: [[q * flow, h * metre] for q, h in _pump_curve(project, int(i) + 1)]
            for i in np.flatnonzero(link_kind == LinkKind.PUMP)
        },
        pump_tariffs=[
            _tariff(project, int(i) + 1) for i in np.flatnonzero(link_kind == LinkKind.PUMP)
        ],
        headloss_law=HEADLOSS_LAWS[int(project.setting(Setting.HEADLOSS_LAW))],
        trials=int(project.setting(Setting.TRIALS)),
        viscosity=project.setting(Setting.VISCOSITY) * 1.022e-6,
        emitter_exponent=project.setting(Setting.EMITTER_EXPONENT),
        pressure_driven=demand_model if driven else [],
        flow_units=units.flow,
        pressure_units=units.pressure,
        pressure_sizes=list(units.pressure_sizes),
        duration=project.time(Time.DURATION),
        own_duration=project.time(Time.DURATION),
        hydraulic_step=project.time(Time.HYDRAULIC_STEP),
        pattern_step=project.time(Time.PATTERN_STEP),
        pattern_start=project.time(Time.PATTERN_START),
        start_clock=project.time(Time.START_CLOCK),
        dropped=dropped_input(file) if geometry else [],
    )


def _pressure_sizes(project: Project) -> tuple[float, ...]:
    """Asked of EPANET, which applies specific gravity to some pressure units and not to others.

    One pressure is given to it in metres, and read back in each unit. That overwrites the open
    project's demand model.
    """
    own = project.setting(Setting.PRESSURE_UNITS)
    project.call("setoption", Setting.PRESSURE_UNITS, float(list(PRESSURE_UNITS).index("m")))
    project.call("setdemandmodel", 0, 0.0, 1.0, 0.5)
    sizes = []
    for unit in range(len(PRESSURE_UNITS)):
        project.call("setoption", Setting.PRESSURE_UNITS, float(unit))
        sizes.append(round(1 / project.get("getdemandmodel", "iddd")[2], 12))
    project.call("setoption", Setting.PRESSURE_UNITS, own)
    return tuple(sizes)


def _all(count: int) -> range:
    return range(1, count + 1)


def read_demands(project: Project, junctions: int) -> Floats:
    """(demand, 4): its junction, its place among that one's, its base and its pattern."""
    counts = project.each("getnumdemands", "i", _all(junctions))[:, 0].astype(int)
    node, place = _places(counts)
    numbers = (node + 1).tolist(), (place + 1).tolist()
    base = project.each("getbasedemand", "d", *numbers)
    return np.column_stack([node, place, base, project.each("getdemandpattern", "i", *numbers)])


def _any_varies(project: Project, patterns: Floats) -> bool:
    """A demand that names no pattern, which is number 0, follows the default one."""
    default = int(project.setting(Setting.DEFAULT_PATTERN))
    for pattern in {int(each) or default for each in np.unique(patterns)} - {0}:
        if np.ptp(pattern_factors(project, pattern)):
            return True
    return False


def pattern_factors(project: Project, pattern: int) -> Floats:
    periods = _all(project.get("getpatternlen", "i", pattern)[0])
    return project.each("getpatternvalue", "d", [pattern] * len(periods), periods)[:, 0]


def _tariff(project: Project, pump: int) -> list[float]:
    """A pump's own price, and its own pattern, each take the place of the global one."""
    price = project.link(pump, LinkValue.ENERGY_PRICE) or project.setting(Setting.ENERGY_PRICE)
    pattern = project.link(pump, LinkValue.PRICE_PATTERN) or project.setting(Setting.PRICE_PATTERN)
    return (price * pattern_factors(project, int(pattern))).tolist() if pattern else [price]


def _places(counts: Ints) -> tuple[Ints, Ints]:
    """For items of which each element has so many: each one's element, and its place there."""
    element = np.repeat(np.arange(len(counts)), counts)
    return element, np.arange(len(element)) - (counts.cumsum() - counts)[element]


def _vertices(project: Project, links: int) -> Floats:
    """(vertex, 3): its link, x and y."""
    counts = project.each("getvertexcount", "i", _all(links))[:, 0].astype(int)
    link, place = _places(counts)
    points = project.each("getvertex", "dd", (link + 1).tolist(), (place + 1).tolist())
    return np.column_stack([link, points])


def _pump_curve(project: Project, link: int) -> list[list[float]]:
    """Empty for a pump of constant power."""
    curve = project.get("getheadcurveindex", "i", link)[0]
    points = project.get("getcurvelen", "i", curve)[0] if curve else 0
    return [project.get("getcurvevalue", "dd", curve, k + 1) for k in range(points)]
