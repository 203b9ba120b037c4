"""Proposals that fence off a zone: a cut, each of whose links gets a PRV or a closure."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Mask
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import (
    Placement,
    closure_on,
    is_backward,
    link_of,
    links_of,
    valves_on,
)
from solver.siting.beam import without
from solver.siting.proposals import spare_head
from solver.siting.small_cuts import SmallCuts
from solver.siting.zone_cuts import zone_cuts

_ZONES = 8
_SMALL_CUTS, _SMALL_CUTS_AT_FIRST = 8, 24
_WAYS = 3  # of sharing one cut between PRVs and closures


class Room(NamedTuple):
    """How many may be added."""

    valves: int
    closures: int


class Fences:
    def __init__(self, arrays: ProblemArrays) -> None:
        self._arrays, candidates = arrays, arrays.candidates
        closable = np.isin(np.arange(len(arrays.network.links)), candidates.closable)
        either = np.union1d(candidates.valves, valves_on(closable, closable))
        self._cuts = SmallCuts(replace(arrays, candidates=replace(candidates, valves=either)))

    def around(
        self, parent: Placement, point: Point, allowed: Mask, closable: Mask, room: Room
    ) -> Iterator[Placement]:
        """What to add to `parent`, whose solution is `point`."""
        either = allowed.copy()
        either[valves_on(closable, closable)] = True
        for cut in self._promising(parent, point, either, room):
            feeds = self._feeds(cut, point.flow[0], room)
            ways = [
                (fed, links_of(set(cut) - set(fed))) for fed in feeds if allowed[list(fed)].all()
            ]
            for fed, shut in [way for way in ways if closable[way[1]].all()][:_WAYS]:
                yield (*fed, *closure_on(shut).tolist())

    def _promising(
        self, parent: Placement, point: Point, either: Mask, room: Room
    ) -> list[Placement]:
        """Also some less one narrow link, since a zone may bear a weak feed that stays open."""
        arrays, most, area = self._arrays, sum(room), self._arrays.network.area
        is_first = len(parent) == len(arrays.candidates.pinned_links)
        count, spare = _SMALL_CUTS_AT_FIRST if is_first else _SMALL_CUTS, spare_head(arrays, point)
        promise = zone_cuts(arrays, point, spare, parent, either, most + 1)
        cuts = sorted(promise, key=promise.__getitem__, reverse=True)
        found = [cut for cut in cuts if len(cut) <= most][:_ZONES]
        found += self._cuts.best(spare, parent, either, most, count)
        one_too_many = room.closures + min(room.valves, 1) + 1
        larger = cuts + self._cuts.best(spare, parent, either, one_too_many, count)
        for cut in [cut for cut in larger if len(cut) == one_too_many][:count]:
            found += [without(cut, v) for v in sorted(cut, key=lambda v: area[link_of(v)])[:2]]
        return list(dict.fromkeys(found))

    def _feeds(self, cut: Placement, flow: Floats, room: Room) -> Iterator[Placement]:
        """The links of a cut that get PRVs: first the fewest, and those that can feed most."""
        links = links_of(cut)
        inflow = flow[links] * np.where(is_backward(np.array(cut)), -1, 1)
        merit = dict(zip(cut, inflow.clip(0) + 0.5 * self._arrays.network.area[links], strict=True))
        for count in range(max(len(cut) - room.closures, 0), min(room.valves, len(cut) - 1) + 1):
            yield from islice(
                combinations(sorted(cut, key=merit.__getitem__, reverse=True), count), 2
            )
