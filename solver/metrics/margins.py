"""What each junction has in hand in a case of service, today and with a design, for the map."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints, Record
from solver.epanet.conditions import FireFlow, Moment
from solver.epanet.simulation import Simulation
from solver.problem.checks import SERVICE_TOLERANCE
from solver.problem.fire.hydrants import Hydrants
from solver.problem.fire.replayer import IN_A_FIRE
from solver.problem.load_case import LoadCase
from solver.runtime.threads import in_parallel
from solver.verify.replayed import ReplayedDesign
from solver.verify.trust import with_cut_off_dry

MOST_FLOW = 5.0  # times the largest fire flow: no more than that is looked for
_CLOSE_ENOUGH = 1.02
_ROUNDS = 12
_FLOW_BY_HEAD = 0.54  # the exponent in Hazen and Williams's law
_MOST_WORK = 5_000_000  # hydrants times links


@dataclass(frozen=True, eq=False)
class DayMargins(Record):
    """(step, node): pressure over what must be kept, or NaN where nothing must be."""

    time_today: Ints
    spare_today: Floats
    time_after: Ints
    spare_after: Floats


@dataclass(frozen=True, eq=False)
class FireMargins(Record):
    """(2, node): today and with the design, at one time. NaN where there is no figure."""

    spare: Floats  # over its floor, in the worst of the fires
    available: Floats  # what a hydrant gives, while every junction keeps its floor


def spare_in(case: LoadCase, run: Simulation) -> Floats:
    """A junction that has lost its supply is at no pressure, whatever head EPANET gives it."""
    pressure = case.with_dry_at_no_pressure(run).head - case.model.elevation
    floors = case.floors(run)
    return np.where(np.isfinite(floors), pressure - floors, np.nan).astype(np.float32)


def day_margins(found: ReplayedDesign, case: LoadCase) -> DayMargins:
    today = case.today
    after = with_cut_off_dry(case, found.patched, found.under(case)) if found.design else today
    return DayMargins(today.time, spare_in(case, today), after.time, spare_in(case, after))


def mapped_hydrants(hydrants: Hydrants) -> Ints:
    """All of them, or on a very large model an even sample."""
    work = len(hydrants.nodes) * len(hydrants.model.link_ids)
    return hydrants.nodes[:: max(-(-work // _MOST_WORK), 1)]


def most_flow(hydrants: Hydrants) -> float:
    return MOST_FLOW * max(hydrants.flows, default=hydrants.options.fire_flow)


def fire_margins(found: ReplayedDesign, time: int) -> FireMargins:
    """At that time of the busiest day on which fires are tried."""
    hydrants = found.problem.for_verdict.hydrants
    nodes, moment = mapped_hydrants(hydrants), Moment(hydrants.hours.busiest.demand_factor, time)
    hydrants.rate(nodes)
    fires = [hydrants.fire(node, moment) for node in nodes.tolist()]
    floors = np.array([hydrants.floor(node) for node in nodes.tolist()])
    floors[:, hydrants.today.replayer.dry[hydrants.hours.place[moment]]] = -np.inf
    floors[np.arange(len(nodes)), nodes] = hydrants.options.fire_residual
    both = [ReplayedDesign(found.problem, found.design.only(())), found]
    spare, available = zip(*in_parallel(lambda e: _margins(e, fires, floors), both), strict=True)
    return FireMargins(np.array(spare), np.array(available))


def _margins(found: ReplayedDesign, fires: list[FireFlow], floors: Floats) -> tuple[Floats, Floats]:
    """Each hydrant's flow is closed in on from both sides. The one given was replayed, and held."""
    hydrants, model = found.problem.hydrants, found.problem.model
    nodes, most = model.nodes_of(fire.junction for fire in fires), most_flow(hydrants)
    watched = np.isfinite(floors)
    (calm,) = _pressures(found, [replace(fires[0], flow=0.0)])
    spare, available = np.full((2, len(model.node_ids)), np.nan)
    flow = np.array([fire.flow for fire in fires])
    low, high = np.zeros(len(nodes)), np.full(len(nodes), np.inf)
    waiting = np.arange(len(nodes))
    for turn in range(_ROUNDS):
        tried = [replace(fires[k], flow=float(flow[k])) for k in waiting]
        for k, pressure in zip(waiting, _pressures(found, tried), strict=True):
            over = pressure - floors[k]
            if not turn and flow[k]:
                spare = np.fmin(spare, np.where(watched[k], over, np.nan))
            (low if over[watched[k]].min() >= -SERVICE_TOLERANCE else high)[k] = flow[k]
            # The flow at which the first of them would reach its floor, were friction all.
            room = (calm - floors[k] + SERVICE_TOLERANCE)[watched[k]].clip(0)
            fall = (calm - pressure)[watched[k]].clip(1e-9)
            flow[k] *= (room / fall).min() ** _FLOW_BY_HEAD
        # Just beyond an estimate that has settled, so that it is bracketed.
        flow = flow.clip(low * _CLOSE_ENOUGH, high / _CLOSE_ENOUGH)
        if turn % 3 == 2:  # a valve that opens fully bends the curve
            flow = np.where(np.isfinite(high), (low + high) / 2, 2 * low)
        flow = flow.clip(1e-4 * most, most)
        is_open = (low < most) & (high > np.maximum(low, 2e-3 * most) * _CLOSE_ENOUGH * 1.001)
        if not len(waiting := np.flatnonzero(is_open)):
            break
    available[nodes] = low
    return np.maximum(spare, -hydrants.options.fire_residual), available


def _pressures(found: ReplayedDesign, fires: Sequence[FireFlow]) -> Iterator[Floats]:
    """At every node, in each of these fires."""
    patched, ground = found.patched, found.problem.model.elevation
    with patched.running(found.design, replace(IN_A_FIRE, fires=tuple(fires))) as engine:
        for _ in engine.fires():
            yield engine.heads()[patched.original_nodes] - ground
