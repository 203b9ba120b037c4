"""A design with one valve moved to the other end of its pipe, as a start for tuning."""

from dataclasses import replace

import numpy as np

from solver.design.actions import NewPrv
from solver.design.controls import Scheduled
from solver.design.replay import PatchedModel
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus
from solver.problem.problem import Problem
from solver.problem.supply import fed_nodes
from solver.tuning.first import FirstSettings, by_period
from solver.tuning.replayer import Iterate


def at_near_end(problem: Problem, start: Iterate, pipe: str) -> FirstSettings | None:
    """None if that pipe has no valve at its far end, or has one that is sure to do best there."""
    model, periods, actions = problem.model, problem.periods, list(start.design.actions)
    index = next((k for k, action in enumerate(actions) if action.link == pipe), 0)
    if not isinstance(action := actions[index], NewPrv) or action.link != pipe or action.upstream:
        return None
    actions[index] = moved = replace(action, upstream=True)
    replay = start.patched.replay(start.design, problem.day.conditions)
    run, valves = replay.run, replay.valves
    if _is_sole_feed(start.patched, replay.whole, index):
        return None
    outlet = run.head[:, moved.at_node(model)] - valves.drop[:, index] - moved.elevation(model)
    flowing, period = valves.velocity[run.live, index] > 1e-3, periods.at(run.time[run.live])
    needed = np.array([each.control.at(periods.starts) for each in start.design.actions])
    needed[index] = by_period(outlet[run.live].clip(0), flowing, period, periods.count)
    design = replace(start.design, actions=tuple(actions)).with_controls(
        Scheduled.by_period(periods, s) for s in needed
    )
    importance = replay.whole.flow[:, start.patched.valves].mean(axis=0).clip(0) + 1e-6
    patched = PatchedModel(problem.file, model, design)
    return FirstSettings(design, patched, needed, importance, True, start.fires)


def _is_sole_feed(patched: PatchedModel, run: Simulation, index: int) -> bool:
    usable, valve = np.any(run.status >= LinkStatus.OPEN, axis=0), patched.valves[index]
    usable[valve] = False
    return not fed_nodes(patched.model, usable)[patched.model.ends[valve, 1]]
