"""One set of valves, replayed under one setting after another."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.control import Control
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.design.replay import PatchedModel, Replay
from solver.epanet.conditions import Conditions, FireFlow
from solver.epanet.simulation import DRY_HEAD
from solver.metrics.sizing import SHUT_VELOCITY
from solver.problem.cases.fires import Fires
from solver.problem.checks import SERVICE_TOLERANCE, is_dry_by_luck, verify
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.problem.supply import running_share
from solver.problem.violation import Kind, Violation
from solver.runtime.errors import SimulationError
from solver.tuning.fire_watch import FireWatch
from solver.verify.acceptance import verify_whole_run
from solver.verify.trust import with_cut_off_dry

QUICK = 50_000  # steps times links: a replay so quick that more can be spent
_ON_THE_LIMIT = 0.006  # metres below a minimum that are rounding, and no gain
_LEAST_DELIVERED = 0.9999
_HAIRS = 0.001 * np.arange(30) ** 1.5  # metres
_BINDING_STEPS = 8  # for each setting
_WIDE_OPEN = 300.0  # metres
_MOST_LOAD = 1.002  # of a pipe's limit


@dataclass(frozen=True, eq=False)
class Iterate:
    """A design on the way, and what its replays say."""

    design: Design
    patched: PatchedModel
    groups: Ints  # each period's
    settings: Floats  # (valve, group)
    azp: float
    azp_by_group: Floats  # what each adds to it
    lack: Floats  # the worst shortfall of pressure in each group
    violations: list[Violation]
    strained: bool  # demand or velocity is past its limit, if only by what `verify` lets pass
    standby: float  # the share of the day that pumps run which are idle today
    acting: Mask  # by valve: it is not wide open throughout
    passing: Mask  # by valve: it passes water in some case
    fires: tuple[FireFlow, ...]  # those that it has been replayed in

    @property
    def control(self) -> str:
        return self.design.actions[0].control.kind if self.design.actions else Fixed.kind

    @property
    def shortfall(self) -> float:
        return float(self.lack.max())

    @property
    def has_collapsed(self) -> bool:
        """Some junction has lost its supply, so its pressures and AZP mean nothing."""
        return self.shortfall >= -DRY_HEAD

    @property
    def merit(self) -> float:
        """Pressure taken from inside the tolerance is no gain."""
        return max(self.azp, 0) + 3 * max(self.shortfall - _ON_THE_LIMIT, 0)

    @property
    def holds(self) -> bool:
        """It keeps the limits themselves, and not just their tolerances."""
        return not (self.violations or self.strained) and self.shortfall <= _ON_THE_LIMIT


class Replayer:
    """Settings are (valve, group), and `groups` says which group each period of the day is in.

    With `whole_run`, a design that passes its load cases must pass that check too.
    """

    def __init__(
        self,
        problem: Problem,
        design: Design,
        patched: PatchedModel,
        control: type[Control],
        groups: Ints,
        whole_run: bool = False,
    ) -> None:
        self.problem, self.design, self.patched = problem, design, patched
        self.control, self.groups, self.whole_run = control, groups, whole_run
        self.tried: list[Iterate] = []
        self.replays = 0
        self.blocking: list[str] = []  # links whose valve fails a case however it is set
        self.fires: tuple[FireFlow, ...] = ()  # with none given, it picks the likeliest to bind

    @property
    def burnt(self) -> tuple[FireFlow, ...]:
        """The fires that it replays."""
        return self.fires

    @property
    def cases(self) -> list[LoadCase]:
        problem = self.problem
        return [*problem.cases, *([Fires(problem.hydrants, self.burnt)] if self.fires else [])]

    def accepted(self) -> list[Iterate]:
        """Best first."""
        return sorted((e for e in self.tried if not e.violations), key=lambda each: each.merit)

    def at(self, settings: Floats) -> Iterate | None:
        """None if EPANET cannot solve it. Settings that fail by luck alone are raised a hair."""
        problem = self.problem
        for rise in _HAIRS if problem.today.flow.size <= QUICK else [0.0]:
            if not (replays := self.replay(settings + rise, to_first_failure=True)):
                return None
            kinds = {violation.kind for violation in self.tried[-1].violations}
            runs = zip(self.cases, (replay.run for replay in replays), strict=False)
            if kinds != {Kind.DRY_FOR_LONGER} or not any(is_dry_by_luck(*each) for each in runs):
                break
        return self.tried[-1]

    def replay(
        self, settings: Floats, whole_run: bool = True, to_first_failure: bool = False
    ) -> list[Replay] | None:
        """In every load case that must hold. Adds to `tried`, unless EPANET cannot solve it."""
        problem, settings = self.problem, np.round(settings, 4)
        fixed = [not action.takes_controls for action in self.design.actions]
        settings[fixed] = settings[fixed].max(axis=1, keepdims=True)
        self.replays += 1
        try:
            design, day = self._normal_day(settings)
            if problem.holds_fires and not self.fires:
                self.fires = tuple(FireWatch(problem, design, day.run, self.groups).likeliest())
            replays, cases = [day], self.cases
            may_stop = to_first_failure and problem.options.in_service
            for before, case in pairwise(cases):
                if may_stop and verify(before, replays[-1]):
                    break
                replays.append(self._under(case, design))
            found = self._iterate(design, settings, replays)
        except SimulationError:
            return None
        if whole_run and self.whole_run and not found.violations:
            found = replace(found, violations=verify_whole_run(problem, self.patched, design))
        self.tried.append(found)
        return replays

    def _under(self, case: LoadCase, design: Design) -> Replay:
        """As the verdict will see it. A zone that is shut in with a well has a head of miles."""
        replay = self.patched.replay(design, _impatient(case))
        if case not in self.problem.service_cases:
            return replay
        return replace(replay, run=with_cut_off_dry(case, self.patched, replay))

    def is_past_help(self, replays: list[Replay]) -> bool:
        """Of the latest: a shortfall in service that wide open valves would not mend either.

        A valve passes water one way only, and a bad day may need it the other.
        """
        *earlier, latest = self.tried
        if (
            not self.problem.options.in_service
            or latest.shortfall <= SERVICE_TOLERANCE
            or self.accepted()
        ):
            return False
        if not self._is_stuck() and (earlier or not self._shut_where_short(replays).any()):
            return False
        wide_open = self.replay(latest.settings + _WIDE_OPEN, whole_run=False)
        if not wide_open or self.tried.pop().shortfall <= SERVICE_TOLERANCE:
            return False
        shut = self._shut_where_short(wide_open)
        alone = shut[shut.sum(axis=1) == 1].any(axis=0)
        self.blocking = [self.design.actions[k].link for k in np.flatnonzero(alone)]
        return True

    def _is_stuck(self) -> bool:
        """The latest shortfall has outlasted a change of settings."""
        *earlier, latest = (each.shortfall for each in self.tried)
        return latest > SERVICE_TOLERANCE and any(abs(each - latest) < 1e-3 for each in earlier)

    def _shut_where_short(self, replays: list[Replay]) -> Mask:
        """(step, valve), at the steps of any case at which pressure falls short."""
        shut = []
        for case, replay in zip(self.cases, replays, strict=True):
            is_short = case.lack(replay.run).max(axis=1) > SERVICE_TOLERANCE
            shut.append(replay.valves.shut[case.steps(replay.run)][is_short])
        return np.concatenate(shut)

    def _normal_day(self, settings: Floats) -> tuple[Design, Replay]:
        periods = self.problem.periods
        controls = (self.control.by_period(periods, row[self.groups]) for row in settings)
        design = self.design.with_controls(controls)
        return design, self.patched.replay(design, _impatient(self.problem.day))

    def _iterate(self, design: Design, settings: Floats, replays: list[Replay]) -> Iterate:
        problem, violations, lack, strained = self.problem, [], np.zeros(settings.shape[1]), False
        for case, replay in zip(self.cases, replays, strict=False):
            violations += verify(case, replay)
            groups = self.groups[problem.periods.at(replay.run.time[case.steps(replay.run)])]
            np.maximum.at(lack, groups, case.lack(replay.run).max(axis=1))
            strained |= not case.is_about_pressure_alone and _is_strained(case, replay)
        day, valves = replays[0].run, [replay.valves for replay in replays]
        shares = problem.azp(day) * day.seconds / day.seconds.sum()
        return Iterate(
            design,
            self.patched,
            self.groups,
            settings,
            azp=problem.mean_azp(day),
            azp_by_group=shares @ np.eye(len(lack))[self.groups[problem.periods.at(day.time)]],
            lack=lack,
            violations=violations,
            strained=strained,
            standby=float(running_share(day, problem.day.standby_pumps).sum()),
            acting=np.any(np.vstack([each.active | each.shut for each in valves]), axis=0),
            passing=np.any(np.vstack([each.velocity > SHUT_VELOCITY for each in valves]), axis=0),
            fires=self.fires,
        )

    def _where_it_binds(self, case: LoadCase, replay: Replay) -> Replay:
        """Of a day on which only pressure counts, the few steps that have least to spare."""
        if not case.is_about_pressure_alone or isinstance(case, Fires):
            return replay
        run, kept = replay.run, []
        steps = np.flatnonzero(case.steps(run))
        groups, lack = self.groups[self.problem.periods.at(run.time[steps])], case.lack(run)
        for group in np.unique(groups):
            own, some = steps[groups == group], lack[groups == group]
            worst_first = some.argmax(axis=0)[np.argsort(-some.max(axis=0), kind="stable")]
            kept += own[list(dict.fromkeys(worst_first.tolist()))[:_BINDING_STEPS]].tolist()
        return replay.at(np.array(sorted(kept)))


def _is_strained(case: LoadCase, replay: Replay) -> bool:
    run = replay.run
    if (np.abs(run.flow[run.live]) > _MOST_LOAD * case.max_flow).any():
        return True
    return bool(case.model.pressure_driven) and case.share_delivered(run) < _LEAST_DELIVERED


def _impatient(case: LoadCase) -> Conditions:
    if case.today.flow.size <= QUICK or isinstance(case, Fires):
        return case.conditions
    return replace(case.conditions, most_unbalanced=(~case.today.converged).sum() + 4)
