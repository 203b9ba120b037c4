"""A linear program with a handful of unknowns and thousands of rows.

The search solves millions of them, and one call of HiGHS costs as much as a hundred do here.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.kernels.compiled import part
from solver.kernels.dense import add_multiple, clipped

_PENALTY = 1e3
_TOLERANCE = 1e-6
_WATCHED = 24  # rows: the worst of each stretch. Only when those hold are all looked at again.


class Program(NamedTuple):
    """Least cost·x, for low ≤ x ≤ high and values + x·slopes + slack ≥ 0.

    The slack is penalised, and so is positive only where the rows cannot all hold.
    """

    cost: Floats
    low: Floats
    high: Floats
    values: Floats
    point: Floats  # the answer: x, and then the slack
    watched: Ints  # they are kept from one program to the next, which is much the same
    margins: Floats
    edges: Floats  # edge i leaves the ith binding row, and keeps the rest
    prices: Floats
    rates: Floats


@part
def new_program(unknowns: int, rows: int) -> Program:
    size = unknowns + 1
    return Program(
        np.zeros(unknowns),
        np.zeros(unknowns),
        np.zeros(unknowns),
        np.zeros(rows),
        np.zeros(size),
        np.zeros(_WATCHED, np.int64),
        np.zeros(rows),
        np.zeros((size, size)),
        np.zeros(size),
        np.zeros(size),
    )


@part
def minimise(program: Program, slopes: Floats, rows: int) -> None:
    """By dual simplex, with that many rows. `slopes` is (unknown, row)."""
    cost, low, high, point = program.cost, program.low, program.high, program.point
    edges, rates, unknowns = program.edges, program.rates, len(program.cost)
    for k in range(unknowns + 1):
        for other in range(unknowns + 1):
            edges[k, other] = 0.0
        falls = k < unknowns and cost[k] < 0
        edges[k, k] = -1.0 if falls else 1.0
        point[k] = 0.0 if k == unknowns else high[k] if falls else low[k]
        program.prices[k] = _PENALTY if k == unknowns else abs(cost[k])
    for _ in range(60 + 20 * unknowns):
        margin, bound, side = point[unknowns], unknowns, 1.0
        for k in range(unknowns):
            if point[k] - low[k] < margin:
                margin, bound, side = point[k] - low[k], k, 1.0
            if high[k] - point[k] < margin:
                margin, bound, side = high[k] - point[k], k, -1.0
        if margin < -_TOLERANCE:
            for k in range(unknowns + 1):
                rates[k] = side * edges[k, bound]
        else:
            margin, row = _worst_watched(program, slopes, rows)
            if not margin < -_TOLERANCE:
                _watch_the_worst(program, slopes, rows)
                margin, row = _worst_watched(program, slopes, rows)
            for k in range(unknowns + 1):
                rates[k] = edges[k, unknowns]
                for other in range(unknowns):
                    rates[k] += edges[k, other] * slopes[other, row]
        if not (margin < -_TOLERANCE and _pivot(program, margin)):
            break
    for k in range(unknowns):
        point[k] = clipped(point[k], low[k], high[k])
    point[unknowns] = clipped(point[unknowns], 0.0, np.inf)


@part
def _worst_watched(program: Program, slopes: Floats, rows: int) -> tuple[float, int]:
    point, unknowns = program.point, len(program.cost)
    least, worst = np.inf, 0
    for watched in program.watched:
        row = min(watched, rows - 1)
        margin = program.values[row] + point[unknowns]
        for k in range(unknowns):
            margin += point[k] * slopes[k, row]
        if margin < least:
            least, worst = margin, row
    return least, worst


@part
def _watch_the_worst(program: Program, slopes: Floats, rows: int) -> None:
    margins = program.margins
    for row in range(rows):
        margins[row] = program.values[row]
    for k in range(len(program.cost)):
        add_multiple(slopes[k], program.point[k], margins, rows)
    for k in range(_WATCHED):
        first = k * rows // _WATCHED
        stretch = margins[first : (k + 1) * rows // _WATCHED]
        least, worst = np.inf, 0
        for row in range(len(stretch)):
            if stretch[row] < least:
                least, worst = stretch[row], row
        program.watched[k] = first + worst


@part
def _pivot(program: Program, margin: float) -> bool:
    """Brings in the row whose `rates` along the edges are known. False if no edge mends it."""
    edges, prices, rates, size = program.edges, program.prices, program.rates, len(program.rates)
    ratio, leaving = np.inf, -1
    for k in range(size):
        if rates[k] > 1e-10 and (prices[k] + 1e-12) / rates[k] < ratio:
            ratio, leaving = (prices[k] + 1e-12) / rates[k], k
    if leaving < 0:
        return False
    edge = edges[leaving]
    for k in range(size):
        edge[k] /= rates[leaving]
    add_multiple(edge, -margin, program.point, size)
    for k in range(size):
        if k != leaving:
            add_multiple(edge, -rates[k], edges[k], size)
        prices[k] = ratio if k == leaving else max(prices[k] - ratio * rates[k], 0.0)
    return True
