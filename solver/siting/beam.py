"""A beam search over placements of every size: add, drop, swap and slide valves."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from solver.arrays import Ints, Mask
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import Placement, link_of, turned, valve_on, valves_of, valves_on
from solver.siting.layouts import Layouts
from solver.siting.proposals import (
    nearby_valves,
    single_valves,
    spare_heads,
    with_shut_valves_held,
)
from solver.siting.scoring import Scorer
from solver.siting.small_cuts import SmallCuts
from solver.siting.stress_steps import StressSteps
from solver.siting.zone_cuts import zone_cuts

WORTHWHILE = 0.003  # metres of AZP: a valve that gains less is idle
_TELLING_LOSS = 0.25  # of a placement's gain: to lose less to its worst fires may be our own error
_SHORTLIST = 150
_RACE_WINNERS = 10
_ZONES = 8
_SMALL_CUTS = 6
_TRY_ALL_BELOW = 130  # valves


class BeamSearch:
    """Placements include the pinned valves; their size counts only the free ones."""

    def __init__(
        self,
        arrays: ProblemArrays,
        scorer: Scorer,
        layouts: Layouts,
        stress: StressSteps | None = None,
    ) -> None:
        """With `stress`, a placement leads only once its worst fires have been solved."""
        self._fire_test, self._fire_tested = stress, set[Placement]()
        self.arrays, self.candidates, self.scorer = arrays, arrays.candidates, scorer
        self.layouts = layouts
        self._allowed = self.candidates.allowed(len(arrays.network.links))
        self._expanded: set[Placement] = set()
        self._slid: set[Placement] = set()
        self.with_the_flow = self._facing_todays_flow()
        self.base = self._turned_where_better(self.with_the_flow)

    @cached_property
    def _cuts(self) -> SmallCuts:
        return SmallCuts(self.arrays)

    def _facing_todays_flow(self) -> Placement:
        mean_flow = self.arrays.loading.seconds @ self.arrays.loading.flow
        facing = [
            valve_on(link, bool(mean_flow[link] < 0)) for link in self.candidates.pinned_links
        ]
        return tuple(sorted(valve if self._allowed[valve] else turned(valve) for valve in facing))

    def _turned_where_better(self, best: Placement) -> Placement:
        while True:
            others = [
                with_added(without(best, v), [turned(v)]) for v in best if self._allowed[turned(v)]
            ]
            self.scorer.score([best, *others])
            better = min(others, key=self.scorer.scores.__getitem__, default=best)
            if not self.scorer.scores[better] < self.scorer.scores[best] - WORTHWHILE:
                return best
            best = better

    def size(self, placement: Placement) -> int:
        return len(placement) - len(self.base)

    def free_valves(self, placement: Placement) -> list[int]:
        return [valve for valve in placement if link_of(valve) not in self.candidates.pinned_links]

    def leaders(self, sizes: Iterable[int], count: int) -> list[Placement]:
        wanted = set(sizes)
        placements = [
            p for p in self.scorer.scores if self.size(p) in wanted and self.layouts.admits(p)
        ]
        while self._raises_any(found := self.scorer.distinct(placements, count)):
            pass
        return found

    def _raises_any(self, placements: list[Placement]) -> bool:
        """Screening does not see every way that the valves can stand in a fire."""
        if not self._fire_test:
            return False
        untested = [each for each in placements if each and each not in self._fire_tested]
        self._fire_tested.update(untested)
        let_down = {
            each: float(more)
            for alike in self.scorer.by_shape(untested)
            for each, more in zip(alike, self._fire_test.surcharges(alike), strict=True)
            if more > max(_TELLING_LOSS * self.scorer.gain(each), 0.1)
        }
        self.scorer.surcharge(let_down)
        return bool(let_down)

    def best(self) -> Placement:
        scores = self.scorer.scores
        within = (p for p in scores if self.size(p) <= self.candidates.free)
        return min(filter(self.layouts.admits, within), key=scores.__getitem__, default=self.base)

    def best_score(self) -> float:
        return self.scorer.scores[self.best()]

    def confirmed_leaders(self, most: int, count: int) -> list[Placement]:
        """The best with up to `most` free valves, judged on all steps, without idle valves."""
        for _ in range(10):
            found = self.leaders(range(most + 1), count)
            found = list(dict.fromkeys(self._without_idle(placement) for placement in found))
            if np.isfinite([self.scorer.confirm(placement) for placement in found]).all():
                break
        found = [p for p in found if p and np.isfinite(self.scorer.confirm(p))]
        return sorted(found, key=self.scorer.confirm)

    def _without_idle(self, placement: Placement) -> Placement:
        scores = self.scorer.scores
        fewer = [without(placement, valve) for valve in self.free_valves(placement)]
        self.scorer.score(fewer)
        best = min(filter(self.layouts.admits, fewer), key=scores.__getitem__, default=None)
        if best is not None and scores[best] < scores[placement] + WORTHWHILE:
            return self._without_idle(best)
        return placement

    def rule_out(self, placement: Placement, culprits: list[int]) -> None:
        """EPANET refused it. Valves in series with a culprit would fare no better."""
        flow = np.abs(self.arrays.loading.flow)
        for link in set(map(link_of, culprits)) - set(self.candidates.pinned_links):
            alike = np.abs(flow - flow[:, [link]]).max(axis=0) <= 0.02 * flow[:, link].max()
            alike[list(self.candidates.pinned_links)] = False
            self._allowed[valves_on(alike, alike)] = False
        banned = [p for p in self.scorer.scores if not self._allowed[list(valves_of(p))].all()]
        self.scorer.reject([placement, *banned])
        self._expanded.clear()

    def grow(self) -> Iterator[Placement]:
        """Greedily, one size after another. Yields after each piece of work."""
        for size in range(self.candidates.free):
            for leader in self.leaders([size], 1) or [self.base]:
                if leader not in self._expanded:
                    self._expand(leader)
                yield leader

    def improve(self, width: int) -> Iterator[Placement]:
        """Work around the leaders of each size, up to one too many, until they stay the same."""
        most, busy = self.candidates.free, True
        while busy:
            busy = False
            for size in range(1, most + 2):
                for rank, leader in enumerate(self.leaders([size], width)):
                    fewer = [without(leader, valve) for valve in self.free_valves(leader)]
                    self.scorer.score(fewer)
                    if size > most:
                        continue
                    if rank < max(width // 3, 1) and leader not in self._slid:
                        self._slide(leader)
                    parents = [*fewer, leader] if size < most or rank <= width // 3 else fewer
                    for parent in parents:
                        if parent not in self._expanded:
                            self._expand(parent)
                            busy = True
                            yield leader

    def shortlist(self, count: int) -> Ints:
        """The links of the best placements so far."""
        scores, links = self.scorer.scores, dict[int, None]()
        for size in range(1, self.candidates.free + 2):
            ranked = sorted((p for p in scores if self.size(p) == size), key=scores.__getitem__)
            seen = dict.fromkeys(link_of(v) for p in ranked if np.isfinite(scores[p]) for v in p)
            links |= dict.fromkeys(list(seen)[: count // self.candidates.free])
        return np.array(list(links), int)

    def _solution(self, placement: Placement) -> Point:
        return self.scorer.solve([placement], self.scorer.sample, None).point

    def _expand(self, parent: Placement) -> None:
        self._expanded.add(parent)
        if np.isinf(self.scorer.scores[parent]) and parent != self.base:
            return
        point = self._solution(parent)
        allowed = self._allowed.copy()
        allowed[[twin for valve in parent for twin in (valve, turned(valve))]] = False
        additions = self._single_valves(parent, point, allowed)
        room = self.candidates.free + 1 - self.size(parent)
        may_cut = room > 1 and not self.layouts.single_feed
        for spare in spare_heads(self.arrays, point) if may_cut else ():
            cuts = zone_cuts(self.arrays, point, spare, parent, allowed, room)
            additions += sorted(cuts, key=cuts.__getitem__, reverse=True)[:_ZONES]
            count = _SMALL_CUTS * (4 if parent == self.base else 1)
            additions += self._cuts.best(spare, parent, allowed, room, count)
        self.scorer.score((with_added(parent, added) for added in additions), point)

    def _single_valves(self, parent: Placement, point: Point, allowed: Mask) -> list[Placement]:
        if self.layouts.single_feed:
            allowed = allowed & self.layouts.sole_feeds(parent)
        singles: Ints = np.flatnonzero(allowed)
        if len(singles) > _TRY_ALL_BELOW:
            singles = self._race(parent, point, allowed)
        return [(valve,) for valve in singles.tolist()]

    def _race(self, parent: Placement, point: Point, allowed: Mask) -> Ints:
        """Shortlist single valves, and keep those that lead after two iterations at one step."""
        typical = point.take(np.array([self.scorer.sample.shares.argmax()]))
        probe = with_shut_valves_held(typical, 0, parent)
        valves = single_valves(self.scorer.screener, probe, allowed, _SHORTLIST)
        if len(valves) <= _RACE_WINNERS:
            return valves
        return self.scorer.race(parent, valves, typical, _RACE_WINNERS)

    def _slide(self, leader: Placement) -> None:
        self._slid.add(leader)
        point = self._solution(leader)
        moves = [
            with_added(without(leader, valve), [other])
            for valve in self.free_valves(leader)
            for other in nearby_valves(self.arrays.network, point.flow[0], valve).tolist()
            if self._allowed[other] and other not in leader
            if turned(other) == valve or turned(other) not in leader
        ]
        self.scorer.score(moves, point)


def with_added(placement: Placement, valves: Iterable[int]) -> Placement:
    return tuple(sorted((*placement, *valves)))


def without(placement: Placement, valve: int) -> Placement:
    return tuple(other for other in placement if other != valve)
