"""The search with boundary valves. It goes in stages, each of which may close one link more.

A stage is the same however many follow it, so the leaders for more closures are never worse.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, combinations, islice, zip_longest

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
    is_closure,
    link_of,
    links_of,
    valves_of,
)
from solver.problem.problem import Problem
from solver.runtime.progress import Progress
from solver.siting.beam import WORTHWHILE, BeamSearch, with_added, without
from solver.siting.fences import Fences, Room
from solver.siting.layouts import Layouts
from solver.siting.proposals import (
    nearby_valves,
    single_closures,
    with_shut_valves_held,
)
from solver.siting.scoring import Scorer
from solver.siting.stress_steps import StressSteps

WORTH_CLOSING = 0.002  # metres of AZP. It is less than a PRV must gain, so a shut PRV loses to it.
_TIME_SHARE = 0.7
_WIDTHS = (1, 2, 4, 8)
_EFFORT = 9e3
_BUILT_ON = 3  # of the last stage's best: a closure can put a runner-up far ahead
_SLIDES = 2  # rounds of small moves, before the costly ones
_SHORTLIST = 48
_SCORED = 5  # of each shape, out of what one move proposes
_NEARLY_SHUT = 0.3  # metres of AZP that a PRV gives over a closure
_LEAP = 0.05  # metres of AZP, that make a new leader worth turning to at once
_MOST_KEPT = 3_000_000  # steps times links, of solutions
_CROSSINGS = 20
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
        self._fences = Fences(arrays)
        self._surcharges: dict[Placement, float] = {}
        self._done: set[tuple[str, Placement, int]] = set()
        self._solutions: dict[Placement, Point] = {}
        self._most_closures = 0
        self.scorer.score(seeds)

    def size(self, placement: Placement) -> int:
        return len(valves_of(placement)) - len(self.base)

    def stage(
        self, closures: int, progress: Progress, count: int, effort: float = 1.0
    ) -> dict[Placement, float]:
        """The best few with up to that many closures, and the AZP to expect of each."""
        self._most_closures, screener = closures, self.scorer.screener
        valves = max(self.candidates.free, (self.candidates.free + 3) / 2)
        size = max(len(self.arrays.network.links), 300) ** 0.85 * valves
        budget = screener.work + _EFFORT * size * effort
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

    def rule_out(self, placement: Placement, culprits: list[int]) -> None:
        super().rule_out(placement, culprits)
        if culprits:
            self._done.clear()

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
        """Build up from the last stage and from nothing, then work around the leaders."""
        most, scores = self.candidates.free, self.scorer.scores
        leaders = self._best(most, _BUILT_ON)
        for leader in leaders[:1]:
            self._score(shut := self._with_one_shut(leader), self._solution(leader))
            free = [
                each for each in shut if scores.get(each, np.inf) < scores[leader] + _NEARLY_SHUT
            ]
            for parent in (*free[:1], leader):
                yield from self._grow(parent)
        yield from self._grow(self.base)
        for valves in range(1, most + 1):
            for leader in self._best(valves, 1):
                self._cross(leader)
                yield from self._grow(leader)
        for runner_up in leaders[1:]:
            yield from self._grow(runner_up)
        for _ in range(_SLIDES):
            for leader in self._best(most, _BUILT_ON):
                yield from self._nudge(leader)
        for width in _WIDTHS:
            sizes = range(1, most) if width > 1 else ()
            for smaller in (each for valves in sizes for each in self._best(valves, width)):
                self._cross(smaller)
                yield from self._grow(smaller)
            done = -1
            while done < (done := len(self._done)):
                leaders = self._best(most, width)
                for _ in chain.from_iterable(self._around(each, width) for each in leaders):
                    yield
                    if any(scores[p] < scores[leaders[0]] - _LEAP for p in self._best(most, 1)):
                        break

    def _cross(self, smaller: Placement) -> None:
        """A zone that is good alone, filled up with the leader's other PRVs."""
        room, taken = self.candidates.free - self.size(smaller), links_of(smaller)
        for leader in self._best(self.candidates.free, 1) if room else ():
            others = [valve for valve in valves_of(leader) if link_of(valve) not in taken]
            choices = islice(combinations(others, min(room, len(others))), _CROSSINGS)
            self._score((with_added(smaller, each) for each in choices), self._solution(leader))

    def _around(self, leader: Placement, width: int) -> Iterator[None]:
        """Small moves, and then starting again without a closure and without a PRV, in turn."""
        yield from self._nudge(leader)
        yield from self._grow(leader)
        for count in range(1, 2 + (width > 1)):
            parents = sorted(self._less(leader, count), key=self.scorer.scores.__getitem__)
            same_valves = [p for p in parents if self.size(p) == self.size(leader)]
            fewer_valves = [p for p in parents if p not in same_valves]
            in_turn = chain.from_iterable(zip_longest(same_valves, fewer_valves))
            for parent in (*(p for p in in_turn if p is not None), *self._with_one_shut(leader)):
                yield from self._grow(parent)

    def _nudge(self, leader: Placement) -> Iterator[None]:
        if self._is_new("moves", leader, self._most_closures):
            self._score(self._neighbours(leader), self._solution(leader))
            yield

    def _less(self, placement: Placement, count: int) -> list[Placement]:
        gone = combinations(self.free_valves(placement), count)
        fewer = [tuple(each for each in placement if each not in some) for some in gone]
        fewer = list(filter(self.layouts.is_whole, fewer))
        self._score_all(fewer, self._solution(placement))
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
        if np.isinf(self.scorer.scores.get(parent, np.inf)) and parent != self.base:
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
            additions += self._fences.around(
                parent, point, allowed, closable, Room(valves, closures)
            )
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

    def _score(self, placements: Iterable[Placement], start: Point) -> None:
        """Of each shape, only those whose rough scores lead."""
        new = (p for p in placements if p not in self.scorer.scores and self._fits(p))
        for chunk in self.scorer.by_shape(new):
            if len(chunk) > _SCORED + 2:
                order = np.argsort(self.scorer.rough(chunk, start), kind="stable")
                chunk = [chunk[k] for k in order[:_SCORED]]
            self._score_all(chunk, start)

    def _score_all(self, placements: list[Placement], start: Point) -> None:
        for chunk in self.scorer.by_shape(p for p in placements if p not in self.scorer.scores):
            self._solutions |= self.scorer.score_and_keep(chunk, start)
        while len(self._solutions) * start.flow.size > _MOST_KEPT:
            del self._solutions[next(iter(self._solutions))]

    def _solution(self, placement: Placement) -> Point:
        known = self._solutions.get(placement)
        if known is None or len(known.steps) != len(self.scorer.sample.steps):
            known = self._solutions[placement] = super()._solution(placement)
        return known

    def _is_new(self, work: str, placement: Placement, room: int = 0) -> bool:
        is_new = (work, placement, room) not in self._done
        self._done.add((work, placement, room))
        return is_new
