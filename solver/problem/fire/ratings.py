"""What each hydrant gives today, and how low today's network falls in that fire.

None of it depends on a design, so it is worked out once, for a hydrant when it is first needed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import FireFlow
from solver.epanet.engine import Engine
from solver.problem.fire.replayer import FireHours, FireReplayer
from solver.problem.load_case import LoadCase
from solver.runtime.threads import in_parallel

_ON_THE_RESIDUAL = 0.005  # metres, either way
_FINEST = 2.0**-13  # of the flow that is asked for: a rating is no finer than this
_LOSS_EXPONENT = 1.7  # pressure falls about as the fire's flow to this power
_WORTH_SHARING = 16  # hydrants: fewer are not worth a second run through the day
_MOST_FALL = 500.0  # metres


def in_two(nodes: Ints) -> list[Ints]:
    """To share between threads, in a way that does not depend on how many there are."""
    return np.array_split(nodes, 1 + (len(nodes) > _WORTH_SHARING)) if len(nodes) else []


@dataclass(frozen=True, eq=False)
class Rating:
    asked: float
    flow: float  # at the worst hour at which it gives any, while it keeps the residual
    own_pressure: float  # the hydrant's lowest in that fire
    low_nodes: Ints  # those that fall below the ceiling in it
    low_pressures: Floats

    def lowest(self, nodes: int) -> Floats:
        """By node. It is infinite where it is too high to matter."""
        lowest = np.full(nodes, np.inf)
        lowest[self.low_nodes] = self.low_pressures
        return lowest


class TodaysFires:
    """`ceiling` is by node: the lowest pressure there is wanted only if it is below this."""

    def __init__(
        self, day: LoadCase, hours: FireHours, ceiling: Floats, own_ceiling: Floats
    ) -> None:
        self.day, self.hours, self.residual = day, hours, hours.residual
        self.ceiling, self.own_ceiling = ceiling, own_ceiling
        self._ratings: dict[int, list[Rating]] = {}
        self._falls: dict[FireFlow, Floats] = {}

    def covers(self, other: "TodaysFires") -> bool:
        """It finds out all that the other would."""
        is_higher = (
            (self.own_ceiling >= other.own_ceiling) & (self.ceiling >= other.ceiling)
        ).all()
        return bool(self.hours == other.hours and is_higher)

    @cached_property
    def replayer(self) -> FireReplayer:
        patched = PatchedModel(self.day.study.file, self.day.model, Design())
        return FireReplayer(patched, Design(), self.hours)

    def known(self, node: int, asked: float) -> Rating | None:
        """A hydrant that gives less than was asked of it gives the same whatever more is asked."""
        for each in self._ratings.get(node, ()):
            if each.asked == asked or each.flow < min(asked, each.asked):
                return each
        return None

    def rate(self, asked: Mapping[int, float]) -> None:
        nodes = np.array([node for node in asked if not self.known(node, asked[node])], int)
        if not len(nodes):
            return
        replayer = self.replayer

        def rated(some: Ints) -> dict[int, Rating]:
            return _Rater(self, replayer, {node: asked[node] for node in some.tolist()}).ratings()

        for part in in_parallel(rated, in_two(nodes)):
            for node, rating in part.items():
                self._ratings.setdefault(node, []).append(rating)

    def falls(self, fires: Sequence[FireFlow]) -> Floats:
        """(fire, node): how far each one draws the pressure down."""
        replayer, unknown = self.replayer, sorted(set(fires) - set(self._falls))

        def measure(places: Ints) -> None:
            for fire, pressure in replayer.each(unknown[k] for k in places):
                calm = replayer.calm_pressure[self.hours.place[fire.moment]]
                fall = np.subtract(calm, pressure, out=np.zeros(len(calm)), where=calm < np.inf)
                self._falls[fire] = fall.clip(0, _MOST_FALL).astype(np.float32)

        in_parallel(measure, in_two(np.arange(len(unknown))))
        return np.array([self._falls[fire] for fire in fires])


class _Rater:
    """Lowers each hydrant's flow at any hour where it does not keep the residual."""

    def __init__(self, today: TodaysFires, replayer: FireReplayer, asked: dict[int, float]) -> None:
        self._today, self._replayer, self._asked = today, replayer, asked
        has_pressure = np.any(~replayer.gives_nothing, axis=0)
        self._flow = {node: flow if has_pressure[node] else 0.0 for node, flow in asked.items()}
        self._lowest: dict[int, Floats] = {}  # in the fires at its present flow
        self._stale: set[int] = set()  # those whose flow was lowered after some of their fires
        self._may_lower = True

    def ratings(self) -> dict[int, Rating]:
        self._replayer.sweep(np.array([k for k, flow in self._flow.items() if flow], int), self)
        self._may_lower = False
        self._replayer.sweep(np.array(sorted(k for k in self._stale if self._flow[k]), int), self)
        return {node: self._rating(node) for node in self._asked}

    def burn(self, engine: Engine, hydrant: int, hour: int) -> None:
        if not self._flow[hydrant]:
            return
        pressure = self._pressure(engine, hydrant, hour, self._flow[hydrant])
        spare = pressure[hydrant] - self._today.residual
        if self._may_lower and spare < -_ON_THE_RESIDUAL:
            self._flow[hydrant], pressure = self._most_flow(engine, hydrant, hour, spare)
            if self._lowest.pop(hydrant, None) is not None:
                self._stale.add(hydrant)
        self._lowest[hydrant] = np.minimum(self._lowest.get(hydrant, np.inf), pressure)

    def floor(self, hydrant: int) -> Floats:
        return np.minimum(self._ceiling(hydrant), self._lowest[hydrant])

    def is_lost(self, hydrant: int) -> bool:
        return not self._flow[hydrant]

    def _ceiling(self, hydrant: int) -> Floats:
        ceiling = self._today.ceiling.copy()
        ceiling[hydrant] = max(ceiling[hydrant], self._today.own_ceiling[hydrant])
        return ceiling

    def _pressure(self, engine: Engine, hydrant: int, hour: int, flow: float) -> Floats:
        engine.burn(self._today.day.model.node_ids[hydrant], flow)
        return self._replayer.pressure(engine.heads(), hour)

    def _most_flow(
        self, engine: Engine, hydrant: int, hour: int, spare: float
    ) -> tuple[float, Floats]:
        """By false position, with its pressures. A pump that trips makes a step, with no root."""
        residual = self._today.residual
        flows = [0.0, self._flow[hydrant]]  # one that keeps the residual, and one that does not
        spares = [self._replayer.calm_pressure[hour, hydrant] - residual, spare]
        sides: list[bool] = []
        while flows[1] - flows[0] > _FINEST * self._asked[hydrant]:
            low, high = (each**_LOSS_EXPONENT for each in flows)
            along = spares[0] / (spares[0] - spares[1])
            flow = (low + along * (high - low)) ** (1 / _LOSS_EXPONENT)
            if len(sides) > 2 and len(set(sides[-3:])) == 1:  # one end is not moving
                flow = sum(flows) / 2
            pressure = self._pressure(engine, hydrant, hour, flow)
            spare = pressure[hydrant] - residual
            if abs(spare) <= _ON_THE_RESIDUAL:
                return float(flow), pressure
            sides.append(not spare > 0)
            flows[sides[-1]], spares[sides[-1]] = float(flow), spare
        return flows[0], self._pressure(engine, hydrant, hour, flows[0])

    def _rating(self, node: int) -> Rating:
        if not self._flow[node]:
            return Rating(self._asked[node], 0.0, -np.inf, np.zeros(0, int), np.zeros(0))
        lowest = self._lowest[node]
        low = np.flatnonzero(lowest < self._ceiling(node))
        return Rating(self._asked[node], self._flow[node], float(lowest[node]), low, lowest[low])
