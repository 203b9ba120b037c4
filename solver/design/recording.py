"""The schedule that a flow-modulated valve's curve gives on the normal day."""

from dataclasses import replace

import numpy as np

from solver.design.control import Periods
from solver.design.controls import FlowModulated
from solver.design.design import Design
from solver.design.replay import PatchedModel, Replay
from solver.epanet.conditions import Conditions


def recorded(patched: PatchedModel, design: Design, periods: Periods) -> tuple[Design, Replay]:
    """With its replay in closed loop. Each period gets the most that the curve gives in it."""
    looped = patched.replay(design, Conditions(closed_loop=True))
    run, controls = looped.whole, [action.control for action in design.actions]
    for k, valve in enumerate(patched.valves):
        if not (curve := controls[k].curve):
            continue
        given = np.interp(run.flow[run.live, valve], *np.array(curve).T)
        given = np.ceil(given.round(3) * 100 - 0.2).clip(0) / 100  # or noise would be a change
        most = np.full(periods.count, -1.0)
        np.maximum.at(most, periods.at(run.time[run.live]), given)
        known = np.maximum.accumulate(np.where(most >= 0, np.arange(periods.count), 0))
        controls[k] = replace(FlowModulated.by_period(periods, most[known]), points=curve)
    return design.with_controls(controls), looped
