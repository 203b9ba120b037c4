"""One outage after another at the busiest step, on today's network or with a design."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple, Self

import numpy as np

from solver.arrays import Floats
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.calm import open_links
from solver.epanet.conditions import Conditions, Moment
from solver.epanet.engine import Engine
from solver.epanet.toolkit import LinkStatus, LinkValue
from solver.problem.checks import SERVICE_TOLERANCE
from solver.problem.problem import Problem
from solver.problem.supply import fed_nodes, passable
from solver.runtime.errors import SimulationError

_DRY = 0.01  # metres


class Losses(NamedTuple):
    short: int  # customers below their minimum
    dry: int  # those of them with no water at all

    def is_worse_than(self, other: "Losses") -> bool:
        return self.short > other.short or self.dry > other.dry


class OutageReplays:
    """Use it in a `with`. Links and valves go by their ids in design.inp."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self._problem, self._design = problem, design
        self.patched = PatchedModel(problem.file, problem.model, design)
        day = problem.day
        customers = np.flatnonzero(day.served | day.rationed)
        self._customers, self._minimum = (
            self.patched.original_nodes[customers],
            day.minimum[customers],
        )
        # A valve that the model shuts by a huge loss is open to EPANET.
        today, step = problem.today, problem.today.busiest_step
        is_throttled = (today.status[step] >= LinkStatus.OPEN) & ~passable(problem.model, today)[
            step
        ]
        self._throttled = self.patched.original_links[is_throttled]
        self._open_model = ExitStack()
        self._engine: Engine | None = None
        self.count = 0  # of the replays so far

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open_model.close()
        self._engine = None

    def losses(self, shut: Sequence[str], opened: Sequence[str] = ()) -> Losses | None:
        """With those links shut, and those of the design's sites undone. None if EPANET fails."""
        for _ in range(2):  # a new start often converges where the last outage was a bad one
            self.count += 1
            try:
                if (found := self._solved(shut, opened)) is not None:
                    return found
            except SimulationError:
                pass
            self.__exit__()
        return None

    def spare(self, head: Floats) -> Floats:
        """By node of the design's model: how far a customer may fall before it counts as short."""
        spare = np.full(len(head), np.inf)
        pressure = (head - self.patched.model.elevation)[self._customers]
        spare[self._customers] = pressure - self._minimum + SERVICE_TOLERANCE
        return np.where(spare < 0, np.inf, spare)

    def _solved(self, shut: Sequence[str], opened: Sequence[str]) -> Losses | None:
        engine, model = self._engine or self._at_the_busiest_step(), self.patched.model
        engine.put_back()
        links = model.links_of(name for name in shut if name not in opened).tolist()
        engine.isolation.begin(links)
        for name in opened:
            engine.isolation.set(model.link_index[name], *self._as_today(name))
        engine.settle()
        pressure = (engine.heads() - model.elevation)[self._customers]
        if not (engine.has_converged() and np.isfinite(pressure).all()):
            return None
        is_open = open_links(engine.project)
        is_open[links] = is_open[self._throttled] = False
        is_dry = ~fed_nodes(model, is_open)[self._customers] | (pressure < _DRY)
        is_short = is_dry | (pressure < self._minimum - SERVICE_TOLERANCE)
        return Losses(int(is_short.sum()), int(is_dry.sum()))

    def _as_today(self, name: str) -> tuple[LinkValue, float]:
        """A new PRV is bypassed, a closure is opened, and a retuned PRV gets its old setting."""
        model, today = self._problem.model, self._problem.today
        link = model.link_index.get(name)
        if link is None or model.is_pipe[link] or not today.setting[today.busiest_step, link]:
            return LinkValue.STATUS, 1.0
        return LinkValue.SETTING, float(today.setting[today.busiest_step, link])

    def _at_the_busiest_step(self) -> Engine:
        problem = self._problem
        conditions = Conditions(closed_loop=True, full_demand_at=problem.options.min_pressure)
        engine = self._open_model.enter_context(self.patched.running(self._design, conditions))
        next(engine.moments([Moment(1.0, problem.today.busiest_time)]))
        self._engine = engine
        return engine
