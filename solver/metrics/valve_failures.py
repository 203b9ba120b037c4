"""The checks that the verdict does not wait for: each valve failing shut, and failing open."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.design.controls import Fixed
from solver.problem.checks import SERVICE_TOLERANCE
from solver.runtime.errors import SimulationError
from solver.runtime.progress import CUT_SHORT
from solver.runtime.threads import in_parallel
from solver.schema import Schema
from solver.verify.replayed import ReplayedDesign
from solver.verify.shortfalls import FailedShut, failed_shut
from solver.verify.trust import sound_steps

RISES = 1.0  # metres
_WIDE_OPEN = Fixed(((0, 3000.0),))


class FailedOpen(Schema):
    """On the normal day, against the scheme as designed."""

    not_run: str | None = None
    rising: int = 0  # junctions, by RISES or more on average
    junction: str = ""  # the one that rises most
    rise_m: float = 0.0
    highest_at: str = ""  # of those that rise, the one with the highest pressure
    highest_m: float = 0.0
    highest_today_m: float = 0.0  # there
    too_low: int = 0  # junctions that then fall below their minimum


class SideChecks(NamedTuple):
    shut: dict[str, FailedShut]  # by valve
    opened: dict[str, FailedOpen]  # by link


def side_checks(best: ReplayedDesign, in_time: Callable[[], bool]) -> SideChecks:
    if not best.design:
        return SideChecks({}, {})
    shut = in_parallel(lambda valve: failed_shut(best, valve, in_time), best.patched.valve_ids)
    links, closed = best.design.links, best.design.closures
    opened = in_parallel(lambda link: failed_open(best, link, link in closed, in_time), links)
    return SideChecks({each.valve: each for each in shut}, dict(zip(links, opened, strict=True)))


def failed_open(
    best: ReplayedDesign, link: str, is_closure: bool, in_time: Callable[[], bool]
) -> FailedOpen:
    if not in_time():
        return FailedOpen(not_run=CUT_SHORT)
    problem, model, design = best.problem, best.problem.model, best.design
    try:
        if is_closure:
            run = ReplayedDesign(problem, design.without(link)).run
        else:
            opened = (_WIDE_OPEN if a.link == link else a.control for a in design.actions)
            conditions = replace(problem.day_with_few_trials, closed_loop=True)
            run = best.patched.replay(design.with_controls(opened), conditions).run
    except SimulationError as error:
        return FailedOpen(not_run=f"EPANET cannot solve it ({str(error).rstrip('.')})")
    if not (steps := run.live & sound_steps(model, run)).any():
        return FailedOpen(not_run="EPANET does not converge")
    run = replace(run, seconds=run.seconds * steps)
    # Of the mean, or a pump that starts a little sooner would show as the greatest rise.
    rise = np.where(problem.day.supplied, run.mean(run.head) - best.run.mean(best.run.head), 0)
    node, today = int(rise.argmax()), problem.today
    highest = run.head[steps].max(axis=0) - model.elevation
    top = int(np.where(rise >= min(RISES, rise[node]), highest, -np.inf).argmax())
    lack, lack_designed = (problem.day.lack(each).max(axis=0) for each in (run, best.run))
    return FailedOpen(
        rising=(rise >= RISES).sum(),
        junction=model.node_ids[node],
        rise_m=rise[node],
        highest_at=model.node_ids[top],
        highest_m=highest[top],
        highest_today_m=today.head[today.live, top].max() - model.elevation[top],
        too_low=(lack > lack_designed.clip(0) + SERVICE_TOLERANCE).sum(),
    )
