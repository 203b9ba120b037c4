"""Where fires are tried, at what flow, and what every junction must keep in each of them."""

from collections.abc import Callable

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.epanet.conditions import FireFlow, Moment
from solver.epanet.simulation import DRY_HEAD
from solver.problem.fire.ratings import Rating, TodaysFires
from solver.problem.fire.replayer import FireHours
from solver.problem.floors import floors_in_service
from solver.problem.load_case import LoadCase
from solver.problem.thresholds import CLEAR_OF, harmful_thresholds
from solver.runtime.errors import InputError, listing
from solver.units import INCH

_BATCH_VALUES = 6_000_000  # hydrants times links
_VALUES_A_SECOND = 100_000  # of the time limit, so that a short one has smaller batches
_NOMINAL_INCH = 0.025  # metres: a main of 6 in is one of 150 mm
_BORE_ROUNDING = 0.001  # metres


def least_bore(main: float) -> float:
    """Of a pipe that counts as a main of that size, whichever units either was given in."""
    inches = main / INCH
    nominal = round(inches) * _NOMINAL_INCH if abs(inches - round(inches)) < 1e-3 else main
    return nominal - _BORE_ROUNDING - 1e-9


class Hydrants:
    """In a fire at its rating, a hydrant and every customer keep the residual, and mains theirs.

    One that falls lower in that fire today keeps only what it has then.
    """

    def __init__(self, day: LoadCase) -> None:
        self.model, self.options = model, options = day.model, day.options
        self.hours = FireHours.of(day)
        self._flows = dict(options.fire_flows)
        named = self._named()
        self.are_named = bool(named.any())
        is_main = model.is_pipe & (model.diameter >= least_bore(options.smallest_main))
        on_a_main = np.isin(np.arange(len(named)), model.ends[is_main]) & day.supplied
        self.nodes: Ints = np.flatnonzero((named if self.are_named else on_a_main) & ~day.is_waived)
        self._is_served = day.served | day.rationed
        self._is_watched = (day.supplied | day.rationed) & ~day.is_waived
        self.customers: Mask = self._is_served & self._is_watched
        self._main = np.where(
            day.has_a_minimum, np.minimum(day.minimum, options.main_pressure), options.main_pressure
        )
        self._margin = (options.margin + day.study.allowance) * options.in_service
        self._trips_below = harmful_thresholds(model)
        standard = np.where(self._is_served, options.fire_residual, self._main) + self._margin
        ceiling = np.where(day.supplied | day.rationed, standard, -np.inf)
        own_ceiling = options.fire_residual + self._margin
        ceiling = np.maximum(ceiling, self._trips_below + CLEAR_OF)
        self.today = TodaysFires(day, self.hours, ceiling, own_ceiling)

    def share_todays_fires(self, other: "Hydrants") -> None:
        if other.today.covers(self.today):
            self.today = other.today

    def has_same_requirements(self, other: "Hydrants") -> bool:
        """Whether the other shares today's fires, and has the same hydrants, flows and floors."""
        return self.today is other.today and self._requirements == other._requirements

    @property
    def _requirements(self) -> tuple[object, ...]:
        arrays = (
            each.tobytes() for each in (self.nodes, self._is_watched, self._main, self._margin)
        )
        options = self.options
        return *arrays, self._flows, options.fire_flow, options.fire_reserve

    @property
    def batch_values(self) -> int:
        return min(_BATCH_VALUES, int(_VALUES_A_SECOND * max(self.options.time_limit, 10)))

    def batches(self, nodes: Ints) -> list[Ints]:
        """Each is spread through the network, and small enough to ask the time between them."""
        stride = -(-len(nodes) * len(self.model.link_ids) // self.batch_values)
        return [nodes[k::stride] for k in range(stride)]

    def survey(self, in_time: Callable[[], bool]) -> None:
        """Rate a few, and more for as long as there is time."""
        for k, batch in enumerate(self.batches(self.nodes)):
            if not k or in_time():
                self.rate(batch)

    def rate(self, nodes: Ints) -> None:
        """Many at once are far quicker than each when it is needed."""
        self.today.rate({node: self._flow_to_test(node) for node in nodes.tolist()})

    def rating(self, node: int) -> Rating:
        while not (known := self.today.known(node, self._flow_to_test(node))):
            self.rate(np.array([node]))
        return known

    def most_at_risk(self) -> Ints:
        """Those that are rated so far and give some flow. The weakest are first."""
        known = ((k, self.today.known(k, self._flow_to_test(k))) for k in self.nodes.tolist())
        ranked = sorted(
            (each.flow / each.asked, each.own_pressure, k)
            for k, each in known
            if each and each.flow
        )
        return np.array([node for *_, node in ranked], int)

    def fire_flow(self, node: int) -> float:
        """What is asked of it. A hydrant that is rated lower is weak."""
        return self._flows.get(self.model.node_ids[node], self.options.fire_flow)

    @property
    def flows(self) -> set[float]:
        return set(map(self.fire_flow, self.nodes.tolist()))

    def gives_at_every_hour(self, node: int) -> float:
        """Nothing, if it gives none at some hour today. It must keep its flow at the others."""
        return 0.0 if self.today.replayer.gives_nothing[:, node].any() else self.rating(node).flow

    def kept_flow(self, node: int) -> float:
        """What it must still give with a design."""
        return self.rating(node).flow / (1 + self.options.fire_reserve)

    def flow_to_size_for(self, node: int) -> float:
        """What it gives of the fire flow, or all of that if it has not been rated."""
        rating = self.today.known(node, self._flow_to_test(node))
        return min(rating.flow if rating else np.inf, self.fire_flow(node))

    def fire(self, node: int, moment: Moment) -> FireFlow:
        """It has no flow, if the hydrant gives none then today."""
        is_idle = self.today.replayer.gives_nothing[self.hours.place[moment], node]
        return FireFlow(self.model.node_ids[node], 0.0 if is_idle else self.kept_flow(node), moment)

    def floor(self, node: int) -> Floats:
        """By node, in that hydrant's fire. It is −∞ where nothing must be kept."""
        lowest, is_served = self.rating(node).lowest(len(self._main)), self._is_served.copy()
        is_served[node] = True
        residual = self.options.fire_residual
        floor = floors_in_service(lowest, is_served, residual, self._main, self._margin)
        return np.where(self._is_watched & (lowest > DRY_HEAD), floor, -np.inf)

    def threshold_floor(self, node: int) -> Floats:
        """By node: the pressure that keeps a control or rule from acting, if it does not today."""
        lowest = self.rating(node).lowest(len(self._main))
        clear = np.minimum(self._trips_below + CLEAR_OF, lowest)
        return np.where(lowest > self._trips_below, clear, -np.inf)

    def _flow_to_test(self, node: int) -> float:
        return self.fire_flow(node) * (1 + self.options.fire_reserve)

    def _named(self) -> Mask:
        model, options = self.model, self.options
        named = np.zeros(len(model.node_ids), bool)
        if options.fire_tag:
            tags = np.array(model.node_tags[: model.junctions])
            if options.fire_tag not in tags:
                known = listing(sorted(set(tags.tolist()) - {""})) or "none"
                message = f"No junction has the tag {options.fire_tag}. The model's tags: {known}."
                raise InputError(message, "fire_tag")
            named[: model.junctions] = tags == options.fire_tag
        named[model.nodes_of([*options.fire_junctions, *self._flows])] = True
        return named
