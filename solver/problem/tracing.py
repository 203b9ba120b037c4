"""Following the water: which valve feeds a junction, and by what route."""

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import splu

from solver.arrays import Ints
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus

_SEEPAGE = 1e-8  # m³/s each way in an open link, so that still water belongs somewhere
_LOWERED = 0.1  # metres


def valve_zones(model: Model, today: Simulation, after: Simulation, valves: list[int]) -> Ints:
    """For each node, the valve (by its link) that most of its water last passed, or −1.

    Of valves that share a link, it is the first.
    """
    count = len(model.node_ids)
    if not valves:
        return np.full(count, -1)
    is_open = (after.status >= LinkStatus.OPEN).any(axis=0)
    mean = np.concatenate([after.mean((sign * after.flow).clip(0)) for sign in (1, -1)])
    flow = mean + _SEEPAGE * np.tile(is_open, 2)
    source, sink = np.vstack([model.ends, model.ends[:, ::-1]]).T
    valve = np.full(len(model.link_ids), -1)
    links, first = np.unique(valves, return_index=True)
    valve[links] = first
    valve, into_junction = np.tile(valve, 2), sink < model.junctions
    passing, plain = into_junction & (valve >= 0), into_junction & (valve < 0)
    fresh = np.zeros((count, len(valves)))
    np.add.at(fresh, (sink[passing], valve[passing]), mean[passing])
    mixing = csc_array((flow[plain], (sink[plain], source[plain])), shape=(count, count))
    inflow = np.bincount(sink, flow, count) + 1e-6 * _SEEPAGE
    shares = splu(csc_array(diags_array(inflow) - mixing)).solve(fresh)
    changed = np.abs(today.mean(today.head) - after.mean(after.head)) > _LOWERED
    return np.where((shares.sum(axis=1) > 0.5) & changed, shares.argmax(axis=1), -1)


def supply_route(model: Model, run: Simulation, step: int, node: int) -> tuple[Ints, Ints]:
    """The nodes and links from a source to `node`, going back along the largest inflows."""
    flow, usable = run.flow[step], run.status[step] >= LinkStatus.OPEN
    nodes, links, seen = [node], list[int](), np.zeros(len(model.node_ids), bool)
    while nodes and nodes[-1] < model.junctions:
        seen[nodes[-1]] = True
        touching, side = np.nonzero((model.ends == nodes[-1]) & usable[:, None])
        others = model.ends[touching, 1 - side]
        inflow = np.where(seen[others], -np.inf, flow[touching] * (2 * side - 1))
        if np.isfinite(inflow).any():
            nodes.append(int(others[inflow.argmax()]))
            links.append(int(touching[inflow.argmax()]))
        else:  # a dead end in still water
            nodes, links = nodes[:-1], links[:-1]
    return np.array(nodes[::-1] or [node]), np.array(links[::-1], int)
