"""The design that tuning starts from: screening's answer for a placement, or an earlier trial."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.actions import NewPrv, Retune
from solver.design.controls import Scheduled
from solver.design.design import Action, Design
from solver.design.replay import PatchedModel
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
from solver.problem.layouts import Layouts
from solver.problem.problem import Problem
from solver.tuning.trial import Held, Trial

_WORTH_MAKING_UP = 0.02  # metres of friction
_NEAR_SUCTION = 5.0  # metres at a valve's outlet
_IDLE = 0.01  # metres of head loss
_REACH, _REACH_IN_SERVICE = 10.0, 2.0  # fires bend the limits, and screening starts near them
_REACH_OF_A_REPAIR = 0.5


@dataclass(frozen=True, eq=False)
class Start:
    design: Design
    patched: PatchedModel
    held: Held
    flow: Floats  # each valve's mean, which says how much its setting matters
    reach: float  # the metres that a setting may move in the first round


def resumed(problem: Problem, trial: Trial, held: Held) -> Start:
    """Start from a trial's own settings, which are near their best if it is only a repair."""
    return from_design(problem, trial.design, trial.patched, held)


def from_design(problem: Problem, design: Design, patched: PatchedModel, held: Held) -> Start:
    whole = patched.replay(design, problem.day.conditions).whole
    flow = whole.flow[:, patched.valves].mean(axis=0).clip(0)
    reach = _REACH_OF_A_REPAIR if held.repairs else _REACH_IN_SERVICE
    return Start(design, patched, held, flow, reach)


def from_screening(
    problem: Problem, placement: Placement, screened: Screened, held: Held, keep_idle: bool = False
) -> Start | None:
    """Start from screening's settings at every step. Return None if the design would be empty."""
    model, network, point = problem.model, problem.network, screened.point
    period = problem.periods.at(problem.today.time[point.steps])
    closed = {*problem.options.close, *closed_by(placement, network, model)}
    has_other_feeds = Layouts(problem).with_other_feeds(placement) if closed else []
    actions, flows = [], []
    for valve, loss in zip(valves_of(placement), screened.loss.T, strict=True):
        link, flow = network.links[link_of(valve)], np.abs(point.flow[:, link_of(valve)])
        if model.is_pipe[link] and np.abs(loss).max() < _IDLE and not keep_idle:
            continue
        flowing = flow > 1e-4 * model.area[link]
        steps = flowing if flowing.any() else np.ones(len(flow), bool)
        action, outlet = _at_better_end(problem, valve, point.head, loss, steps)
        # A valve that is wide open starts a little higher, and one that is shut clearly lower.
        wanted = np.where(flowing, outlet + 0.5 * (loss < 0.002), outlet - 2).clip(0)
        wanted = np.where(flowing, wanted, np.minimum(wanted, wanted[steps].min()))
        if not flowing.any() and (loss > 0).all():
            # A dead end keeps the pressure that it is given. Any other such valve is a closure.
            wanted = outlet.clip(0) * (link not in has_other_feeds)
        if keep_idle:  # low enough to act all day, or it would have no slope
            wanted = np.full(len(flow), max(outlet[steps].min() - 0.5, 0))
        settings = _by_period(wanted, flowing, period, problem.periods.count)
        actions.append(replace(action, control=Scheduled.by_period(problem.periods, settings)))
        flows.append(flow.mean())
    if not (design := Design(tuple(actions), tuple(sorted(closed)))):
        return None
    reach = _REACH_IN_SERVICE if problem.options.in_service else _REACH
    return Start(design, PatchedModel(problem.file, model, design), held, np.array(flows), reach)


def _at_better_end(
    problem: Problem, valve: int, head: Floats, loss: Floats, steps: Mask
) -> tuple[Action, Floats]:
    """Return the valve's action, and its outlet pressure at each step.

    At a pipe's upstream end a valve relieves the pipe too, but its outlet may be near suction. At
    the downstream end it also makes up for the pipe's own friction on a bad day.
    """
    model, network = problem.model, problem.network
    link, unset = network.links[link_of(valve)], Scheduled(())
    head_below = head[:, outlet_nodes(network.ends, valve)]
    if not model.is_pipe[link]:
        retune = Retune(model.link_ids[link], unset)
        return retune, head_below - retune.elevation(model)
    upstream = NewPrv(model.link_ids[link], unset, forward=not is_backward(valve))
    downstream = replace(upstream, upstream=False)
    head_above = head[:, inlet_nodes(network.ends, valve)] - loss
    above, below = head_above - upstream.elevation(model), head_below - downstream.elevation(model)
    makes_up_friction = (
        problem.options.in_service
        and (head_above - head_below)[steps].max() > _WORTH_MAKING_UP
        and downstream.at_node(model) < model.junctions
    )
    if makes_up_friction or above[steps].min() < min(_NEAR_SUCTION, below[steps].min()):
        return downstream, below
    return upstream, above


def _by_period(wanted: Floats, flowing: Mask, period: Ints, count: int) -> Floats:
    """Return the highest setting that a flowing step needs, or one that keeps the valve shut."""
    highest, lowest = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(highest, period, np.where(flowing, wanted, -np.inf))
    np.minimum.at(lowest, period, wanted)
    settings = np.where(np.isfinite(highest), highest, lowest)
    known = np.maximum.accumulate(np.where(np.isfinite(settings), np.arange(count), 0))
    return settings[known]  # a period in which no step begins is part of the one before
