"""Whether a design holds in service, and if not, where, when and by how much it fails."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.assessment.burner import Burn
from solver.assessment.fires import FireCheck, FireTrial
from solver.assessment.replayed import ReplayedDesign
from solver.assessment.stress import LISTED, Shortfall
from solver.assessment.trust import sound_steps, with_cut_off_dry
from solver.assessment.weak import WeakHydrant, weak_hydrants
from solver.deadline import OutOfTime, only_while
from solver.epanet.simulation import DRY_HEAD
from solver.errors import InputError, SimulationError, counted
from solver.problem.cases.fires import Fires
from solver.problem.load_case import LoadCase
from solver.problem.verify import SERVICE_TOLERANCE, verify
from solver.problem.violation import PRESSURE, Kind, Violation
from solver.schema import Schema
from solver.threads import in_parallel

_OUT_OF_TIME, _SKIPPED = "the time limit ran out", "it was skipped"


class CaseOutcome(Schema):
    case: str
    failing: int  # junctions, or in a fire, hydrants
    worst: list[Shortfall]  # the first few
    not_run: str | None  # why, unless it was run in full


class Verdict(Schema):
    holds: bool
    failed: list[str]
    not_run: list[str]
    waived: list[str]  # `fire`, and ids
    cases: list[CaseOutcome]


class Standing(Schema):
    """A verdict in short."""

    holds: bool
    failed: list[str]
    not_run: list[str]

    @classmethod
    def of(cls, verdict: Verdict) -> "Standing":
        return cls(holds=verdict.holds, failed=verdict.failed, not_run=verdict.not_run)

    @classmethod
    def of_cases(cls, outcomes: list[CaseOutcome]) -> "Standing":
        failed = [each.case for each in outcomes if each.failing]
        not_run = [each.case for each in outcomes if each.not_run and not each.failing]
        return cls(holds=not (failed or not_run), failed=failed, not_run=not_run)


class LostHydrant(Shortfall):
    hydrant: str
    # The junction's pressure in that fire, today and with the design.
    before_m: float | None = None
    after_m: float | None = None


class FireOutcome(Schema):
    """With a sample, all but `hydrants` is of those that were tried."""

    hydrants: int
    hydrants_held: int
    hydrants_tried: int
    lost: list[str]
    weak: list[str]
    weakened: list[str]  # weak ones that give the fire flow today, and no longer do
    below_zero: list[str]  # weak ones that fall below 0 m, and today do not
    sample: list[str] | None  # those tried, if they are not all
    losses: list[LostHydrant]  # the worst first
    weak_pressures: list[WeakHydrant]


def give_verdict(
    best: ReplayedDesign, violations: list[Violation], in_time: Callable[[], bool]
) -> tuple[Verdict, FireOutcome]:
    """`violations` are those of a stored design, or of the analyst's own scheme."""
    problem = best.problem
    in_service = {Fires.name, *(case.name for case in problem.service_cases)}
    normal_day = [v for v in violations if v.case not in in_service or v.kind not in PRESSURE]
    outcomes = [_failure(problem.day.name, normal_day)] if normal_day else []
    outcomes += in_parallel(lambda case: _day(case, best, in_time), problem.service_cases)
    waived, fire = list(problem.options.waive), _fire_outcome(best, FireCheck(), [])
    if problem.options.no_fires:
        waived.insert(0, Fires.name)
    elif len(problem.hydrants.nodes):
        outcome, fire = _fires(best, in_time)
        outcomes.append(outcome)
    return Verdict(**dict(Standing.of_cases(outcomes)), waived=waived, cases=outcomes), fire


def standing(
    found: ReplayedDesign,
    violations: list[Violation],
    in_time: Callable[[], bool],
    in_full: bool = False,
) -> Standing:
    """`violations` are the normal day's. Unless `in_full`, no case is run once one has failed."""
    problem, outcomes = found.problem, [_failure(found.problem.day.name, violations)]

    def goes_on() -> bool:
        return in_time() and (in_full or not any(each.failing for each in outcomes))

    for case in problem.service_cases:
        outcomes.append(
            _day(case, found, in_time) if goes_on() else _failure(case.name, [], _SKIPPED)
        )
    if len(problem.hydrants.nodes) and not problem.options.no_fires:
        skipped = _failure(Fires.name, [], _SKIPPED)
        outcomes.append(_fires(found, in_time, with_weak=False)[0] if goes_on() else skipped)
    return Standing.of_cases(outcomes)


def _failure(case: str, violations: list[Violation], not_run: str | None = None) -> CaseOutcome:
    worst = [Shortfall.of(each) for each in violations if each.kind in PRESSURE][:LISTED]
    return CaseOutcome(case=case, failing=len(violations), worst=worst, not_run=not_run)


def _unsolved(case: str, error: Exception) -> CaseOutcome:
    return _failure(case, [], f"EPANET cannot solve it ({str(error).rstrip('.')})")


def _day(case: LoadCase, best: ReplayedDesign, in_time: Callable[[], bool]) -> CaseOutcome:
    if not best.design:
        return _failure(case.name, [])
    if not (case.is_held or in_time()):  # the point of a run in service is this answer
        return _failure(case.name, [], _OUT_OF_TIME)
    try:
        with only_while(lambda: case.is_held or in_time()):
            replay = best.under(case)
            run = with_cut_off_dry(case, best.patched, replay)
    except OutOfTime:
        return _failure(case.name, [], _OUT_OF_TIME)
    except (SimulationError, InputError) as error:
        return _unsolved(case.name, error)

    def failures(seconds: np.ndarray) -> list[Violation]:
        if not seconds.any():
            return []
        found = verify(case, replace(replay, run=replace(run, seconds=seconds)), PRESSURE)
        return [v for v in found if v.kind == Kind.NO_SUPPLY or v.amount > SERVICE_TOLERANCE]

    # What a step that has not converged shows is neither a failure nor a pass.
    sure = failures(run.seconds * sound_steps(case.model, run))
    if not sure and (doubts := failures(run.seconds)):
        when = case.model.when(doubts[0].time)
        return _failure(case.name, [], f"it falls short at {when}, where EPANET does not converge")
    return _failure(case.name, sure)


def _fires(
    best: ReplayedDesign, in_time: Callable[[], bool], with_weak: bool = True
) -> tuple[CaseOutcome, FireOutcome]:
    problem = best.problem
    try:
        check = best.fire_check = best.fire_check or FireTrial(
            problem.hydrants, best.patched, best.design
        ).until(in_time)
        weak = weak_hydrants(best, np.array(check.weak, int), in_time()) if with_weak else []
    except (SimulationError, InputError) as error:
        return _unsolved(Fires.name, error), _fire_outcome(best, FireCheck(), [])
    fire, not_run = _fire_outcome(best, check, weak, with_weak), None
    if not fire.lost and (doubts := check.short()):
        where = f"{doubts[0].fire.junction} at {problem.model.when(doubts[0].fire.start)}"
        not_run = f"it falls short at {where}, where EPANET does not converge"
    elif not fire.lost and fire.sample is not None and best.design:
        left = counted(fire.hydrants - fire.hydrants_tried, "hydrant")
        not_run = f"{_OUT_OF_TIME}, with {left} still to try"
    worst = [Shortfall.model_validate(dict(each)) for each in fire.losses[:LISTED]]
    return CaseOutcome(case=Fires.name, failing=len(fire.lost), worst=worst, not_run=not_run), fire


def _fire_outcome(
    best: ReplayedDesign, check: FireCheck, weak: list[WeakHydrant], with_today: bool = False
) -> FireOutcome:
    hydrants, names = best.problem.hydrants, best.problem.model.node_ids
    losses: dict[str, Burn] = {}
    for burn in check.short():
        if burn.converged:
            losses.setdefault(burn.fire.junction, burn)
    watched = {burn.fire: burn.junction for burn in losses.values() if with_today}
    today = {fire: round(p, 3) for fire, p in hydrants.pressure_today_at(watched).items()}
    residual = hydrants.options.fire_residual
    is_sample = len(check.tried) < len(hydrants.nodes)
    return FireOutcome(
        hydrants=len(hydrants.nodes),
        hydrants_held=len(check.tried) - len(weak),
        hydrants_tried=len(check.tried),
        lost=sorted(losses),
        weak=[each.hydrant for each in weak],
        weakened=[each.hydrant for each in weak if each.is_weakened],
        below_zero=[each.hydrant for each in weak if each.falls_below_zero],
        sample=[names[node] for node in sorted(check.tried)] if is_sample else None,
        losses=[
            LostHydrant(
                hydrant=name,
                junction=names[burn.junction],
                time_s=burn.fire.start,
                shortfall_m=round(burn.lack, 3) if burn.lack < -DRY_HEAD else None,
                before_m=today.get(burn.fire),
                after_m=round(residual - burn.lack, 3) if burn.lack < -DRY_HEAD else None,
            )
            for name, burn in losses.items()
        ],
        weak_pressures=weak,
    )
