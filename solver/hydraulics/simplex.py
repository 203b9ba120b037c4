"""Many tiny linear programs at once.

Each has a handful of unknowns and thousands of rows. The search solves millions of them, and
calling HiGHS once costs more than a whole batch does here.
"""

import numpy as np

from solver.arrays import Floats

_PENALTY = 1e3
_TOLERANCE = 1e-6


def minimise(cost: Floats, rows: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Least cost·x, for low ≤ x ≤ high and rows[0] + x·rows[1:] + slack ≥ 0, by dual simplex.

    `rows` is (program, 1 + unknown, row). Returns x and the slack, which is penalised and so is
    positive only where the rows cannot all hold.
    """
    count, unknowns = cost.shape
    size, every = unknowns + 1, np.arange(count)
    normals = np.vstack([np.eye(size), -np.eye(size)[:unknowns]])  # of the bounds
    side = np.hstack([np.where(cost < 0, -1.0, 1.0), np.ones((count, 1))])
    point = np.hstack([np.where(cost < 0, high, low), np.zeros((count, 1))])
    edges = side[:, :, None] * np.eye(size)  # edge i leaves the ith binding row and keeps the rest
    prices = np.hstack([np.abs(cost), np.full((count, 1), _PENALTY)])
    for _ in range(20 + 10 * size):
        x, slack = point[:, :-1], point[:, -1:]
        margins = (np.hstack([np.ones((count, 1)), x])[:, None] @ rows)[:, 0]
        row = margins.argmin(axis=1)
        bounds = np.hstack([x - low, slack, high - x])
        bound = bounds.argmin(axis=1)
        by_bound = bounds[every, bound] < -_TOLERANCE
        margin = np.where(by_bound, bounds[every, bound], margins[every, row] + slack[:, 0])
        entering = np.hstack([rows[every, 1:, row], np.ones((count, 1))])
        entering[by_bound] = normals[bound[by_bound]]
        rates = (edges @ entering[:, :, None])[:, :, 0]
        rising = rates > 1e-10
        active = np.flatnonzero((margin < -_TOLERANCE) & rising.any(axis=1))
        if not len(active):
            break
        rates, rising, index = rates[active], rising[active], np.arange(len(active))
        ratios = np.where(rising, (prices[active] + 1e-12) / np.where(rising, rates, 1), np.inf)
        leaving = ratios.argmin(axis=1)
        edge = edges[active, leaving] / rates[index, leaving, None]
        point[active] -= margin[active, None] * edge
        edges[active] -= rates[:, :, None] * edge[:, None]
        edges[active, leaving] = edge
        prices[active] = (prices[active] - ratios[index, leaving, None] * rates).clip(0)
        prices[active, leaving] = ratios[index, leaving]
    return point[:, :-1].clip(low, high), point[:, -1].clip(0)
