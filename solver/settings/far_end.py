"""A design with one valve moved to the other end of its pipe, as a start for tuning."""

from dataclasses import replace

import numpy as np

from solver.design.actions import NewPrv
from solver.design.controls import Scheduled
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.problem.problem import Problem
from solver.settings.first import FirstSettings, by_period
from solver.settings.replayer import Iterate

_LEAST_FRICTION = 0.05  # metres, along the pipe at its peak


def at_far_end(problem: Problem, start: Iterate, index: int) -> FirstSettings | None:
    """None if that valve is there already, or could gain nothing by the move."""
    model, periods, actions = problem.model, problem.periods, list(start.design.actions)
    if index >= len(actions) or not isinstance(action := actions[index], NewPrv):
        return None
    actions[index] = moved = replace(action, upstream=False)
    if not action.upstream or moved.at_node(model) >= model.junctions:
        return None
    replay = start.patched.replay(start.design, problem.day.conditions)
    run, flowing = replay.run, replay.valves.velocity[:, index] > 1e-3
    head = run.head[:, moved.at_node(model)]
    friction = replay.valves.outlet[:, index] + action.elevation(model) - head
    if (friction * flowing).max() < _LEAST_FRICTION:
        return None
    needed = np.array([each.control.at(periods.starts) for each in start.design.actions])
    outlet = (head - moved.elevation(model))[run.live].clip(0)
    needed[index] = by_period(
        outlet, flowing[run.live], periods.at(run.time[run.live]), periods.count
    )
    design = Design(tuple(actions)).with_controls(Scheduled.by_period(periods, s) for s in needed)
    importance = replay.whole.flow[:, start.patched.valves].mean(axis=0).clip(0) + 1e-6
    patched = PatchedModel(problem.file, model, design)
    return FirstSettings(design, patched, needed, importance, True, start.fires)
