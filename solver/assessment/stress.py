"""The checks beside the verdict: later days, a valve that fails shut, and `stress_checks`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from solver.assessment.replayed import ReplayedDesign
from solver.assessment.trust import trusted, with_cut_off_dry
from solver.deadline import OutOfTime, only_while
from solver.errors import InputError, SimulationError
from solver.problem.cases import LaterDays, PeakDay
from solver.problem.cases.fails_shut import FailsShut
from solver.problem.cases.fire import Fire
from solver.problem.feeds import prvs_of
from solver.problem.load_case import LoadCase
from solver.problem.verify import verify
from solver.problem.violation import PRESSURE, Kind, Violation
from solver.schema import Schema
from solver.threads import in_parallel
from solver.units import HOUR

LISTED = 25  # violations, of any one check or design
_FIRES = 3
_FAILURES = (Kind.NO_SUPPLY, Kind.DRY_FOR_LONGER, Kind.LOW_PRESSURE)  # the gravest first


class Shortfall(Schema):
    """A violation of pressure, as result.json gives it."""

    junction: str
    time_s: int
    shortfall_m: float | None  # none, where the supply is lost

    @classmethod
    def of(cls, violation: Violation) -> "Shortfall":
        amount = violation.amount if violation.kind == Kind.LOW_PRESSURE else None
        return cls(junction=violation.element, time_s=violation.time, shortfall_m=amount)

    def violation(self, case: str) -> Violation:
        kind = Kind.NO_SUPPLY if self.shortfall_m is None else Kind.LOW_PRESSURE
        return Violation(kind, case, self.junction, self.time_s, self.shortfall_m or 0.0)


class StressCheck(Schema):
    kind: Literal["peak day", "fire", "fails shut"]
    subject: str  # the hydrant, or the valve
    not_run: str | None  # why
    failing: int | None
    worst: list[Shortfall] | None = None
    unconverged_s: int | None = None  # the first such step, with or without the design
    without_supply: int | None = None  # of a valve that fails shut: how many of those failing
    # Of a fire.
    residual_today_m: float | None = None
    residual_m: float | None = None
    failing_today: int | None = None


class LaterDaysCheck(Schema):
    hours: float
    failing: int
    worst: list[Shortfall]
    unconverged_s: int | None = None


def stress_checks(best: ReplayedDesign, in_time: Callable[[], bool]) -> list[StressCheck]:
    problem, valves = best.problem, zip(best.design.actions, best.patched.valve_ids, strict=True)
    checks = [partial(_check, best, "peak day", "", problem.case(PeakDay))]
    checks += [partial(_check, best, "fire", j, Fire(problem.day, j)) for j in _hydrants(best)]
    checks += [partial(failed_shut, best, valve) for action, valve in valves if action.is_new]
    return in_parallel(lambda check: check(in_time), checks)


def failed_shut(best: ReplayedDesign, valve: str, in_time: Callable[[], bool]) -> StressCheck:
    case = FailsShut(best.problem.study)
    case.share_today(best.problem.day)
    found = _check(best, "fails shut", valve, case, in_time)
    return (found.not_run and _cut_off_by(best, valve)) or found


def _check(
    best: ReplayedDesign, kind: Any, subject: str, case: LoadCase, in_time: Callable[[], bool]
) -> StressCheck:
    not_run = "the time limit ran out"
    try:
        if in_time():
            with suppress(OutOfTime), only_while(in_time):
                found = _figures(case, best, shut=subject if kind == "fails shut" else "")
                return StressCheck(kind=kind, subject=subject, not_run=None, **found)
    except (SimulationError, InputError) as error:
        not_run = f"EPANET cannot solve it ({str(error).rstrip('.')})"
    return StressCheck(kind=kind, subject=subject, not_run=not_run, failing=None)


def _cut_off_by(best: ReplayedDesign, valve: str) -> StressCheck | None:
    """With no replay. EPANET can fail on a district that has no way left to a source."""
    problem, model, design = best.problem, best.problem.model, best.design
    link = design.actions[best.patched.valve_ids.index(valve)].link
    dry = problem.feeds.cut_off_by(model.links_of([link, *design.closures]), prvs_of(design, model))
    if not len(nodes := np.flatnonzero(dry & problem.day.served)):
        return None
    worst = [Shortfall(junction=model.node_ids[k], time_s=0, shortfall_m=None) for k in nodes]
    figures: dict[str, Any] = {"failing": len(nodes), "without_supply": len(nodes)}
    return StressCheck(
        kind="fails shut", subject=valve, not_run=None, worst=worst[:LISTED], **figures
    )


def later_days_check(best: ReplayedDesign) -> LaterDaysCheck | None:
    case = best.problem.case(LaterDays)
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
    for violation in verify(case, replay, PRESSURE if isinstance(case, Fire) else _FAILURES):
        worst.setdefault(violation.element, violation)
    low = list(worst.values())
    figures = {
        "failing": len(low),
        "worst": list(map(Shortfall.of, low[:LISTED])),
        "unconverged_s": min(doubtful, default=None),
    }
    if shut:
        return figures | {"without_supply": sum(each.kind != Kind.LOW_PRESSURE for each in low)}
    if not isinstance(case, Fire):
        return figures
    runs = (trusted(case, today), replay.run)
    was, now = (float(case.pressure(run)[:, case.hydrant].min()) for run in runs)
    failing_today = int(case.failing_today.sum())
    return figures | {"residual_today_m": was, "residual_m": now, "failing_today": failing_today}


def _hydrants(best: ReplayedDesign) -> list[str]:
    """The chosen junctions, or those that the design lowers and leaves lowest, far apart."""
    problem, model = best.problem, best.problem.model
    if problem.options.fire_junctions:
        return list(problem.options.fire_junctions)
    time = problem.today.busiest_time
    was, now = (run.head[run.step_at(time)] for run in (problem.today, best.day.run))
    lowered = problem.day.served & (was - now > 0.5)
    exposed = np.flatnonzero(lowered if lowered.any() else problem.day.served)
    exposed = exposed[np.argsort((now - model.elevation)[exposed], kind="stable")]
    chosen: list[str] = []
    while len(exposed) and len(chosen) < _FIRES:
        chosen.append(model.node_ids[exposed[0]])
        near = np.arange(len(now)) == exposed[0]
        for _ in range(max(model.junctions.bit_length() - 3, 1)):
            near[model.ends[near[model.ends].any(axis=1)]] = True
        exposed = exposed[~near[exposed]]
    return chosen
