"""Zones that two or three pipes fence off from every source. Their valves only help together.

Each link off a spanning tree gets a random label, and each link on it the XOR of the labels of the
loops through it. Links cut the network exactly where their labels cancel. With the junctions in
depth-first order, the zone behind a cut is at most three runs of them.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import depth_first_order

from solver.arrays import Floats, Ints, Mask
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import Placement, both_ways, link_of, links_of, valve_on

_MOST_LINKS = 1500  # the busiest; every pair of them is looked at
_PER_SERIES = 6
_MOST_CUTS = 20_000


class SmallCuts:
    """A cut of two is kept as three links, the last of them twice."""

    def __init__(self, arrays: ProblemArrays) -> None:
        network, loading, root = arrays.network, arrays.loading, arrays.network.junctions
        # A PRV or PSV parts two zones already, and the lower one has it as its source.
        ends = np.minimum(network.ends, root)
        ends[network.regulators, 0] = root
        usable = ~loading.held[loading.seconds > 0].all(axis=0) & (ends[:, 0] != ends[:, 1])
        self._order, label, spans = _label_links(ends, usable, root)
        flow = loading.seconds @ np.abs(loading.flow)
        links = _busiest(np.unique(link_of(arrays.candidates.valves)), label, flow)
        cuts = links[_cancelling(label[links])]
        runs = spans[cuts]
        runs[cuts[:, 1] == cuts[:, 2], 2] = 0
        self._bounds = np.sort(runs.reshape(-1, 6), axis=1)
        before = np.append(0, np.append(arrays.weight, 0)[self._order].cumsum())
        weight = (before[self._bounds[:, 1::2]] - before[self._bounds[:, ::2]]).sum(axis=1)
        spare = (loading.head[:, :root] - arrays.limits.min_head).clip(0, 200).mean(axis=0)
        self._lookups = self._places_in_table()
        kept = np.argsort(-weight * self._least(spare), kind="stable")[:_MOST_CUTS]
        cuts, self._bounds, self._weight = cuts[kept], self._bounds[kept], weight[kept]
        self._lookups = self._places_in_table()
        place = np.full(root + 1, -1)
        place[self._order] = np.arange(len(self._order))
        starts_inside = (place[ends[cuts, 0]][:, :, None] >= self._bounds[:, None]).sum(axis=2) % 2
        self._valves = valve_on(cuts, starts_inside)
        # Cuts through the same runs of pipes in series fence off much the same zone.
        self._family = np.unique(np.sort(label[cuts]), axis=0, return_inverse=True)[1].ravel()

    def best(
        self, spare: Floats, parent: Placement, allowed: Mask, most: int, count: int
    ) -> list[Placement]:
        """The valves that `parent` lacks for a cut, by the zone's weight times its least spare."""
        is_placed = np.zeros(len(allowed), bool)
        is_placed[np.concatenate(both_ways(links_of(parent)))] = True
        placed = is_placed[self._valves.T]
        lacking = (~placed).sum(axis=0) - (~placed[2] & (self._valves[:, 1] == self._valves[:, 2]))
        possible = (allowed | is_placed)[self._valves.T].all(axis=0) & (lacking > 0)
        possible &= lacking <= most
        promise = self._weight * self._least(spare) * possible
        most_in_family = np.zeros(len(promise))
        np.maximum.at(most_in_family, self._family, promise)
        order = np.flatnonzero((promise > 0) & (promise == most_in_family[self._family]))
        order = order[np.argsort(-promise[order], kind="stable")]
        firsts = np.sort(np.unique(self._family[order], return_index=True)[1])
        return [
            tuple(np.unique(self._valves[k][~placed[:, k]]).tolist()) for k in order[firsts[:count]]
        ]

    def _least(self, spare: Floats) -> Floats:
        """In each zone, from a table of the least in every run whose length is a power of two."""
        table = [np.append(np.append(spare, 0)[self._order], 200)]
        while 2 ** len(table) <= len(self._order):
            shifted = np.roll(table[-1], -(2 ** (len(table) - 1)))
            table.append(np.minimum(table[-1], shifted))
        return np.concatenate(table)[self._lookups].min(axis=0)

    def _places_in_table(self) -> Ints:
        """(6, cut): two that cover each run. An empty run has the place that holds no junction."""
        start, end, width = self._bounds[:, ::2].T, self._bounds[:, 1::2].T, len(self._order) + 1
        power = np.log2(np.maximum(end - start, 1)).astype(int)
        places = (power * width + each for each in (start, end - 2**power))
        return np.vstack([np.where(end > start, each, width - 1) for each in places])


def _label_links(ends: Ints, usable: Mask, root: int) -> tuple[Ints, Ints, Ints]:
    """The nodes in depth-first order, each link's label, and the run of nodes below each link."""
    graph = csr_array((np.ones(usable.sum()), tuple(ends[usable].T)), shape=(root + 1, root + 1))
    order, above = depth_first_order(graph, root, directed=False)
    place, below = np.full(root + 1, -1), np.ones(root + 1, int)
    place[order] = np.arange(len(order))
    for node in order[:0:-1].tolist():
        below[above[node]] += below[node]
    usable = usable & (place[ends[:, 0]] >= 0)
    lower = np.where(place[ends[:, 0]] > place[ends[:, 1]], ends[:, 0], ends[:, 1])
    joins = np.flatnonzero(usable & (above[lower] == ends.sum(axis=1) - lower))
    tree = joins[np.unique(lower[joins], return_index=True)[1]]  # one of any links in parallel
    label = np.random.default_rng(0).integers(1, 2**62, len(ends)) * usable
    label[tree] = 0
    at_place = np.zeros(len(order) + 1, np.int64)
    np.bitwise_xor.at(at_place, place[ends] + 1, label[:, None])
    running, spans = np.bitwise_xor.accumulate(at_place), np.zeros((len(ends), 2), int)
    spans[tree] = np.column_stack([place[lower[tree]], (place + below)[lower[tree]]])
    label[tree] = running[spans[tree, 0]] ^ running[spans[tree, 1]]
    return order, label, spans


def _busiest(links: Ints, label: Ints, flow: Floats) -> Ints:
    """Of those on a loop, with only a few spread along any run in series. Sorted by label."""
    links = links[label[links] != 0]
    links = links[np.lexsort((-flow[links], label[links]))]
    _, first, series, length = np.unique(
        label[links], return_index=True, return_inverse=True, return_counts=True
    )
    along = (np.arange(len(links)) - first[series]) / np.maximum(length - 1, 1)[series]
    slot = series * _PER_SERIES + np.round(along * (_PER_SERIES - 1))
    links = links[np.unique(slot, return_index=True)[1]]
    return links[np.sort(np.argsort(-flow[links], kind="stable")[:_MOST_LINKS])]


def _cancelling(label: Ints) -> Ints:
    """(cut, 3) indices into sorted labels: the pairs and the threes whose XOR is zero."""
    first, second = np.triu_indices(len(label), 1)
    wanted = label[first] ^ label[second]
    pairs = np.column_stack([first, second, second])[wanted == 0]
    rising = wanted > label[second]  # so that each three is found once
    first, second, wanted = first[rising], second[rising], wanted[rising]
    low = np.searchsorted(label, wanted)
    threes = []
    for step in range(_PER_SERIES):
        third = np.minimum(low + step, len(label) - 1)
        found = (label[third] == wanted) & (third == low + step)
        first, second, wanted, low = first[found], second[found], wanted[found], low[found]
        threes.append(np.column_stack([first, second, low + step]))
    return np.vstack([pairs, *threes])
