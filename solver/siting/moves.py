"""The ways to change a placement: add a valve, a closure, or the sites that fence off a zone."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Mask
from solver.hydraulics.newton import Point
from solver.hydraulics.screening import Screener
from solver.problem.candidates import (
    Placement,
    both_ways,
    closure_on,
    is_backward,
    link_of,
    links_of,
    valves_on,
)
from solver.problem.layouts import Layouts
from solver.siting.single_sites import single_closures, single_valves, spare_heads
from solver.siting.small_cuts import SmallCuts
from solver.siting.zone_cuts import zone_cuts

_SINGLE_VALVES, _SINGLE_CLOSURES = 150, 48
_ZONES, _SMALL_CUTS = 8, 6  # that are proposed at a time. The first time has four times the cuts.
_WAYS = 3  # of sharing one cut between PRVs and closures


class Room(NamedTuple):
    """How many of each may be added."""

    valves: int
    closures: int


def with_added(placement: Placement, sites: Iterable[int]) -> Placement:
    return tuple(sorted((*placement, *sites)))


def without(placement: Placement, site: int) -> Placement:
    return tuple(other for other in placement if other != site)


class Moves:
    """A site is a valve or a closure, numbered as in `problem.candidates`."""

    def __init__(self, screener: Screener, layouts: Layouts) -> None:
        self._screener, self._arrays, self._layouts = screener, screener.arrays, layouts
        candidates, links = self._arrays.candidates, len(screener.network.links)
        self.allowed: Mask = candidates.allowed(links)  # over every valve
        self.closable: Mask = np.isin(np.arange(links), candidates.closable)

    @cached_property
    def _small_cuts(self) -> SmallCuts:
        candidates = self._arrays.candidates
        either = np.union1d(candidates.valves, valves_on(self.closable, self.closable))
        return SmallCuts(replace(self._arrays, candidates=replace(candidates, valves=either)))

    def single_valves(self, parent: Placement, point: Point) -> list[Placement]:
        """Return `parent` with each of the likeliest valves added. `point` is at one step."""
        allowed = self._untaken(parent)[0]
        if self._layouts.single_feed:
            allowed &= self._layouts.sole_feeds(parent)
        valves = single_valves(self._screener, point, parent, allowed, _SINGLE_VALVES)
        return [with_added(parent, [valve]) for valve in valves.tolist()]

    def single_closures(self, parent: Placement, point: Point) -> list[Placement]:
        """Return `parent` with each likely closure, at the busiest and at the quietest step."""
        demand, closable = (
            self._arrays.loading.demand[point.steps].sum(axis=1),
            self._untaken(parent)[1],
        )
        found = [
            single_closures(
                self._screener, point.take(np.array([step])), parent, closable, _SINGLE_CLOSURES
            )
            for step in {demand.argmax(), demand.argmin()}
        ]
        return [
            with_added(parent, [closure]) for closure in np.unique(np.concatenate(found)).tolist()
        ]

    def fenced_zones(self, parent: Placement, point: Point, room: Room) -> Iterator[Placement]:
        """Yield `parent` with a zone fenced off. Such sites only help together."""
        if sum(room) < 2 or (self._layouts.single_feed and not room.closures):
            return
        allowed, closable = self._untaken(parent)
        closable &= room.closures > 0
        either = allowed.copy()
        either[valves_on(closable, closable)] = True
        for cut in self._cuts(parent, point, either, room):
            ways = (
                (*fed, *closure_on(shut).tolist())
                for fed in self._feeds(cut, point.flow[0], room)
                if allowed[list(fed)].all()
                and closable[shut := links_of(set(cut) - set(fed))].all()
            )
            yield from (with_added(parent, sites) for sites in islice(ways, _WAYS))

    def _untaken(self, placement: Placement) -> tuple[Mask, Mask]:
        """Return the valves that may be added to it, and the links that may be closed."""
        allowed, closable, links = self.allowed.copy(), self.closable.copy(), links_of(placement)
        allowed[np.concatenate(both_ways(links))] = closable[links] = False
        return allowed, closable

    def _cuts(self, parent: Placement, point: Point, either: Mask, room: Room) -> list[Placement]:
        """Return sets of valves that part a zone with pressure to spare from every source."""
        arrays, most, found = self._arrays, sum(room), []
        count = _SMALL_CUTS * (4 if len(parent) == len(arrays.candidates.pinned_links) else 1)
        for spare in spare_heads(arrays, point):
            promise = zone_cuts(arrays, point, spare, parent, either, most + 1)
            cuts = sorted(promise, key=promise.__getitem__, reverse=True)
            found += [cut for cut in cuts if len(cut) <= most][:_ZONES]
            found += self._small_cuts.best(spare, parent, either, most, count)
            if room.closures:
                # A zone may bear a weak feed that stays open, so try a cut less a narrow link.
                too_many = room.closures + min(room.valves, 1) + 1
                cuts += self._small_cuts.best(spare, parent, either, too_many, count)
                for cut in [cut for cut in cuts if len(cut) == too_many][:count]:
                    narrowest = sorted(cut, key=lambda valve: arrays.network.area[link_of(valve)])
                    found += [without(cut, valve) for valve in narrowest[:2]]
        return list(dict.fromkeys(found))

    def _feeds(self, cut: Placement, flow: Floats, room: Room) -> Iterator[Placement]:
        """Yield which links of a cut get PRVs: first the fewest, and those that can feed most."""
        links = links_of(cut)
        inflow = flow[links] * np.where(is_backward(np.array(cut)), -1, 1)
        merit = dict(zip(cut, inflow.clip(0) + 0.5 * self._arrays.network.area[links], strict=True))
        best_first = sorted(cut, key=merit.__getitem__, reverse=True)
        for count in range(max(len(cut) - room.closures, 0), min(room.valves, len(cut)) + 1):
            yield from islice(combinations(best_first, count), 2)
