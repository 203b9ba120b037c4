"""Where fires are tried, and who keeps the residual in each of them today."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.epanet.conditions import Conditions, FireFlow
from solver.epanet.engine import running
from solver.epanet.model import Model
from solver.errors import InputError, listing
from solver.problem.load_case import LoadCase
from solver.threads import in_parallel
from solver.units import HOUR

_SMALLEST_MAIN = 0.099  # metres, so that 100 mm and 4 in both count
_BATCH_VALUES = 6_000_000  # hydrants times links
_VALUES_A_SECOND = 100_000  # of the time limit, so that a short one has smaller batches
_MOST_FALL = 500.0  # metres
_WORTH_SHARING = 60  # fires: fewer are not worth a second run through the day


def in_order(model: Model, fires: Iterable[FireFlow]) -> tuple[FireFlow, ...]:
    """As the engine takes them. Neighbours in the file start each other's solution well."""
    return tuple(sorted(set(fires), key=lambda f: (f.start, model.node_index[f.junction], f.flow)))


def halves(fires: Sequence[FireFlow]) -> list[tuple[FireFlow, ...]]:
    """To share between threads, in a way that does not depend on how many there are."""
    middle = len(fires) // 2 * (len(fires) > _WORTH_SHARING)
    return [tuple(part) for part in (fires[:middle], fires[middle:]) if part]


class Hydrants:
    """A hydrant and a customer are held together if, today, the customer keeps the residual with
    the reserve drawn too, both at that hour and at the busiest step.

    `day` is the one on which fires are tried.
    """

    def __init__(self, normal_day: LoadCase, day: LoadCase) -> None:
        self.day, self.model, self.options = day, day.model, day.options
        model, options = self.model, self.options
        self.conditions = Conditions(demand_factor=day.conditions.demand_factor, closed_loop=True)
        self._flows = dict(options.fire_flows)
        self._counted = ~np.isin(np.arange(len(model.node_ids)), model.nodes_of(options.waive))
        self.customers: Mask = normal_day.served & self._counted
        named = self._named()
        self.reserve = 0.0 if named.any() else options.fire_reserve
        on_a_main = np.zeros(len(named), bool)
        on_a_main[model.ends[model.is_pipe & (model.diameter >= _SMALLEST_MAIN)]] = True
        chosen = named if named.any() else normal_day.served & on_a_main
        self.nodes: Ints = np.flatnonzero(chosen & self._counted)
        # Of today's fires: the hydrant's pressure, and packed, which nodes keep the residual.
        self._known: dict[FireFlow, tuple[float, bytes]] = {}
        self._falls: dict[FireFlow, Floats] = {}

    def share_todays_fires(self, other: "Hydrants") -> None:
        if (other.conditions, other.options.fire_residual) == (
            self.conditions,
            self.options.fire_residual,
        ):
            self._known, self._falls = other._known, other._falls

    def is_like(self, other: "Hydrants") -> bool:
        """Of one that shares its fires: whether it also tries and holds the same."""
        mine, theirs = (
            (h.reserve, h.customers.tobytes(), h.nodes.tobytes(), h._flows, h.options.fire_flow)
            for h in (self, other)
        )
        return self._known is other._known and mine == theirs

    @property
    def batch_values(self) -> int:
        return min(_BATCH_VALUES, int(_VALUES_A_SECOND * max(self.options.time_limit, 10)))

    def batches(self, nodes: Ints) -> list[Ints]:
        """Each is spread through the network, and small enough to ask the time between them."""
        stride = -(-len(nodes) * len(self.model.link_ids) // self.batch_values)
        return [nodes[k::stride] for k in range(stride)]

    def survey(self, in_time: Callable[[], bool]) -> None:
        """Try today's fires at the busiest step: a few, and more for as long as there is time."""
        for k, batch in enumerate(self.batches(self.nodes)):
            if not k or in_time():
                self._learn(self._with_reserve(self.at_busiest(batch)))

    def surveyed(self) -> Floats:
        """Each hydrant's pressure with the reserve drawn too, or NaN if that is not yet known."""
        fires = self._with_reserve(self.at_busiest(self.nodes))
        return np.array([self._known.get(fire, (np.nan,))[0] for fire in fires])

    @cached_property
    def busiest(self) -> int:
        return self.day.today.busiest_time

    @cached_property
    def quietest(self) -> int:
        today = self.day.today
        return self.times[today.delivered[today.step_at(np.array(self.times))].sum(axis=1).argmin()]

    @cached_property
    def times(self) -> list[int]:
        """Every hour, and the busiest step."""
        last = self.day.today.time[self.day.today.live][-1]
        return sorted({self.busiest, *range(0, int(last) + 1, HOUR)})

    def fire(self, node: int, time: int) -> FireFlow:
        name = self.model.node_ids[node]
        return FireFlow(name, self._flows.get(name, self.options.fire_flow), int(time))

    @property
    def flows(self) -> set[float]:
        return {self.fire(node, 0).flow for node in self.nodes.tolist()}

    def at_busiest(self, nodes: Ints) -> list[FireFlow]:
        return [self.fire(node, self.busiest) for node in nodes.tolist()]

    def held(self, fires: Sequence[FireFlow]) -> Mask:
        """(fire, node): who must keep the residual. No one, if the hydrant itself does not."""
        now, busiest_time = self._with_reserve(fires), self.busiest
        busiest = [FireFlow(fire.junction, fire.flow, busiest_time) for fire in now]
        self._learn([*now, *busiest])
        held = np.zeros((len(fires), len(self.customers)), bool)
        for row, pair in zip(held, zip(now, busiest, strict=True), strict=True):
            packed = np.bitwise_and(*(np.frombuffer(self._known[f][1], np.uint8) for f in pair))
            keeps = np.unpackbits(packed, count=len(row)).view(bool)
            if keeps[hydrant := self.model.node_index[pair[0].junction]]:
                row[:], row[hydrant] = keeps & self.customers, True
        return held

    def pressure_today(self, fires: Sequence[FireFlow]) -> Floats:
        """At each one's own hydrant."""
        self._learn(fires)
        return np.array([self._known[fire][0] for fire in fires])

    def pressure_today_at(self, watched: dict[FireFlow, int]) -> dict[FireFlow, float]:
        """At the node that is given for each fire."""

        def measure(some: tuple[FireFlow, ...]) -> dict[FireFlow, float]:
            return {fire: float(pressure[watched[fire]]) for fire, pressure in self._burnt(some)}

        parts = in_parallel(measure, halves(in_order(self.model, watched)))
        return {fire: pressure for part in parts for fire, pressure in part.items()}

    def falls(self, fires: Sequence[FireFlow]) -> Floats:
        """(fire, node): how far each one draws the pressure down."""
        today, elevation = self.day.today, self.model.elevation

        def measure(some: tuple[FireFlow, ...]) -> None:
            for fire, pressure in self._burnt(some):
                fall = today.head[today.step_at(fire.start)] - elevation - pressure
                self._falls[fire] = fall.clip(0, _MOST_FALL).astype(np.float32)

        in_parallel(measure, halves(in_order(self.model, set(fires) - set(self._falls))))
        return np.array([self._falls[fire] for fire in fires])

    def _with_reserve(self, fires: Sequence[FireFlow]) -> list[FireFlow]:
        return [FireFlow(f.junction, f.flow * (1 + self.reserve), f.start) for f in fires]

    def _burnt(self, fires: tuple[FireFlow, ...]) -> Iterator[tuple[FireFlow, Floats]]:
        """Each of these fires, which are `in_order`, with every node's pressure."""
        text, conditions = self.day.study.file.replay_bytes, replace(self.conditions, fires=fires)
        with running(text, self.model, conditions) as engine:
            for fire in engine.fires():
                yield fire, engine.heads() - self.model.elevation

    def _learn(self, fires: Sequence[FireFlow]) -> None:
        def learn(some: tuple[FireFlow, ...]) -> None:
            for fire, pressure in self._burnt(some):
                keeps = np.packbits(pressure >= self.options.fire_residual).tobytes()
                self._known[fire] = float(pressure[self.model.node_index[fire.junction]]), keeps

        in_parallel(learn, halves(in_order(self.model, (f for f in fires if f not in self._known))))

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
