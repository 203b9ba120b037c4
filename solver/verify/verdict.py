"""Whether a design holds in service, and if not, where, when and by how much it fails."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pydantic import Field

from solver.arrays import Mask
from solver.design.replay import Replay
from solver.epanet.conditions import Conditions
from solver.problem.barriers import when_tanks_are_empty
from solver.problem.cases import LaterDays
from solver.problem.cases.fires import Fires
from solver.problem.cases.normal_day import NormalDay
from solver.problem.checks import SERVICE_TOLERANCE, verify
from solver.problem.load_case import ROUNDING, LoadCase
from solver.problem.problem import Problem
from solver.problem.violation import PRESSURE, Kind, Violation
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import InputError, SimulationError, counted
from solver.runtime.progress import CUT_SHORT
from solver.runtime.threads import in_parallel
from solver.schema import Schema
from solver.units import DAY
from solver.verify.age import WATER_AGE, too_old
from solver.verify.fire_outcome import FireOutcome, fire_outcome
from solver.verify.fires import FireCheck
from solver.verify.own_scheme import is_beyond_noise
from solver.verify.replayed import ReplayedDesign
from solver.verify.shortfalls import LISTED, Shortfall
from solver.verify.trust import sound_steps, with_cut_off_dry

_SKIPPED = "it was skipped"
WHOLE_DAY = "whole day"  # a case only of a short model that was not run for one


class CaseOutcome(Schema):
    case: str
    failing: int  # junctions and other limits, or in a fire, hydrants
    worst: list[Shortfall]  # the first few
    not_run: str | None  # why, unless it was run in full
    other: list[Violation] = Field(default=[])  # the first few that are not of pressure
    low_today: int = 0  # customers whom this case takes below their minimum, with no design


class Standing(Schema):
    """A verdict in short."""

    holds: bool
    failed: list[str]
    not_run: list[str]
    cannot_be_assessed: str | None = None  # why no check of this model could fail

    @classmethod
    def of(cls, verdict: "Standing") -> "Standing":
        return cls(**{name: getattr(verdict, name) for name in cls.model_fields})

    @classmethod
    def of_cases(cls, outcomes: list[CaseOutcome], why_not: str | None) -> "Standing":
        failed = [each.case for each in outcomes if each.failing]
        not_run = [each.case for each in outcomes if each.not_run and not each.failing]
        holds = not (failed or not_run or why_not)
        return cls(holds=holds, failed=failed, not_run=not_run, cannot_be_assessed=why_not)


class Verdict(Standing):
    waived: list[str]  # `fire`, and ids
    cases: list[CaseOutcome]

    @property
    def is_pending(self) -> bool:
        """Whether no case has been run, as for a result that an earlier release stored."""
        return not self.cases


def give_verdict(
    best: ReplayedDesign, violations: list[Violation], in_time: Callable[[], bool]
) -> tuple[Verdict, FireOutcome]:
    """`violations` are those of a stored design, or of the analyst's own scheme."""
    problem = best.problem.for_verdict
    own_cases = {Fires.name, LaterDays.name, *(case.name for case in problem.service_cases)}
    normal_day = [each for each in violations if each.case not in own_cases]
    outcomes = [_normal_day(best, normal_day), *_cases_not_run(best.problem)]
    outcomes += in_parallel(lambda case: _day(case, best, in_time), _other_days(problem))
    if best.problem.options.limits_age:
        outcomes.append(_water_age(best, in_time))
    waived = list(problem.options.waive)
    if problem.options.no_fires:
        waived.insert(0, Fires.name)
    if problem.holds_fires:
        outcomes.append(_fires(best, in_time))
    check = best.fire_check or FireCheck()
    in_short = Standing.of_cases(outcomes, _why_it_cannot_be_assessed(problem, check))
    verdict = Verdict(**dict(in_short), waived=waived, cases=outcomes)
    return verdict, fire_outcome(problem.hydrants, check)


def with_no_case_run(verdict: Verdict) -> Verdict:
    """For a run that ended with no design. Today's network would pass, and prove nothing."""
    cases = [_not_run(each.case, CUT_SHORT) for each in verdict.cases]
    in_short = Standing.of_cases(cases, verdict.cannot_be_assessed)
    return Verdict(**dict(in_short), waived=verdict.waived, cases=cases)


def standing(
    found: ReplayedDesign,
    violations: list[Violation],
    in_time: Callable[[], bool],
    in_full: bool = False,
) -> Standing:
    """`violations` are the normal day's. Unless `in_full`, no case is run once one has failed."""
    problem = found.problem.for_verdict
    outcomes = [_normal_day(found, violations), *_cases_not_run(found.problem)]

    def goes_on() -> bool:
        return in_time() and (in_full or not any(each.failing for each in outcomes))

    for case in _other_days(problem):
        outcomes.append(_day(case, found, in_time) if goes_on() else _not_run(case.name, _SKIPPED))
    if found.problem.options.limits_age:
        outcomes.append(_water_age(found, in_time) if goes_on() else _not_run(WATER_AGE, _SKIPPED))
    if problem.holds_fires:
        outcomes.append(_fires(found, in_time) if goes_on() else _not_run(Fires.name, _SKIPPED))
    why_not = _why_it_cannot_be_assessed(problem, found.fire_check or FireCheck())
    return Standing.of_cases(outcomes, why_not)


def _why_it_cannot_be_assessed(problem: Problem, check: FireCheck) -> str | None:
    """Only what a design makes worse counts, so where today is hopeless, nothing could fail."""
    day, hydrants = problem.day, problem.hydrants
    customers = day.served | day.rationed
    low = int(_low_today(day).sum())
    if not customers.any():
        return "no junction has any demand"
    if low > customers.sum() / 2:
        every = counted(int(customers.sum()), "customer")
        return f"the minimum pressure is not met today at {low:,} of its {every}"
    is_all_rated = problem.holds_fires and len(check.tried) == len(hydrants.nodes)
    if not is_all_rated or any(map(hydrants.gives_at_every_hour, hydrants.nodes.tolist())):
        return None
    if not (dry := hydrants.today.replayer.dry[:, hydrants.nodes].sum(axis=1)).any():
        return "no hydrant gives any flow today while it keeps the residual pressure"
    moment, model = hydrants.hours.moments[dry.argmax()], problem.model
    calm = hydrants.today.replayer.calm.head[dry.argmax()]
    when = model.when(moment.start) + (" on the peak day" if moment.demand_factor > 1 else "")
    return f"no hydrant gives any flow today at {when}{when_tanks_are_empty(model, calm)}"


def _other_days(problem: Problem) -> list[LoadCase]:
    later = problem.case(LaterDays)
    return [*([later] if later.can_be_replayed else []), *problem.service_cases]


def _cases_not_run(problem: Problem) -> list[CaseOutcome]:
    model = problem.model
    if model.duration > DAY and not problem.case(LaterDays).can_be_replayed:
        return [_not_run(LaterDays.name, "EPANET cannot run them, even with no design")]
    if model.is_short_of_a_day and model.duration < DAY and not problem.options.own_duration:
        return [_not_run(WHOLE_DAY, "the design is for the file's own duration alone")]
    return []


def _not_run(case: str, why: str) -> CaseOutcome:
    return CaseOutcome(case=case, failing=0, worst=[], not_run=why)


def _unsolved(case: str, error: Exception) -> CaseOutcome:
    return _not_run(case, f"EPANET cannot solve it ({str(error).rstrip('.')})")


def _outcome(case: str, violations: list[Violation]) -> CaseOutcome:
    worst = [Shortfall.of(each) for each in violations if each.kind in PRESSURE][:LISTED]
    other = [each for each in violations if each.kind not in PRESSURE][:LISTED]
    return CaseOutcome(case=case, failing=len(violations), worst=worst, not_run=None, other=other)


def _normal_day(best: ReplayedDesign, violations: list[Violation]) -> CaseOutcome:
    """What is known to fail of its other limits, with the pressures that service asks for."""
    day = best.problem.for_verdict.day
    if not best.design:
        return _outcome(day.name, violations)
    low, doubt = _failures(day, best, best.day, PRESSURE)
    if best.design.has_curves and not low:
        try:
            looped = best.patched.replay(best.design, Conditions(closed_loop=True))
        except SimulationError as error:
            return _outcome(day.name, violations) if violations else _unsolved(day.name, error)
        low, doubt = _failures(day, best, looped, PRESSURE)
    known = {each.element for each in low}
    low += [each for each in violations if each.kind not in PRESSURE or each.element not in known]
    if doubt and not low:
        return _not_run(day.name, doubt)
    outcome = _outcome(day.name, low)
    return outcome.model_copy(update={"worst": [_with_hours(day, best, e) for e in outcome.worst]})


def _with_hours(day: NormalDay, best: ReplayedDesign, short: Shortfall) -> Shortfall:
    """Of a customer who falls no lower than today, but is below the minimum for longer."""
    node = day.model.node_index[short.junction]
    was, now = (day.supplied_pressure(run)[:, node] for run in (day.today, best.day.run))
    if node not in day.sometimes_low or now.min() < day.floor[node] - SERVICE_TOLERANCE:
        return short
    seconds = [
        float(run.seconds[run.live] @ (pressure < day.minimum[node] - ROUNDING))
        for run, pressure in ((day.today, was), (best.day.run, now))
    ]
    return short.model_copy(update={"below_minimum_s": seconds})


def _day(case: LoadCase, best: ReplayedDesign, in_time: Callable[[], bool]) -> CaseOutcome:
    def may_go_on() -> bool:
        """The point of a run in service is this answer."""
        return best.problem.options.in_service or in_time()

    if not best.design:
        return _outcome(case.name, [])
    if not may_go_on():
        return _not_run(case.name, CUT_SHORT)
    try:
        with only_while(may_go_on):
            failures, doubt = _failures(case, best, best.under(case), case.checks)
    except OutOfTime:
        return _not_run(case.name, CUT_SHORT)
    except (SimulationError, InputError) as error:
        return _unsolved(case.name, error)
    if doubt:
        return _not_run(case.name, doubt)
    low = int((_low_today(case) & ~_low_today(best.problem.day)).sum())
    return _outcome(case.name, failures).model_copy(update={"low_today": low})


def _low_today(case: LoadCase) -> Mask:
    return (case.served | case.rationed) & (case.lowest_supplied_today < case.minimum - ROUNDING)


def _failures(
    case: LoadCase, best: ReplayedDesign, replay: Replay, checks: tuple[Kind, ...]
) -> tuple[list[Violation], str]:
    """Also gives any doubt. A step that has not converged is neither a failure nor a pass."""
    run = with_cut_off_dry(case, best.patched, replay)

    def low(seconds: np.ndarray) -> list[Violation]:
        if not seconds.any():
            return []
        found = verify(case, replace(replay, run=replace(run, seconds=seconds)), PRESSURE)
        return [each for each in found if is_beyond_noise(case, each)]

    others = [kind for kind in checks if kind not in PRESSURE]
    sure = low(run.seconds * sound_steps(case.model, run))
    sure += [each for each in verify(case, replay, others) if is_beyond_noise(case, each)]
    if not sure and (doubts := low(run.seconds)):
        when = case.model.when(doubts[0].time)
        return [], f"it falls short at {when}, where EPANET does not converge"
    return sure, ""


def _water_age(best: ReplayedDesign, in_time: Callable[[], bool]) -> CaseOutcome:
    if not best.design:
        return _outcome(WATER_AGE, [])
    try:
        with only_while(in_time):
            run = best.problem.ages.of(best.design)
            return _outcome(WATER_AGE, too_old(best.problem, run))
    except OutOfTime:
        return _not_run(WATER_AGE, CUT_SHORT)
    except SimulationError as error:
        return _unsolved(WATER_AGE, error)


def _fires(best: ReplayedDesign, in_time: Callable[[], bool]) -> CaseOutcome:
    problem = best.problem.for_verdict
    hydrants, model = problem.hydrants, problem.model
    try:
        check = best.try_fires(in_time)
    except (SimulationError, InputError) as error:
        return _unsolved(Fires.name, error)
    if losses := check.losses():
        worst = [Shortfall.of(burn.violation(model)) for burn in losses[:LISTED]]
        return CaseOutcome(case=Fires.name, failing=len(losses), worst=worst, not_run=None)
    if doubts := check.short():
        where = f"{doubts[0].fire.junction} at {model.when(doubts[0].fire.moment.start)}"
        return _not_run(Fires.name, f"it falls short at {where}, where EPANET does not converge")
    if best.design and (left := len(hydrants.nodes) - len(check.tried)):
        return _not_run(Fires.name, f"{CUT_SHORT}, with {counted(left, 'hydrant')} still to try")
    return _outcome(Fires.name, [])
