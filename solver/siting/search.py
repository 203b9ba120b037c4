"""The search for sites: a beam over placements of every size, which screening scores.

Around each leader it adds, drops and swaps valves and closures, and adds the pairs and threes that
only help together. A placement's *size* counts the new valves that the search is free to place.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from solver.arrays import Ints
from solver.design.controls import CONTROLS
from solver.hydraulics.newton import Point
from solver.problem.candidates import (
    Placement,
    both_ways,
    closure_on,
    closures_of,
    link_of,
    turned,
    valve_on,
    valves_of,
    valves_on,
)
from solver.problem.layouts import Layouts
from solver.siting.moves import Moves, Room, with_added, without
from solver.siting.scoring import Scorer
from solver.siting.stress_steps import StressSteps
from solver.siting.views import View
from solver.tuning.trial import WORTH_A_CLOSURE, WORTH_A_VALVE

_WIDTHS = (1, 2, 4, 8, 16)
_WINNERS = 10  # of each shape, out of what one move proposes. A small model has more.
_WORK_FOR_MORE_WINNERS = 2e5  # divided by the square of the links
_TELLING_LOSS = 0.25  # of a placement's gain


class Search:
    """It remembers every score, so it can go on from where it was, with more closures allowed."""

    def __init__(self, view: View) -> None:
        self.view, arrays = view, view.arrays
        self.scorer = Scorer(arrays, CONTROLS[view.control])
        self.most_valves, self.most_closures = arrays.candidates.free, 0
        self._pinned, self._layouts = arrays.candidates.pinned_links, Layouts(view.problem)
        self._moves = Moves(self.scorer.screener, self._layouts)
        self._stress = StressSteps(view.problem, arrays, self.scorer) if arrays.service else None
        self._winners = _WINNERS + int(_WORK_FOR_MORE_WINNERS / len(arrays.network.links) ** 2)
        self._done: set[tuple[object, ...]] = set()
        self.with_the_flow = self._pinned_facing_the_flow()
        self.base = self._turned_where_better(self.with_the_flow)

    @property
    def work(self) -> float:
        return self.scorer.screener.work

    def best(self) -> Placement:
        """Return the placement with the lowest score, of those that the options allow."""
        by_score = sorted(self.scorer.scores, key=self.scorer.scores.__getitem__)
        return next(filter(self._fits, by_score), self.base)

    def best_score(self) -> float:
        return self.scorer.scores[self.best()]

    def grow(self) -> Iterator[Placement]:
        """Build on the leader of each size in turn. Yield after each piece of work."""
        for size in range(self.most_valves + (self.most_closures > 0)):
            for leader in [self.base, *self._leaders([size], 1)]:
                yield from self._expand(leader)

    def improve(self) -> Iterator[Placement]:
        """Work around the leaders of each size, in ever wider beams. Yield as `grow` does."""
        for width in _WIDTHS:
            done = -1
            while done < len(self._done):
                done = len(self._done)
                for size in range(self.most_valves + 2):
                    for place, leader in enumerate(self._leaders([size], width)):
                        yield from self._work_around(leader, place, width)

    def leads(self, count: int) -> dict[Placement, float]:
        """Return the best few, with no idle site, each with the AZP to expect of it."""
        for _ in range(10):
            found = map(self._without_idle, self._leaders(range(self.most_valves + 1), count))
            estimates = {each: self.scorer.confirm(each) for each in found}
            if np.isfinite(list(estimates.values())).all():
                break
        ranked = sorted(estimates, key=lambda each: estimates[each] + self._price(each))
        return {each: estimates[each] for each in ranked if np.isfinite(estimates[each])}

    def rule_out(self, placement: Placement, culprits: Iterable[int]) -> None:
        """Drop a placement that EPANET does not bear out, and every valve on the culprit links.

        A valve in series with a culprit would fare no better, so those go too.
        """
        flow, allowed = np.abs(self.view.arrays.loading.flow), self._moves.allowed
        for link in set(culprits) - set(self._pinned):
            in_series = np.abs(flow - flow[:, [link]]).max(axis=0) <= 0.02 * flow[:, link].max()
            in_series[list(self._pinned)] = False
            allowed[valves_on(in_series, in_series)] = False
            self._done.clear()
        banned = [each for each in self.scorer.scores if not allowed[list(valves_of(each))].all()]
        self.scorer.reject([placement, *banned])

    def give_up(self, valves: Ints, closures: Ints) -> None:
        """Put no more valves on the first of these links, and close none of the second."""
        self._moves.allowed[np.concatenate(both_ways(valves))] = False
        self._moves.closable[closures] = False
        sites = {*np.concatenate([*both_ways(valves), closure_on(closures)]).tolist()}
        standing = [each for each, azp in self.scorer.scores.items() if np.isfinite(azp)]
        if banned := [each for each in standing if not sites.isdisjoint(each)]:
            self.scorer.reject(banned)
            self._done.clear()

    def _size(self, placement: Placement) -> int:
        return len(valves_of(placement)) - len(self.base)

    def _price(self, placement: Placement) -> float:
        return WORTH_A_VALVE * self._size(placement) + WORTH_A_CLOSURE * len(closures_of(placement))

    def _fits(self, placement: Placement, spare_valves: int = 0) -> bool:
        return (
            self._size(placement) <= self.most_valves + spare_valves
            and len(closures_of(placement)) <= self.most_closures
            and self._layouts.admits(placement)
        )

    def _free_sites(self, placement: Placement) -> list[int]:
        return [site for site in placement if link_of(site) not in self._pinned]

    def _is_new(self, *work: object) -> bool:
        """Note that a piece of work is about to be done. Return False if it has been already."""
        is_new = work not in self._done
        self._done.add(work)
        return is_new

    def _pinned_facing_the_flow(self) -> Placement:
        loading = self.view.arrays.loading
        mean_flow = loading.seconds @ loading.flow
        facing = [valve_on(link, bool(mean_flow[link] < 0)) for link in self._pinned]
        return tuple(sorted(v if self._moves.allowed[v] else turned(v) for v in facing))

    def _turned_where_better(self, best: Placement) -> Placement:
        scores = self.scorer.scores
        while True:
            may_turn = [valve for valve in best if self._moves.allowed[turned(valve)]]
            others = [with_added(without(best, valve), [turned(valve)]) for valve in may_turn]
            self.scorer.score([best, *others])
            better = min(others, key=scores.__getitem__, default=best)
            if not scores[better] < scores[best] - WORTH_A_VALVE:
                return best
            best = better

    def _leaders(self, sizes: Iterable[int], count: int) -> list[Placement]:
        """In service a placement leads only once its worst few fires have been solved."""
        wanted = set(sizes)
        placements = [p for p in self.scorer.scores if self._size(p) in wanted and self._fits(p, 1)]
        while True:
            leaders = self.scorer.distinct(placements, count)
            if not self._stress or not self._surcharge(self._stress, leaders):
                return leaders

    def _surcharge(self, stress: StressSteps, placements: list[Placement]) -> bool:
        """Add what their worst fires cost to their scores. Return whether any score has risen."""
        untested = [each for each in placements if each and each not in stress.tested]
        more = {}
        for alike in self.scorer.by_shape(untested):
            for each, azp in zip(alike, stress.surcharges(alike).tolist(), strict=True):
                # Screening is too hopeful of closures. Without any, a small loss may be our error.
                has_closures = closures_of(each) or self.view.arrays.candidates.closed
                if azp > (0 if has_closures else max(_TELLING_LOSS * self.scorer.gain(each), 0.1)):
                    more[each] = azp
        self.scorer.surcharge(more)
        return bool(more)

    def _with_one_fewer(self, placement: Placement) -> list[Placement]:
        fewer = [without(placement, site) for site in self._free_sites(placement)]
        fewer = [each for each in fewer if self._layouts.is_whole(each)]
        self.scorer.score(fewer)
        return fewer

    def _without_idle(self, placement: Placement) -> Placement:
        fewer = filter(self._layouts.admits, self._with_one_fewer(placement))
        best = min([*fewer, placement], key=lambda p: self.scorer.scores[p] + self._price(p))
        return placement if best == placement else self._without_idle(best)

    def _work_around(self, leader: Placement, place: int, width: int) -> Iterator[Placement]:
        """To drop a site and then add the best is a swap. So is the reverse, one size too large."""
        parents, size = self._with_one_fewer(leader), self._size(leader)
        if size > self.most_valves:
            return
        if size < self.most_valves or place <= width // 3 or self.most_closures:
            parents.append(leader)
        for parent in parents:
            yield from self._expand(parent)

    def _expand(self, parent: Placement) -> Iterator[Placement]:
        """Score what one more valve, one more closure, or a fenced zone would make of `parent`."""
        if np.isinf(self.scorer.scores[parent]) and parent != self.base:
            return
        closures = self.most_closures - len(closures_of(parent))
        valves = (
            self.most_valves
            - self._size(parent)
            + (not self.most_closures and self.most_valves > 0)
        )
        if not self._is_new("expand", parent, closures):
            return
        point = self._solution(parent)
        if valves > 0 and self._is_new("valve", parent):
            typical = point.take(np.array([self.scorer.sample.shares.argmax()]))
            self._score(self._moves.single_valves(parent, typical), point)
        if closures > 0 and self._is_new("closure", parent):
            self._score(self._moves.single_closures(parent, point), point)
        self._score(self._moves.fenced_zones(parent, point, Room(valves, closures)), point)
        yield parent

    def _score(self, placements: Iterable[Placement], start: Point) -> None:
        fitting = (each for each in placements if self._fits(each, spare_valves=1))
        self.scorer.score(self.scorer.race(fitting, start, self._winners), start)

    def _solution(self, placement: Placement) -> Point:
        return self.scorer.solve([placement], self.scorer.sample, None).point
