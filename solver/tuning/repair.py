"""Verifying a tuned design, and the one repair: hold it to what it failed, and tune it again."""

from dataclasses import dataclass, field, replace

import numpy as np

from solver.problem.cases.fires import Fires
from solver.problem.checks import PRESSURE_NOISE
from solver.problem.problem import Problem
from solver.problem.violation import Kind, Violation
from solver.runtime.budget import Budget
from solver.runtime.errors import SimulationError, UnsettledError
from solver.tuning.building import (
    NO_BULK,
    Bulk,
    Obstacle,
    Site,
    bulk_of,
    is_fresh_with_fixed_outlets,
    pointless_valves,
    sized_valves,
    stale_water,
)
from solver.tuning.fire_watch import FireWatch
from solver.tuning.trial import Held, Trial
from solver.verify.acceptance import verify_whole_run
from solver.verify.fires import FireCheck, FireTrial
from solver.verify.trips import Trips, new_trips

_MOST_REPAIRS = 10
_LESS_OF_A_TANK = 0.3  # of the share of its allowance that was last used
_STAGGER = 0.1  # metres
_USUAL_TRIALS = 20
_FLATTER = 0.9  # of a design's steepest slope


@dataclass(frozen=True)
class Finding:
    """What a check found. The design has passed unless it needs a repair, or is refused."""

    fires: FireCheck = field(default_factory=FireCheck)  # unless only the likeliest were
    is_complete: bool = False  # no check is left to make
    repair: Held | None = None
    refusal: list[Violation] = field(default_factory=list)
    given_up: dict[Site, Kind] = field(default_factory=dict)  # the sites that are to blame for that
    bulk: Bulk = NO_BULK  # of its new valves, in service

    @classmethod
    def of(cls, obstacle: Obstacle) -> "Finding":
        return cls(refusal=[obstacle.violation], given_up=obstacle.sites)


def check_briefly(problem: Problem, trial: Trial) -> Finding:
    """Run the model's whole duration, and the fires that are likeliest to fall short."""
    held = trial.held
    if not held.whole_run and (
        violations := verify_whole_run(problem, trial.patched, trial.design)
    ):
        sinks = violations[0].kind == Kind.TANK_RUNNING_DOWN
        share = held.tank_share * (_LESS_OF_A_TANK if sinks else 1)
        return _repair(replace(held, whole_run=True, tank_share=share), violations[0])
    finding = _if_it_can_be_built(problem, trial, _check_fires(problem, trial, None))
    return finding if finding.is_complete else replace(finding, fires=FireCheck())


def check_every_fire(problem: Problem, trial: Trial, budget: Budget) -> Finding:
    """Try every hydrant, for as long as there is time.

    Whether EPANET converges can depend on the fire before. So even those that have been tried are
    tried again, in the order in which a check of this design would take them.
    """
    if problem.size.has_dear_fires and (stale := _if_stale(problem, trial)):
        return stale
    return _if_it_can_be_built(problem, trial, _check_fires(problem, trial, budget))


def _if_it_can_be_built(problem: Problem, trial: Trial, finding: Finding) -> Finding:
    """The age of water comes last, since each repair changes it."""
    if finding.repair or finding.refusal:
        return finding
    sizes = sized_valves(problem, trial, finding.fires)
    if obstacle := pointless_valves(problem, trial, sizes, finding.is_complete):
        return Finding.of(obstacle)
    stale = _if_stale(problem, trial) if finding.is_complete else None
    return stale or replace(finding, bulk=bulk_of(trial, sizes))


def _if_stale(problem: Problem, trial: Trial) -> Finding | None:
    if not (obstacle := stale_water(problem, trial)):
        return None
    if is_fresh_with_fixed_outlets(problem, trial.design):
        return _repair(replace(trial.held, fixed=frozenset(trial.design.links)), obstacle.violation)
    return Finding.of(obstacle)


def _check_fires(problem: Problem, trial: Trial, budget: Budget | None) -> Finding:
    """With no budget, only the likeliest are tried."""
    if not problem.holds_fires:
        return Finding(is_complete=True)
    held, fires = trial.held, FireTrial(problem.hydrants, trial.patched, trial.design, "in doubt")
    tried = FireCheck()
    trips: Trips = set()
    try:
        watch = FireWatch(problem, trial.patched, trial.design, trial.groups)
        if not budget:
            tried = fires.at(watch.suspects(held.fires))
        elif not (trips := new_trips(problem.hydrants, trial.patched, trial.design)):
            tried = fires.everywhere(lambda: not budget.progress.expired(), enough=PRESSURE_NOISE)
            if _never_settles(problem, fires, tried, budget):
                failure = Violation(Kind.NOT_CONVERGED, Fires.name)
                return _repair(replace(held, stagger=max(_STAGGER, problem.setting_step)), failure)
    except SimulationError as error:
        failure = Violation(Kind.UNSOLVED, Fires.name, cause=str(error))
        if isinstance(error, UnsettledError):
            return _repair(replace(held, steepest=_FLATTER * _steepest(trial)), failure)
        return Finding(refusal=[failure])
    missed = [*watch.missed(tried), *(fire for fire, _ in sorted(trips))]
    if not missed:
        return Finding(tried, bool(budget) and len(tried.tried) == len(problem.hydrants.nodes))
    held = replace(held, fires=(*held.fires, *missed), untripped=held.untripped | trips, stagger=0)
    return _repair(held, Violation(Kind.LOW_PRESSURE, Fires.name, missed[0].junction))


def _never_settles(problem: Problem, fires: FireTrial, tried: FireCheck, budget: Budget) -> bool:
    """Whether EPANET switches from one valve to another for ever, in some fire.

    It does where several hold one grade. If it has only been slow in the fires that were tried,
    it may fail at an hour that was skipped, so all are tried if the budget allows.
    """
    if short := tried.short(PRESSURE_NOISE):
        return not any(burn.converged for burn in short)
    is_slow = any(burn.most_trials > _USUAL_TRIALS for burn in tried.burns)
    work = problem.size.fire_work * len(problem.hydrants.hours.moments)
    return is_slow and work <= budget.tuning and fires.upsets_epanet()


def _repair(held: Held, failure: Violation) -> Finding:
    if held.repairs == _MOST_REPAIRS:
        return Finding(refusal=[failure])
    return Finding(repair=replace(held, repairs=held.repairs + 1))


def _steepest(trial: Trial) -> float:
    """Return the greatest slope of any of a design's curves."""
    rises = np.diff([action.control.curve for action in trial.design.actions], axis=1)
    return float((rises[:, :, 1] / rises[:, :, 0]).max())
