"""A fire at every hydrant and every hour, with a design in place."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from solver.arrays import Floats, Ints
from solver.assessment.burner import Burn, Burner
from solver.assessment.fire_screening import FireScreen
from solver.deadline import OutOfTime, only_while
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import FireFlow
from solver.epanet.engine import Engine
from solver.problem.hydrants import Hydrants
from solver.problem.verify import SERVICE_TOLERANCE
from solver.threads import in_parallel

_ALL_UP_TO = 500  # hydrants: with more, a design that loses one is tried on a sample
_SAMPLE = (50, 200)
_SAMPLE_VALUES = 3_000_000  # hydrants times links
_WORTH_SHARING = 16  # hydrants
# Every one; those that screening leaves in doubt; or those, and of a lost hydrant only the worst.
Hours = Literal["all", "in doubt", "until lost"]
# How far each design has been tried, so that its verdict need not start again.
_TRIED: WeakKeyDictionary[Hydrants, dict[Design, "FireCheck"]] = WeakKeyDictionary()


@dataclass(frozen=True)
class FireCheck:
    tried: list[int] = field(default_factory=list)  # hydrants, as nodes
    held: list[Burn] = field(default_factory=list)  # the fires that were replayed, of held hydrants
    weak: list[int] = field(default_factory=list)  # of the hydrants tried

    def __add__(self, other: "FireCheck") -> "FireCheck":
        return FireCheck(self.tried + other.tried, self.held + other.held, self.weak + other.weak)

    def short(self, by: float = SERVICE_TOLERANCE) -> list[Burn]:
        """The worst first."""
        return sorted((each for each in self.held if each.lack > by), key=lambda each: -each.lack)


class FireTrial:
    """One design's fires. `hours` says which of a hydrant's are replayed."""

    def __init__(
        self, hydrants: Hydrants, patched: PatchedModel, design: Design, hours: Hours = "until lost"
    ) -> None:
        self.hydrants, self.patched, self.design = hydrants, patched, design
        self._hours = hours

    @property
    def so_far(self) -> FireCheck:
        return _TRIED.get(self.hydrants, {}).get(self.design, FireCheck())

    def resume_from(self, check: FireCheck) -> None:
        _TRIED.setdefault(self.hydrants, {})[self.design] = check

    @property
    def is_complete(self) -> bool:
        return len(self.so_far.tried) == len(self.hydrants.nodes)

    def everywhere(
        self, in_time: Callable[[], bool], enough: float = SERVICE_TOLERANCE
    ) -> FireCheck:
        """It stops when time is up, or after a batch in which a fire falls short by `enough`."""
        hydrants, nodes, check = self.hydrants, self.hydrants.nodes, self.so_far
        most = int(np.clip(_SAMPLE_VALUES // len(hydrants.model.link_ids), *_SAMPLE))
        sample = nodes[:: -(-len(nodes) // most)] if len(nodes) > _ALL_UP_TO else nodes
        # Those that only just hold today are the likeliest to be lost.
        spare = hydrants.surveyed() - hydrants.options.fire_residual
        rest = nodes[np.argsort(np.where(spare < 0, np.inf, spare), kind="stable")]
        rest = rest[~np.isin(rest, sample)]
        parts = np.array_split(rest, len(hydrants.batches(rest))) if len(rest) else []
        for batch in (sample, *parts):
            if not len(batch := np.setdiff1d(batch, check.tried)):
                continue
            if not in_time() or any(each.converged for each in check.short(enough)):
                break
            self.resume_from(check := check + self.at(batch))
        return check

    def until(self, in_time: Callable[[], bool]) -> FireCheck:
        """Likewise, but it does not finish the batch that is in hand."""
        with suppress(OutOfTime), only_while(in_time):
            self.everywhere(in_time)
        return self.so_far

    def at(self, nodes: Ints) -> FireCheck:
        if not len(nodes):
            return FireCheck()
        parts = np.array_split(nodes, 1 + (len(nodes) > _WORTH_SHARING))
        return sum(in_parallel(partial(self._at, self._screen), parts), FireCheck())

    @cached_property
    def _screen(self) -> FireScreen:
        hydrants, anywhere = self.hydrants, self.hydrants.model.node_ids[0]
        none = tuple(FireFlow(anywhere, 0.0, time) for time in hydrants.times)
        calm = self.patched.replay(self.design, replace(hydrants.conditions, fires=none)).whole
        busiest, residual = hydrants.times.index(hydrants.busiest), hydrants.options.fire_residual
        return FireScreen(self.patched, self.design, calm, busiest, residual)

    def _at(self, screen: FireScreen, nodes: Ints) -> FireCheck:
        """The reference hours, then those left in doubt, then any that no longer has a stand-in."""
        hydrants, times = self.hydrants, self.hydrants.times
        burner = Burner(hydrants, self.patched, self.design, nodes)
        start = np.inf if self._hours == "all" else -np.inf
        doubts = {node: np.full(len(times), start) for node in burner.watched}

        later: list[FireFlow] = []

        def foresee(node: int, time: int, engine: Engine, heads: Floats) -> None:
            hour, watched = times.index(time), burner.watched[node]
            doubts[node] = np.maximum(
                doubts[node], screen.lack_at_most(hour, engine, heads, watched)
            )
            if hour == screen.busiest:
                hours = screen.afterwards.tolist()
                if self._hours != "all":
                    hours = screen.still_to_try(engine, heads, watched)
                later.extend(hydrants.fire(node, times[k]) for k in hours)

        fires = [hydrants.fire(node, times[k]) for k in screen.at_first for node in doubts]
        burns = burner.burn(fires, foresee)
        burns += burner.burn(later, foresee)
        lost = self._lost(burns)
        fires = []
        for node, lack in doubts.items():
            lack[screen.references] = -np.inf
            hours = np.argsort(-lack, kind="stable")[: (lack > 0).sum()]
            fires += [hydrants.fire(node, times[k]) for k in hours[: 1 if node in lost else None]]
        burns += burner.burn(fires)
        lost = self._lost(burns)
        fires = [
            hydrants.fire(node, times[hour])
            for burn in burns
            if self._hours != "all" and (burn.is_excused or not burn.converged)
            if (node := burn.hydrant) not in lost
            for hour in screen.outdone_by(times.index(burn.fire.start))
        ]
        burns += burner.burn(fires)
        return FireCheck(nodes.tolist(), burns, [k for k in nodes.tolist() if k not in doubts])

    def _lost(self, burns: list[Burn]) -> set[int]:
        """Those that are beyond doubt, and so need no more than their worst hour."""
        sure = (b.hydrant for b in burns if b.converged and b.lack > 2 * SERVICE_TOLERANCE)
        return set(sure) if self._hours == "until lost" else set()
