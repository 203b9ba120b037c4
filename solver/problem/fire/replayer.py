"""Fires at many hydrants and at every hour, on today's network or with a design in place."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from typing import Protocol

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import Conditions, FireFlow, Moment
from solver.epanet.engine import Engine
from solver.epanet.model import Model
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.problem.fire.hours import FireScreen
from solver.problem.load_case import LoadCase
from solver.units import HOUR

IN_A_FIRE = Conditions(closed_loop=True)
_IN_DOUBT = 0.01  # metres that an hour may lack, by screening, and still be skipped


def in_order(model: Model, fires: Iterable[FireFlow]) -> tuple[FireFlow, ...]:
    """As the engine takes them. Neighbours in the file start each other's solution well."""
    index = model.node_index
    return tuple(sorted(set(fires), key=lambda f: (f.moment, index[f.junction], f.flow)))


@dataclass(frozen=True)
class FireHours:
    """When fires are tried: on every hour and at the busiest step, of one day or of two."""

    moments: tuple[Moment, ...]
    busiest: Moment
    quietest: Moment  # of the day that has the busiest
    residual: float  # no fire is tried where a hydrant has no more than this today, with no fire

    @classmethod
    def of(cls, day: LoadCase) -> "FireHours":
        today, options = day.today, day.options
        last = int(today.time[today.live][-1])
        starts = sorted({today.busiest_time, *range(0, last + 1, HOUR)})
        demand = today.delivered[today.step_at(np.array(starts))].sum(axis=1)
        most = options.peak_factor if options.fires_on_peak_day else 1.0
        moments = [Moment(factor, start) for factor in sorted({1.0, most}) for start in starts]
        busiest, quietest = today.busiest_time, starts[demand.argmin()]
        extremes = Moment(most, busiest), Moment(most, quietest)
        return cls(tuple(moments), *extremes, options.fire_residual)

    @cached_property
    def place(self) -> dict[Moment, int]:
        return {moment: place for place, moment in enumerate(self.moments)}


class Watcher(Protocol):
    """Draws the fires that `FireReplayer.sweep` asks for, and keeps what it needs of them."""

    def burn(self, engine: Engine, hydrant: int, hour: int) -> None:
        """`hour` is a place among the moments."""

    def floor(self, hydrant: int) -> Floats:
        """By node: an hour at which every pressure stays above this is of no interest."""

    def is_lost(self, hydrant: int) -> bool:
        """Then only its worst hour is of interest."""


class FireReplayer:
    """With a design, `today` is the replayer of today's network.

    Two masks are by (hour, node), and both are today's. `dry` has no water then, and so nothing to
    keep. A hydrant that `gives_nothing` is at the residual or below with no fire, so none is tried.
    """

    def __init__(
        self,
        patched: PatchedModel,
        design: Design,
        hours: FireHours,
        today: "FireReplayer | None" = None,
    ) -> None:
        self.patched, self.design, self.hours = patched, design, hours
        none = tuple(FireFlow(patched.original.node_ids[0], 0.0, at) for at in hours.moments)
        # With no fire. It has a step for each of the moments.
        self.calm: Simulation = patched.replay(design, replace(IN_A_FIRE, fires=none)).whole
        head = self.calm.head[:, patched.original_nodes]
        self.dry: Mask = today.dry if today else head < DRY_HEAD
        self._ground = np.where(self.dry, -np.inf, patched.original.elevation)
        self.calm_pressure: Floats = head - self._ground
        is_low = self.dry | (self.calm_pressure <= hours.residual)
        self.gives_nothing: Mask = today.gives_nothing if today else is_low
        busiest = hours.place[hours.busiest]
        self._screen = FireScreen(patched, design, self.calm, self.calm_pressure, busiest)

    def pressure(self, heads: Floats, hour: int) -> Floats:
        """At the original model's nodes. It is infinite at those that are dry today."""
        return heads[self.patched.original_nodes] - self._ground[hour]

    def each(self, fires: Iterable[FireFlow]) -> Iterator[tuple[FireFlow, Floats]]:
        """Every one of these fires, with its pressures."""
        if fires := in_order(self.patched.original, fires):
            with self.patched.running(self.design, replace(IN_A_FIRE, fires=fires)) as engine:
                for fire in engine.fires():
                    yield fire, self.pressure(engine.heads(), self.hours.place[fire.moment])

    def converges_in_all(self, fires: Iterable[FireFlow]) -> bool:
        """Whether EPANET solves each of these at its first attempt, one after another."""
        conditions = replace(IN_A_FIRE, fires=in_order(self.patched.original, fires))
        with self.patched.running(self.design, conditions) as engine:
            return not any(engine.has_ever_run_out_of_trials() for _ in engine.fires())

    def sweep(self, hydrants: Ints, watcher: Watcher, skips_hours: bool = True) -> None:
        """Each hydrant at the reference hours, and then at those which they leave in doubt."""
        screen, every_hour = self._screen, range(len(self.hours.moments))
        # A reference hour at which a hydrant gives nothing can stand for no other.
        can_skip = (skips_hours and screen.can_skip) & ~self.gives_nothing[:, hydrants].any(axis=0)
        self._burn(
            [(k, node) for k in every_hour for node in hydrants[~can_skip].tolist()], watcher
        )
        nodes = hydrants[can_skip].tolist()
        lack = {node: np.full(len(every_hour), -np.inf) for node in nodes}
        unsure: list[tuple[int, int]] = []  # fires that cannot stand for the hours that they outdo
        waiting = [(hour, node) for hour in screen.at_first for node in nodes]
        while references := waiting:
            waiting = []
            for engine, hour, node in self._burning(references, watcher):
                heads, floor = engine.heads(), watcher.floor(node)
                lack[node] = np.maximum(lack[node], screen.lack_at_most(hour, engine, heads, floor))
                if hour == screen.busiest:
                    waiting += [(k, node) for k in screen.still_to_try(engine, heads, floor)]
                if not engine.has_converged():
                    unsure.append((hour, node))
        for node in nodes:
            lack[node][screen.references] = -np.inf
            worst_first = np.argsort(-lack[node], kind="stable")[: (lack[node] > _IN_DOUBT).sum()]
            hours = worst_first[:1] if watcher.is_lost(node) else worst_first
            waiting += [(hour, node) for hour in hours.tolist()]
        for engine, hour, node in self._burning(waiting, watcher):
            if not engine.has_converged():
                unsure.append((hour, node))
        outdone = [(k, node) for hour, node in unsure for k in screen.outdone_by(hour).tolist()]
        self._burn(outdone, watcher)

    def _burn(self, fires: Sequence[tuple[int, int]], watcher: Watcher) -> None:
        for _ in self._burning(fires, watcher):
            pass

    def _burning(
        self, fires: Sequence[tuple[int, int]], watcher: Watcher
    ) -> Iterator[tuple[Engine, int, int]]:
        """Each fire is an hour and a hydrant. They are given back once solved, with the engine."""
        if not (fires := [fire for fire in fires if not self.gives_nothing[fire]]):
            return
        by_hour = {hour: list(some) for hour, some in groupby(sorted(fires), itemgetter(0))}
        with self.patched.running(self.design, IN_A_FIRE) as engine:
            for moment in engine.moments(self.hours.moments[hour] for hour in by_hour):
                for hour, node in by_hour[self.hours.place[moment]]:
                    watcher.burn(engine, node, hour)
                    yield engine, hour, node
