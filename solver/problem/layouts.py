"""Which placements make a layout that may be built, whatever their settings."""

from functools import cache

import numpy as np

from solver.arrays import Ints, Mask
from solver.problem.candidates import (
    Placement,
    closures_of,
    is_backward,
    link_of,
    links_of,
    valves_of,
)
from solver.problem.feeds import Prvs
from solver.problem.problem import Problem


class Layouts:
    """No closure may cut a junction off. If that is asked for, each zone has a single feed."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._links = problem, problem.network.links
        self.single_feed = problem.options.single_feed
        self.admits, self.is_whole = cache(self._admits), cache(self._is_whole)

    def sole_feeds(self, placement: Placement) -> Mask:
        """Over every valve: it would be the only feed of its zone, beside that placement."""
        return self._problem.feeds.sole_feeds(*self._parts(placement))[0][self._links].ravel()

    def with_other_feeds(self, placement: Placement) -> list[int]:
        """The model's links, of those PRVs that are not their zone's only feed."""
        return self._problem.feeds.with_other_feeds(*self._parts(placement))

    def _is_whole(self, placement: Placement) -> bool:
        closed, prvs = self._parts(placement)
        return not (len(closed) and self._problem.feeds.cut_off_by(closed, prvs).any())

    def _admits(self, placement: Placement) -> bool:
        if not self.is_whole(placement):
            return False
        if not self.single_feed:
            return True
        return not self.with_other_feeds(placement)

    def _parts(self, placement: Placement) -> tuple[Ints, Prvs]:
        closed = self._links[links_of(closures_of(placement))]
        valves = np.array(valves_of(placement), int)
        valves = valves[self._problem.model.is_pipe[self._links[link_of(valves)]]]
        forced = np.array(self._problem.candidates.closed, int)
        return np.append(closed, forced), (self._links[link_of(valves)], is_backward(valves))
