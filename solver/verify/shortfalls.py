"""The checks beside the verdict: pressure on later days, and a valve that fails shut."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from solver.problem.cases import LaterDays
from solver.problem.cases.fails_shut import FailsShut
from solver.problem.checks import verify
from solver.problem.feeds import prvs_of
from solver.problem.load_case import LoadCase
from solver.problem.violation import Kind, Violation
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import InputError, SimulationError
from solver.runtime.progress import CUT_SHORT
from solver.schema import Schema
from solver.units import HOUR
from solver.verify.own_scheme import is_beyond_noise
from solver.verify.replayed import ReplayedDesign
from solver.verify.trust import trusted, with_cut_off_dry

LISTED = 25  # violations, of any one check or design
_FAILURES = (Kind.NO_SUPPLY, Kind.DRY_FOR_LONGER, Kind.LOW_PRESSURE)  # the gravest first


class Shortfall(Schema):
    """A violation of pressure, as result.json gives it."""

    junction: str
    time_s: int
    shortfall_m: float | None  # none, where the supply is lost
    # Today's and the design's, where the fault is only that it is below the minimum for longer.
    below_minimum_s: list[float] | None = None

    @classmethod
    def of(cls, violation: Violation) -> "Shortfall":
        amount = violation.amount if violation.kind == Kind.LOW_PRESSURE else None
        return cls(junction=violation.element, time_s=violation.time, shortfall_m=amount)

    def violation(self, case: str) -> Violation:
        kind = Kind.NO_SUPPLY if self.shortfall_m is None else Kind.LOW_PRESSURE
        return Violation(kind, case, self.junction, self.time_s, self.shortfall_m or 0.0)


class FailedShut(Schema):
    """On the normal day, with one valve shut."""

    valve: str
    not_run: str | None  # why
    failing: int | None  # junctions that fall below their minimum, or lose their supply
    worst: list[Shortfall] | None = None
    unconverged_s: int | None = None  # the first such step, with or without the design
    without_supply: int | None = None  # how many of those failing


class LaterDaysCheck(Schema):
    hours: float
    failing: int
    worst: list[Shortfall]
    unconverged_s: int | None = None


def failed_shut(best: ReplayedDesign, valve: str, in_time: Callable[[], bool]) -> FailedShut:
    case, not_run = FailsShut(best.problem.study), CUT_SHORT
    case.share_today(best.problem.day)
    try:
        if in_time():
            with suppress(OutOfTime), only_while(in_time):
                return FailedShut(valve=valve, not_run=None, **_figures(case, best, shut=valve))
    except (SimulationError, InputError) as error:
        if found := _cut_off_by(best, valve):
            return found
        not_run = f"EPANET cannot solve it ({str(error).rstrip('.')})"
    return FailedShut(valve=valve, not_run=not_run, failing=None)


def _cut_off_by(best: ReplayedDesign, valve: str) -> FailedShut | None:
    """With no replay. EPANET can fail on a district that has no way left to a source."""
    problem, model, design = best.problem, best.problem.model, best.design
    link = design.actions[best.patched.valve_ids.index(valve)].link
    dry = problem.feeds.cut_off_by(model.links_of([link, *design.closures]), prvs_of(design, model))
    if not len(nodes := np.flatnonzero(dry & problem.day.served)):
        return None
    worst = [Shortfall(junction=model.node_ids[k], time_s=0, shortfall_m=None) for k in nodes]
    figures: dict[str, Any] = {"failing": len(nodes), "without_supply": len(nodes)}
    return FailedShut(valve=valve, not_run=None, worst=worst[:LISTED], **figures)


def later_days_check(best: ReplayedDesign) -> LaterDaysCheck | None:
    case = best.problem.for_verdict.case(LaterDays)
    if not case.can_be_replayed:
        return None
    try:
        return LaterDaysCheck(hours=float(case.today.time[-1] / HOUR), **_figures(case, best))
    except SimulationError:
        return None


def _figures(case: LoadCase, best: ReplayedDesign, shut: str = "") -> dict[str, Any]:
    today, replay = case.today, best.under(case, shut)
    doubtful = [int(t) for run in (today, replay.run) for t in run.time[run.live & ~run.converged]]
    replay = replace(replay, run=trusted(case, with_cut_off_dry(case, best.patched, replay)))
    worst: dict[str, Violation] = {}
    is_in_verdict = best.problem.options.in_service and not shut  # so they must count alike
    for violation in verify(case, replay, _FAILURES):
        if not is_in_verdict or is_beyond_noise(case, violation):
            worst.setdefault(violation.element, violation)
    low = list(worst.values())
    figures = {
        "failing": len(low),
        "worst": list(map(Shortfall.of, low[:LISTED])),
        "unconverged_s": min(doubtful, default=None),
    }
    if shut:
        return figures | {"without_supply": sum(each.kind != Kind.LOW_PRESSURE for each in low)}
    return figures
