"""Who has water in a run, which reservoirs take it in, and how long pumps run."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver.arrays import Floats, Ints, Mask
from solver.epanet.model import LinkKind, Model, NodeKind
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.epanet.toolkit import LinkStatus

_TRICKLE = 1e-4  # m³/s: a reservoir that gives no more than this is not a source
_LEAST_RECEIVED = 9e-4  # of all demand
_EMPTY = 1e-3  # metres above a tank's lowest level
_SHUT_LOSS = 1e7  # velocity heads: with 100 m across it, water moves at 14 mm/s
_MOST_LAYOUTS = 64


def loss_coefficients(model: Model, run: Simulation) -> Floats:
    """(step, link). A throttle valve's is its setting, unless it is held open."""
    throttled = (model.link_kind == LinkKind.TCV) & (run.setting > 0)
    return np.where(throttled, run.setting, model.minor_loss)


def passable(model: Model, run: Simulation) -> Mask:
    """(step, link). Modellers shut valves by a huge loss too, and EPANET calls those open."""
    return (run.status >= LinkStatus.OPEN) & (loss_coefficients(model, run) < _SHUT_LOSS)


def parts(model: Model, usable: Mask) -> Ints:
    """By node: a number that those share which the usable links join."""
    count = len(model.node_ids)
    graph = coo_array((np.ones(usable.sum()), tuple(model.ends[usable].T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def fed_nodes(model: Model, usable: Mask) -> Mask:
    """The nodes with a path to a reservoir or tank along the usable links."""
    part = parts(model, usable)
    return np.isin(part, part[model.junctions :])


def fed_by_step(model: Model, run: Simulation) -> Mask:
    """(step, node)."""
    return np.array([fed_once(model, usable) for usable in run.status >= LinkStatus.OPEN])


def fed_once(model: Model, usable: Mask) -> Mask:
    """As `fed_nodes`, but the answer is kept, and must not be changed."""
    known = model.derived.setdefault("fed nodes", {})  # by which links are open
    if len(known) > _MOST_LAYOUTS:
        known.clear()
    if (fed := known.get(key := usable.tobytes())) is None:
        fed = known[key] = fed_nodes(model, usable)
    return fed


def cut_off(model: Model, run: Simulation) -> Mask:
    """(step, node): a customer wants water, and has no open path to a source."""
    return run.wants_water & ~fed_by_step(model, run)


def starved(model: Model, run: Simulation) -> Mask:
    """(step, node): a customer has an open path, but an FCV or a PSV on it passes too little."""
    return run.wants_water & (run.head < DRY_HEAD) & fed_by_step(model, run)


def emptied_tanks(model: Model, run: Simulation) -> Iterator[tuple[int, Mask]]:
    """Each tank that runs out, with the customers who then have no other source."""
    tanks = model.tanks
    empty = run.head[:, tanks] < model.elevation[tanks] + model.level_range[tanks, 0] + _EMPTY
    for k in np.flatnonzero(empty[run.live].any(axis=0)):
        at_tank, relying = (model.ends == tanks[k]).any(axis=1), np.zeros(run.head.shape[1], bool)
        for step in np.flatnonzero(empty[:, k] & run.live):
            usable = run.status[step] >= LinkStatus.OPEN
            only_by_it = fed_once(model, usable | at_tank) & ~fed_once(model, usable & ~at_tank)
            relying |= only_by_it & run.wants_water[step]
        if relying.any():
            yield int(tanks[k]), relying


def through_tank(model: Model, run: Simulation, tank: int) -> tuple[Floats, Floats]:
    """What flows in, and what flows out, at each step."""
    links, side = np.nonzero(model.ends == tank)
    inward = run.flow[:, links] * (2 * side - 1)
    return inward.clip(0).sum(axis=1), (-inward).clip(0).sum(axis=1)


def gauge(model: Model, run: Simulation, node: int) -> Floats:
    """A junction's pressure at each step. With no supply it has none, whatever EPANET gives."""
    wet = fed_by_step(model, run)[:, node] & (run.head[:, node] > DRY_HEAD)
    return np.where(wet, run.head[:, node] - model.elevation[node], 0.0)


def receiving_reservoirs(model: Model, run: Simulation) -> Ints:
    """Those that take water in all day, as an export to another zone does."""
    reservoirs = np.flatnonzero(model.node_kind == NodeKind.RESERVOIR)
    inflow, demand = run.outflow[:, reservoirs], run.mean(run.delivered.clip(0).sum(axis=1))
    takes = run.mean(inflow) > max(_LEAST_RECEIVED * demand, 1e-7)
    return reservoirs[takes & (inflow > -_TRICKLE).all(axis=0)]


def running_share(run: Simulation, pumps: Ints) -> Floats:
    """Of the day, for each pump."""
    return run.mean(run.status[:, pumps] >= LinkStatus.OPEN)


def spill(model: Model, run: Simulation) -> Floats:
    """(step, tank): the inflow that a full tank loses over its overflow."""
    tanks = model.tanks
    full = run.head[:, tanks] > model.elevation[tanks] + model.level_range[tanks, 1] - 1e-4
    return run.outflow[:, tanks].clip(0) * full
