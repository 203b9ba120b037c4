"""The search with boundary valves. It goes in stages, each of which may close one link more.

A stage is the same however many follow it, so the leaders for more closures are never worse.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice

import numpy as np

from solver.arrays import Mask
from solver.design.controls import CONTROLS
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import (
    Placement,
    both_ways,
    closure_on,
    closures_of,
    is_backward,
    is_closure,
    link_of,
    links_of,
    valves_of,
    valves_on,
)
from solver.problem.problem import Problem
from solver.progress import Progress
from solver.search.beam import WORTHWHILE, BeamSearch, with_added, without
from solver.search.layouts import Layouts
from solver.search.proposals import (
    nearby_valves,
    single_closures,
    spare_head,
    with_shut_valves_held,
    zone_cuts,
)
from solver.search.scoring import Scorer
from solver.search.small_cuts import SmallCuts
from solver.search.stress_steps import StressSteps

WORTH_CLOSING = 0.002  # metres of AZP. It is less than a PRV must gain, so a shut PRV loses to it.
_TIME_SHARE = 0.7
_WIDTHS = (1, 2, 4, 8)
_EFFORT = 3e4
_SHORTLIST = 48
_SCORED = 5  # of each shape, out of what one move proposes
_ZONES = 8
_SMALL_CUTS = 8
_WAYS = 3  # of sharing one cut between PRVs and closures
_STRESSED = 8  # placements at a time


class ClosureSearch(BeamSearch):
    """A placement's `size` still counts only its free PRVs."""

    def __init__(self, problem: Problem, arrays: ProblemArrays, seeds: list[Placement]) -> None:
        super().__init__(
            arrays, Scorer(arrays, CONTROLS[problem.options.control]), Layouts(problem)
        )
        self._closable: Mask = np.isin(
            np.arange(len(arrays.network.links)), self.candidates.closable
        )
        self._stress = StressSteps(problem, arrays, self.scorer) if arrays.service else None
        self._surcharges: dict[Placement, float] = {}
        self._done: set[tuple[str, Placement, int]] = set()
        self._most_closures = 0
        self.scorer.score(seeds)

    @cached_property
    def _cuts(self) -> SmallCuts:
        either = np.union1d(self.candidates.valves, valves_on(self._closable, self._closable))
        return SmallCuts(replace(self.arrays, candidates=replace(self.candidates, valves=either)))

    def size(self, placement: Placement) -> int:
        return len(valves_of(placement)) - len(self.base)

    def stage(self, closures: int, progress: Progress, count: int) -> dict[Placement, float]:
        """The best few with up to that many closures, and the AZP to expect of each."""
        self._most_closures, screener = closures, self.scorer.screener
        size = max(len(self.arrays.network.links), 300) ** 0.85 * max(self.candidates.free, 3)
        budget = screener.work + _EFFORT * size / 3
        for _ in self._work():
            if screener.work > budget or progress.expired(_TIME_SHARE):
                break
        for _ in range(10):
            found = dict.fromkeys(map(self._without_idle, self._best(self.candidates.free, count)))
            self._stress_test(found)
            estimates = {p: self.scorer.confirm(p) + self._surcharges.get(p, 0) for p in found}
            if np.isfinite(list(estimates.values())).all():
                break
        ranked = sorted(found, key=lambda p: estimates[p] + self._price(p))
        return {p: estimates[p] for p in ranked if np.isfinite(estimates[p])}

    def _price(self, placement: Placement) -> float:
        return WORTHWHILE * self.size(placement) + WORTH_CLOSING * len(closures_of(placement))

    def _without_idle(self, placement: Placement) -> Placement:
        scores = self.scorer.scores
        fewer = [p for p in self._less(placement, 1) if self.layouts.admits(p)]
        self._stress_test(p for p in fewer if scores[p] < scores[placement] + WORTHWHILE)
        best = min([*fewer, placement], key=lambda p: scores[p] + self._price(p))
        return placement if best == placement else self._without_idle(best)

    def _best(self, valves: int, count: int) -> list[Placement]:
        """With up to that many. Scores are hopeful in service, so those that lead are tested."""
        scores = self.scorer.scores
        within = [p for p in scores if self.size(p) <= valves and self._fits(p)]
        for _ in range(12):
            best = self.scorer.distinct(within, count)
            if not self._untested(best):
                return best
            next_best = self._untested(sorted(within, key=scores.__getitem__))[:_STRESSED]
            self._stress_test([*best, *next_best])
        return self.scorer.distinct(set(within) - set(self._untested(within)), count)

    def _fits(self, placement: Placement) -> bool:
        return (
            self.size(placement) <= self.candidates.free
            and len(closures_of(placement)) <= self._most_closures
            and self.layouts.admits(placement)
        )

    def _untested(self, placements: Iterable[Placement]) -> list[Placement]:
        return [
            p
            for p in (placements if self._stress else ())
            if p not in self._surcharges and np.isfinite(self.scorer.scores[p])
            if p and (self.candidates.closed or closures_of(p))
        ]

    def _stress_test(self, placements: Iterable[Placement]) -> None:
        if not self._stress:
            return
        for alike in self.scorer.by_shape(self._untested(placements)):
            for placement, more in zip(alike, self._stress.surcharges(alike).tolist(), strict=True):
                self._surcharges[placement] = more
                self.scorer.scores[placement] += more

    def _work(self) -> Iterator[None]:
        """Build up from nothing and from the last stage, then work around the leaders."""
        most = self.candidates.free
        for leader in self._best(most, 1):
            yield from self._grow(leader)
        yield from self._grow(self.base)
        for valves in range(1, most + 1):
            for leader in self._best(valves, 1):
                yield from self._grow(leader)
        for width in _WIDTHS:
            while True:
                moves = (self._around(each, width) for each in self._best(most, width))
                leaders, before = self._best(most, width), len(self._done)
                for move in moves:
                    yield from move
                    if self._best(most, 1) != leaders[:1]:
                        break
                if len(self._done) == before:
                    break

    def _around(self, leader: Placement, width: int) -> Iterator[None]:
        if self._is_new("moves", leader, self._most_closures):
            self._score(self._neighbours(leader), self._solution(leader))
            yield
        yield from self._grow(leader)
        parents = [*self._less(leader, 1), *self._with_one_shut(leader)]
        parents += self._less(leader, 2) if width > 1 else []
        self.scorer.score(parents := list(filter(self.layouts.is_whole, parents)))
        for parent in sorted(parents, key=self.scorer.scores.__getitem__):
            yield from self._grow(parent)

    def _less(self, placement: Placement, count: int) -> list[Placement]:
        gone = combinations(self.free_valves(placement), count)
        fewer = [tuple(each for each in placement if each not in some) for some in gone]
        fewer = list(filter(self.layouts.is_whole, fewer))
        self.scorer.score(fewer)
        return fewer

    def _with_one_shut(self, placement: Placement) -> list[Placement]:
        """A PRV becomes a closure, which frees its place."""
        if len(closures_of(placement)) >= self._most_closures:
            return []
        valves = (v for v in self.free_valves(valves_of(placement)) if self._closable[link_of(v)])
        return [with_added(without(placement, v), [closure_on(link_of(v))]) for v in valves]

    def _neighbours(self, leader: Placement) -> Iterator[Placement]:
        """One of its own slid along, or a PRV and a closure that have changed places."""
        network, taken = self.arrays.network, set(map(link_of, leader))
        flow, free = self._solution(leader).flow[0], self.free_valves(leader)
        for own in free:
            for other in nearby_valves(network, flow, own).tolist():
                link = link_of(other)
                if link in taken - {link_of(own)}:
                    continue
                if self._closable[link] if is_closure(own) else self._allowed[other]:
                    yield with_added(
                        without(leader, own), [closure_on(link) if is_closure(own) else other]
                    )
        for closure in closures_of(leader):
            for valve in (v for v in both_ways(link_of(closure)) if self._allowed[v]):
                opened = with_added(without(leader, closure), [valve])
                yield opened
                yield from self._with_one_shut(opened)

    def _grow(self, parent: Placement) -> Iterator[None]:
        """By a closure, by a PRV, and by the links that fence off a zone."""
        if np.isinf(self.scorer.scores[parent]) and parent != self.base:
            return
        valves = self.candidates.free - self.size(parent)
        closures = self._most_closures - len(closures_of(parent))
        wanted = [
            closures > 0 and self._is_new("closure", parent),
            valves > 0 and self._is_new("valve", parent),
            closures > 0 and valves + closures > 1 and self._is_new("zone", parent, closures),
        ]
        if not any(wanted):
            return
        point, closable, allowed = (
            self._solution(parent),
            self._closable.copy(),
            self._allowed.copy(),
        )
        closable[links_of(parent)] = False
        allowed[np.concatenate(both_ways(links_of(parent)))] = False
        additions = self._single_closures(parent, point, closable) if wanted[0] else []
        additions += self._single_valves(parent, point, allowed) if wanted[1] else []
        if wanted[2]:
            either = allowed.copy()
            either[valves_on(closable, closable)] = True
            for cut in self._fences(parent, point, either, valves + closures):
                additions += islice(self._shared_out(cut, point, valves, closures), _WAYS)
        self._score((with_added(parent, added) for added in additions), point)
        yield

    def _single_closures(self, parent: Placement, point: Point, closable: Mask) -> list[Placement]:
        """Under one setting, a feed that only opens at night matters too."""
        singles = closure_on(np.flatnonzero(closable))
        if len(singles) > 2 * _SHORTLIST:
            demand = self.arrays.loading.demand[point.steps].sum(axis=1)
            probes = (
                with_shut_valves_held(point, k, parent) for k in {demand.argmax(), demand.argmin()}
            )
            found = [
                single_closures(self.scorer.screener, each, closable, _SHORTLIST) for each in probes
            ]
            singles = np.unique(np.concatenate(found))
        return [(closure,) for closure in singles.tolist()]

    def _fences(self, parent: Placement, point: Point, either: Mask, most: int) -> list[Placement]:
        """Also those with one link too many, less a narrow one: a zone may bear a weak feed."""
        count, spare = (
            _SMALL_CUTS * (3 if parent == self.base else 1),
            spare_head(self.arrays, point),
        )
        promise, found = zone_cuts(self.arrays, point, parent, either, most + 1), list[Placement]()
        cuts, area = (
            sorted(promise, key=promise.__getitem__, reverse=True),
            self.arrays.network.area,
        )
        found += [cut for cut in cuts if len(cut) <= most][:_ZONES]
        found += self._cuts.best(spare, parent, either, most, count)
        larger = cuts + self._cuts.best(spare, parent, either, most + 1, count)
        for cut in [cut for cut in larger if len(cut) > most][:count]:
            found += [without(cut, v) for v in sorted(cut, key=lambda v: area[link_of(v)])[:2]]
        return list(dict.fromkeys(found))

    def _shared_out(
        self, cut: Placement, point: Point, valves: int, closures: int
    ) -> Iterator[Placement]:
        """Each link of a cut gets a PRV or a closure: first the fewest PRVs, on the best feeds."""
        links = links_of(cut)
        inflow = point.flow[0, links] * np.where(is_backward(np.array(cut)), -1, 1)
        merit = dict(zip(cut, inflow.clip(0) + 0.5 * self.arrays.network.area[links], strict=True))
        for count in range(max(len(cut) - closures, 0), min(valves, len(cut) - 1) + 1):
            feeds = sorted(cut, key=merit.__getitem__, reverse=True)
            for fed in islice(combinations(feeds, count), 2):
                shut = links_of(set(cut) - set(fed))
                if self._allowed[list(fed)].all() and self._closable[shut].all():
                    yield (*fed, *closure_on(shut).tolist())

    def _score(self, placements: Iterable[Placement], start: Point) -> None:
        self.scorer.score_likeliest(filter(self._fits, placements), start, _SCORED)

    def _is_new(self, work: str, placement: Placement, room: int = 0) -> bool:
        is_new = (work, placement, room) not in self._done
        self._done.add((work, placement, room))
        return is_new
