"""Cheap guesses at which valves to add to a placement, one pipe at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from solver.arrays import Floats, Ints, Mask
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.screening import Screener
from solver.problem.candidates import (
    Placement,
    closure_on,
    link_of,
    links_of,
    valve_on,
)
from solver.problem.network import Network

_PROBES = 12
_PER_SERIES = 2


@dataclass(frozen=True, eq=False)
class _Throttling:
    """By link: what a head loss on it would do, at the one block of a point."""

    gain: Floats  # the fall in AZP for each metre
    shuts_at: Floats  # the loss at which it would pass nothing
    on_loop: Mask
    series: Ints  # links in series share a number
    downstream: Floats  # the least spare pressure that its water reaches


def _throttling(screener: Screener, point: Point, parent: Placement) -> _Throttling:
    """It takes one factorisation. `point` is the solution of `parent`, at one step."""
    links, point = links_of(parent), point.take(np.zeros(1, int))
    point.held[0, links] |= np.abs(point.flow[0, links]) < 1e-7  # a shut valve stays shut
    arrays, network = screener.arrays, screener.network
    newton, flow = screener.newton, point.flow[0]
    conductance, size = newton.respond(point).conductance[0], network.junctions
    # Random head losses drive flow round the loops. Its size in a link says how soon a valve there
    # would shut, and links in series carry the same flow. A link on no loop carries none.
    driven = np.sqrt(conductance) * np.random.default_rng(0).normal(size=(_PROBES, len(flow)))
    inflows = np.vstack([arrays.weight, (network.incidence.T @ driven.T).T[:, :size]])
    heads = newton.heads_from(inflows, conductance, point.steps[0])
    passed = conductance * (heads.take(network.ends[:, 0], 1) - heads.take(network.ends[:, 1], 1))
    gain = -passed[0] * np.where(flow < 0, -1, 1)
    give = np.mean(np.square(passed[1:] - driven), axis=0)
    shuts_at = np.abs(flow) / np.maximum(give, 1e-12)
    on_loop = give > 1e-6
    series = np.unique(np.round(np.log(give + 1e-30), 3), return_inverse=True)[1]
    series = np.where(on_loop, series, series.max() + 1 + np.arange(len(flow)))

    spare = np.append(
        point.head[0, :size] - arrays.limits.min_head[point.steps[0]], [0.0] * len(network.nodes)
    )
    downstream = _least_downstream(network, flow, spare[: len(network.nodes)].clip(0, 200))
    return _Throttling(gain, shuts_at, on_loop, series, downstream)


def single_valves(
    screener: Screener, point: Point, parent: Placement, allowed: Mask, count: int
) -> Ints:
    """The valves that promise most at the one block of `point`.

    A valve's promise is how fast AZP falls with its head loss, times the loss that it can make
    before it shuts or something downstream runs out of pressure.
    """
    gain, shuts_at, on_loop, series, downstream = vars(
        _throttling(screener, point, parent)
    ).values()
    flow = point.flow[0]
    valves = valve_on(np.arange(len(flow)), flow < 0)
    usable = allowed[valves] & ~point.held[0]
    cautious = gain * np.minimum(shuts_at, downstream) * usable
    bold = gain * np.minimum(shuts_at, 30) * usable * on_loop
    busy = np.abs(flow) * usable * (downstream + on_loop > 0.5)
    lists = ((cautious, count // 2), (bold, count // 3), (busy, count // 6))
    likely = valves[np.unique(np.concatenate([_best(s, series, n) for s, n in lists]))]
    return _filled_up(likely, np.flatnonzero(allowed), flow, count - len(flow) // 4)


def single_closures(
    screener: Screener, point: Point, parent: Placement, closable: Mask, count: int
) -> Ints:
    """Likewise. A closure makes all the loss that would shut a valve, or else it is no use."""
    gain, shuts_at, on_loop, series, downstream = vars(
        _throttling(screener, point, parent)
    ).values()
    usable, flow = closable & on_loop & ~point.held[0], np.abs(point.flow[0])
    bold = gain * np.minimum(shuts_at, 30) * usable
    lists = (
        (bold * (shuts_at < downstream + 1), count // 2),
        (bold, count // 3),
        (flow * usable, count // 6),
    )
    found = [_best(s * _spread_along(s, series), series, n) for s, n in lists]
    likely, every = (closure_on(each) for each in (np.concatenate(found), np.flatnonzero(closable)))
    return _filled_up(np.unique(likely), every, flow, 2 * count - len(flow) // 4)


def _filled_up(likely: Ints, every: Ints, flow: Floats, count: int) -> Ints:
    """Add the busiest of the other sites, up to that count. So a small model has them all tried."""
    others = np.setdiff1d(every, likely)
    busiest_first = others[np.argsort(-np.abs(flow[link_of(others)]), kind="stable")]
    return np.append(likely, busiest_first[: max(count - len(likely), 0)])


def _spread_along(score: Floats, series: Ints) -> Mask:
    """The best of each run of links in series, and one well along it.

    A closure at the head of a run promises most, but may leave too much to be fed from its foot.
    """
    order = np.lexsort((-score, series))
    order = order[score[order] > 0]
    first, length = np.unique(series[order], return_index=True, return_counts=True)[1:]
    return np.isin(np.arange(len(score)), order[np.append(first, first + 2 * length // 3)])


def _best(score: Floats, series: Ints, count: int) -> Ints:
    """The highest positive scores, with only a couple from any run of links in series."""
    order = np.lexsort((-score, series))
    rank = np.arange(len(order)) - np.searchsorted(series[order], series[order])
    kept = order[(rank < _PER_SERIES) & (score[order] > 0)]
    return kept[np.argsort(-score[kept], kind="stable")[:count]]


def _least_downstream(network: Network, flow: Floats, spare: Floats) -> Floats:
    """For each link, the least spare pressure at any node that its water reaches."""
    count = len(spare)
    source, sink = np.where(flow[:, None] < 0, network.ends[:, ::-1], network.ends).T
    onward = source < network.junctions
    weights = np.append(np.full(onward.sum(), 1e-9), spare + 1e-9)
    tails, heads = np.append(sink[onward], [count] * count), np.append(source[onward], range(count))
    graph = csr_array((weights, (tails, heads)), shape=(count + 1, count + 1))
    return dijkstra(graph, indices=count)[sink]


def _spare_head(arrays: ProblemArrays, point: Point) -> Floats:
    """Each junction's, as a mean over the blocks."""
    heads = point.head[:, : arrays.network.junctions]
    return (heads - arrays.limits.min_head[point.steps]).clip(0, 200).mean(axis=0)


def spare_heads(arrays: ProblemArrays, point: Point) -> list[Floats]:
    """That, and what each has to spare in its worst fire, which is nothing at a weak hydrant."""
    spare, fire = _spare_head(arrays, point), arrays.service and arrays.service.fire
    if not fire:
        return [spare]
    in_a_fire = point.head[:, : arrays.network.junctions] - fire.least[point.steps]
    return [spare, np.minimum(spare, in_a_fire.min(axis=0).clip(0))]
