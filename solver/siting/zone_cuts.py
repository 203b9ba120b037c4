"""Sets of valves that fence off junctions with pressure to spare, found as minimum cuts."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from solver.arrays import Floats, Ints, Mask
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.kernels.compiled import given
from solver.kernels.min_cut import heaviest_sets
from solver.problem.candidates import (
    Placement,
    inlet_nodes,
    links_of,
    outlet_nodes,
    turned,
    valves_on,
)
from solver.runtime.threads import in_parallel

_SPARE_QUANTILES = (0.0, 0.15, 0.3, 0.5, 0.7, 0.85)
_VALVE_PRICES = (0.005, 0.03, 0.1, 0.25)  # the share of the network that a cut pipe must win
_BARRED = 2.0  # the price where no valve may go
_WHOLE = 1_000_000  # the cut is exact in whole numbers
_WORTH_SHARING = 1000  # junctions


def zone_cuts(
    arrays: ProblemArrays, point: Point, spare: Floats, parent: Placement, allowed: Mask, most: int
) -> dict[Placement, float]:
    """Those of up to `most` valves, with each one's promise. `spare` is by junction."""
    network, size = arrays.network, arrays.network.junctions
    open_links = ~point.held.min(axis=0)
    open_links[links_of(parent)] = False
    # Each way into a node is an arc out of it, priced as the valve that would stand there.
    valves = valves_on(open_links, open_links)
    arcs = np.argsort(outlet_nodes(network.ends, valves), kind="stable")
    back = np.argsort(arcs)[np.searchsorted(valves, turned(valves[arcs]))]
    valves = valves[arcs]
    outside, inside = inlet_nodes(network.ends, valves), outlet_nodes(network.ends, valves)
    # Entering a zone takes a valve. Leaving it is free by a link that only lets water out.
    enters = np.isin(valves, valves_on(open_links, network.least_flow.min(axis=0) < 0))
    prices = np.where(allowed[valves], np.array(_VALVE_PRICES)[:, None], _BARRED)
    weight = np.zeros(len(network.nodes))
    weight[:size] = arrays.weight
    first = np.searchsorted(inside, np.arange(len(weight) + 1))
    graph = [given(each, np.uint32) for each in (first, outside, back)]
    whole = [given(each * _WHOLE + 1, np.int64) for each in (weight, prices)]
    priced = given(whole[1] * enters, np.int64)

    def above(level: float) -> dict[Placement, float]:
        is_open = np.zeros(len(weight), bool)
        is_open[:size] = spare >= level
        cuts: dict[Placement, float] = {}
        sets = heaviest_sets(*graph, whole[0], given(is_open, bool), priced)
        for k, members in enumerate(sets):
            if not members.any() or (k and (members == sets[k - 1]).all()):
                continue
            zones = _zones(members, first, inside, outside)
            fence = enters & members[inside] & ~members[outside]
            fenced, promise = zones[inside[fence]], _promise(zones[:size], arrays.weight, spare)
            counts = np.bincount(fenced)
            for zone in np.flatnonzero((counts > 0) & (counts <= most)):
                cuts[tuple(sorted(valves[fence][fenced == zone].tolist()))] = float(promise[zone])
        return cuts

    order = np.argsort(spare)
    spots = np.searchsorted(arrays.weight[order].cumsum(), _SPARE_QUANTILES).clip(0, size - 1)
    levels = np.unique(np.maximum(spare[order[spots]], 0.5))
    found = in_parallel(above, levels) if size > _WORTH_SHARING else map(above, levels)
    return {cut: promise for cuts in found for cut, promise in cuts.items()}


def _zones(members: Mask, first: Ints, inside: Ints, outside: Ints) -> Ints:
    """A number for each node, which connected members share."""
    joined = np.where(members[inside] & members[outside], outside, inside)
    graph = csr_array((np.ones(len(joined)), joined, first), shape=(len(members),) * 2)
    return connected_components(graph, directed=False)[1]


def _promise(zones: Ints, weight: Floats, spare: Floats) -> Floats:
    """By zone: its weight, times the least that it has to spare."""
    least = np.full(zones.max() + 1, np.inf)
    np.minimum.at(least, zones, spare)
    return np.bincount(zones, weight) * np.nan_to_num(least, posinf=0)
