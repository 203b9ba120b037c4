"""The limits as rows of a linear program. Screening's kernel has the same.

Every array here is (block, column, element). Column 0 is a value, and each other column is its
change for a metre on one valve. A row holds where it is at or above zero, and is scaled so that
what it lacks weighs about as much as that many metres of pressure.
"""

import numpy as np

from solver.arrays import Floats, Ints
from solver.kernels.screening import NEAR_LIMIT, VELOCITY_SCALE
from solver.problem.network import Network


def pressure_rows(head_change: Floats, spare: Floats) -> Floats:
    """(h − h_min) + Δh ≥ 0, where `spare` is h − h_min. It works in place."""
    head_change[:, 0] += spare
    return head_change


def fast_links(flow: Floats, max_flow: Floats) -> Ints:
    return np.flatnonzero((np.abs(flow) > NEAR_LIMIT * max_flow).any(axis=0))


def velocity_rows(flows: Floats, now: Floats, max_flow: Floats) -> Floats:
    """10 (1 − sign(q₀) q / q_max) ≥ 0, where q₀ is the (block, link) flow `now`."""
    rows = flows * (-VELOCITY_SCALE * np.sign(now) / max_flow)[:, None]
    rows[:, 0] += VELOCITY_SCALE
    return rows


def tank_feeds(network: Network, tanks: Ints) -> tuple[Ints, Floats]:
    """The links that touch those nodes, and the matrix that makes their flows into inflows."""
    is_tank = np.zeros(len(network.nodes), bool)
    is_tank[tanks] = True
    links = np.flatnonzero(is_tank[network.ends[:, 0]] | is_tank[network.ends[:, 1]])
    start, end = network.ends[links].T[:, :, None]
    return links, 1.0 * (end == tanks) - (start == tanks)
