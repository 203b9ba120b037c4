"""Screening's answer for a placement as a design, from which tuning starts."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.actions import NewPrv, Retune
from solver.design.controls import Scheduled
from solver.design.design import Action, Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import FireFlow
from solver.hydraulics.screening import Screened
from solver.problem.candidates import (
    Placement,
    closed_by,
    inlet_nodes,
    is_backward,
    link_of,
    outlet_nodes,
    valves_of,
)
from solver.problem.network import Network
from solver.problem.problem import Problem
from solver.siting.layouts import Layouts

_WORTH_MAKING_UP = 0.02  # metres of friction
_REACH_IN_SERVICE = 2.0  # metres; its limits bend, and screening starts near them
NEAR_SUCTION = 5.0  # metres at a valve's outlet


@dataclass(frozen=True, eq=False)
class FirstSettings:
    design: Design  # without the valves that would be idle
    patched: PatchedModel
    needed: Floats  # (valve, period): the lowest setting that would do
    importance: Floats  # each valve's mean flow
    keep_thresholds: bool  # whether tuning takes the thresholds of controls and rules as limits
    fires: tuple[FireFlow, ...] = ()  # to hold it to, where some are known to bind
    reach: float = 10.0  # metres that a setting may move at first

    def is_like(self, other: "FirstSettings") -> bool:
        same = self.design.sites == other.design.sites
        return same and np.allclose(self.needed, other.needed, atol=0.01)


def first_settings(
    problem: Problem,
    network: Network,
    placement: Placement,
    screened: Screened,
    keep_thresholds: bool,
) -> FirstSettings | None:
    """None if every valve would be idle, and nothing closed."""
    model, periods, point = problem.model, problem.periods, screened.point
    period, unset = periods.at(problem.today.time[point.steps]), Scheduled(())
    actions, needed, importance = [], [], []
    closed = {*problem.options.close, *closed_by(placement, network, model)}
    shared = Layouts(problem).with_other_feeds(placement) if closed else []
    for valve, loss in zip(valves_of(placement), screened.loss.T, strict=True):
        link, flow = network.links[link_of(valve)], np.abs(point.flow[:, link_of(valve)])
        if model.is_pipe[link] and np.abs(loss).max() < 0.01:
            continue
        flowing = flow > 1e-4 * model.area[link]
        steps = flowing if flowing.any() else slice(None)
        action: Action = Retune(model.link_ids[link], unset)
        if model.is_pipe[link]:
            action = NewPrv(action.link, unset, forward=not is_backward(valve), upstream=False)
        outlet = point.head[:, outlet_nodes(network.ends, valve)] - action.elevation(model)
        if isinstance(action, NewPrv):
            # The upstream end also relieves the pipe itself, but may leave the outlet in suction.
            upstream = replace(action, upstream=True)
            ahead = (
                point.head[:, inlet_nodes(network.ends, valve)] - loss - upstream.elevation(model)
            )
            # At the far end, a valve also makes up for the pipe's own friction on a bad day.
            friction = ahead + upstream.elevation(model) - outlet - action.elevation(model)
            pays = problem.options.in_service and friction[steps].max() > _WORTH_MAKING_UP
            pays &= action.at_node(model) < model.junctions
            if not (pays or ahead[steps].min() < min(NEAR_SUCTION, outlet[steps].min())):
                action, outlet = upstream, ahead
        wanted = np.where(flowing, outlet + 0.5 * (loss < 0.002), outlet - 2).clip(0)
        wanted = np.where(flowing, wanted, np.minimum(wanted, wanted[steps].min()))
        if not flowing.any() and (loss > 0).all():  # a dead end keeps the pressure it is given
            wanted = outlet.clip(0) * (link not in shared)  # or else it is one more closure
        needed.append(by_period(wanted, flowing, period, periods.count))
        actions.append(replace(action, control=Scheduled.by_period(periods, needed[-1])))
        importance.append(flow.mean() + 1e-6)
    if not (design := Design(tuple(actions), tuple(sorted(closed)))):
        return None
    patched = PatchedModel(problem.file, model, design)
    first = FirstSettings(design, patched, np.array(needed), np.array(importance), keep_thresholds)
    return replace(first, reach=_REACH_IN_SERVICE) if problem.options.in_service else first


def by_period(wanted: Floats, flowing: Mask, period: Ints, count: int) -> Floats:
    """The highest setting that a flowing step needs; where none flows, one that stays shut."""
    highest, lowest = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(highest, period, np.where(flowing, wanted, -np.inf))
    np.minimum.at(lowest, period, wanted)
    settings = np.where(np.isfinite(highest), highest, lowest)
    known = np.maximum.accumulate(np.where(np.isfinite(settings), np.arange(count), 0))
    return settings[known]  # a period in which no step begins is part of the one before
