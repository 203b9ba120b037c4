"""EPANET replays a design, a linear program corrects it, and so on."""

import time

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.control import Control
from solver.design.controls import Fixed
from solver.design.replay import Replay, ValveStates
from solver.epanet.simulation import DRY_HEAD
from solver.hydraulics.sensitivity import sensitivity
from solver.problem.checks import SERVICE_TOLERANCE
from solver.problem.problem import Problem
from solver.problem.violation import Kind
from solver.runtime.progress import Progress
from solver.settings.bisection import bisect
from solver.settings.reach import after_replay, after_turns
from solver.tuning.first import FirstSettings
from solver.tuning.linear_program import Linearised, SettingsProgram, spread_by_group
from solver.tuning.replayer import QUICK, Iterate, Replayer

_ROUNDS = 12
_ROUNDS_TO_WIND_UP = 6  # what backing off and the whole run's check take, in rounds of replays
_FOR_TUNING = 0.65  # of the time for a first design. Its whole run may be a week long.
_PATIENCE = 5  # rounds without a better design
_CLEARLY_SHUT = 2.0  # metres below the outlet; nearer, and EPANET flips the valve to and fro
_CLEARLY_OPEN = 0.5
_LEAST_GAIN, _LEAST_GAIN_IN_SERVICE = 0.002, 0.015  # metres of AZP; a round there costs far more
_WORTH_A_ROUND = 0.015  # likewise, on a large model
_UPSET = 5.0  # metres of new shortfall
_UPSETS = 2
_GAP = 0.05  # of the gain in AZP
_BACK_OFF = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0)


class Tuner(Replayer):
    def __init__(
        self, problem: Problem, first: FirstSettings, control: type[Control], tank_share: float
    ) -> None:
        groups = control.period_groups(first.needed, first.importance)
        super().__init__(problem, first.design, first.patched, control, groups)
        self.first, self.tank_share, self.fires = first, tank_share, first.fires
        self._raised: list[Iterate] = []

    def tune(self, progress: Progress) -> list[Iterate]:
        """Every acceptable design met on the way, best first."""
        needed, groups = self.first.needed, range(self.groups.max() + 1)
        settings = np.column_stack(
            [needed[:, self.groups == group].max(axis=1) for group in groups]
        )
        reach, last_move = np.full(settings.shape, self.first.reach), np.zeros(settings.shape)
        size = sum(c.today.flow.size for c in self.problem.cases if not c.is_about_pressure_alone)
        rounds, upsets = (_ROUNDS, _UPSETS) if size > QUICK else (2 * _ROUNDS, 3 * _UPSETS)
        in_service = self.problem.options.in_service
        least_gain = _LEAST_GAIN_IN_SERVICE if in_service else _LEAST_GAIN
        for round_number in range(rounds):
            started, replays = time.monotonic(), self.replay(settings)
            if self._must_wind_up(progress, round_number, time.monotonic() - started):
                break
            if replays is None or self._upset():
                # Slopes mean nothing after a collapse, so step back where it happened.
                if not (upsets := upsets - 1):
                    break
                where = replays is None or self.tried[-1].lack > _UPSET
                back = np.maximum(settings, settings - last_move) + 0.2 * 2**round_number
                settings, reach = np.where(where, back, settings), np.where(where, 0.1, reach)
                continue
            latest = self.tried[-1]
            if self.is_past_help(replays):
                return []
            if self._has_stalled() or (size > QUICK and not in_service and self._is_near_enough()):
                break
            if in_service:
                reach = after_replay(reach, last_move, latest.lack)
            moved, gain = self._adjust(settings, replays, reach)
            if in_service and self._is_stuck():
                moved = np.maximum(moved, self._to_open(replays))
            if not latest.violations and latest.shortfall < 0.008 and gain < least_gain:
                break
            move = moved - settings
            if round_number >= 1:
                reach = after_turns(reach, move, last_move)
            settings, last_move = moved, move
        if self._by_parts and len(self.tried) > 1:
            settings, promised = _best_parts(self.tried)
            if promised < min((each.azp for each in self.accepted()), default=np.inf) - 0.002:
                self.replay(settings)
        self._back_off(progress)
        # Without the thresholds, what fails is most likely a control that has tripped.
        if self.first.keep_thresholds and not self._has_a_fallback:
            self._close_gap(progress)
        return self.accepted()

    def _must_wind_up(self, progress: Progress, round_number: int, seconds: float) -> bool:
        """`seconds` is what a round's replays take."""
        if not self.accepted():
            can_end = round_number >= 3 or self._can_back_off
            return can_end and progress.lacks(_ROUNDS_TO_WIND_UP * seconds)
        if progress.at_hand is None and progress.is_late_for_a_first_design(_FOR_TUNING):
            return True
        return progress.lacks(_ROUNDS_TO_WIND_UP * seconds)

    @property
    def _can_back_off(self) -> bool:
        """Higher settings would mend the latest. In service that is far quicker than tuning on."""
        if not (self.problem.options.in_service and self.tried):
            return False
        latest = self.tried[-1]
        is_only_low = all(each.kind == Kind.LOW_PRESSURE for each in latest.violations)
        return is_only_low and not latest.has_collapsed

    @property
    def _has_a_fallback(self) -> bool:
        """Fixed outlets have given a design, and replays are too slow to grope for another."""
        return self.problem.is_costly_in_service and self.control is not Fixed

    @property
    def _by_parts(self) -> bool:
        """With no tank to link them, each part of the day can keep the best that it has had."""
        problem = self.problem
        return problem.options.in_service and not len(problem.model.tanks) and any(self.groups)

    def _has_stalled(self) -> bool:
        if self._by_parts and len(self.tried) > 2:
            was, now = (_best_parts(tried)[1] for tried in (self.tried[:-2], self.tried))
            if now < np.inf:
                return was - now < 2 * _LEAST_GAIN_IN_SERVICE
        return min(self.tried, key=lambda each: each.merit) in self.tried[:-_PATIENCE]

    def _is_near_enough(self) -> bool:
        """Where replays are slow: the last two rounds have not promised more than an earlier one.

        If that one fell short, it must hold once it is raised by what it lacked.
        """
        hopes = [_hope(each) for each in self.tried]
        if len(hopes) < 3 or not min(hopes[:-2]) < min(hopes[-2:]) + _WORTH_A_ROUND:
            return False
        best = self.tried[int(np.argmin(hopes))]
        if not best.holds and best not in self._raised:
            self._raised.append(best)
            if self.replay(best.settings + 1.2 * best.lack):
                self.tried.insert(0, self.tried.pop())  # tuning may yet go on from the latest
        return any(each.merit < min(hopes) + _WORTH_A_ROUND for each in self.accepted())

    def _to_open(self, replays: list[Replay]) -> Floats:
        """Settings at which valves would help where they are shut, and so have no slope."""
        least = np.zeros(self.tried[-1].settings.shape)
        for case, replay in zip(self.cases, replays, strict=True):
            steps, lack = case.steps(replay.run), case.lack(replay.run).max(axis=1)[:, None]
            valves = replay.valves.at(np.flatnonzero(steps))
            could_help = valves.shut & (valves.drop > 0.01) & (lack > SERVICE_TOLERANCE)
            groups = self.groups[self.problem.periods.at(replay.run.time[steps])]
            np.maximum.at(least.T, groups, np.where(could_help, valves.outlet + lack, 0))
        return least

    def _upset(self) -> bool:
        """Whether the last move has cut junctions off, or flipped valves that it should not."""
        before = min((each.shortfall for each in self.tried[:-1]), default=-DRY_HEAD)
        return self.tried[-1].shortfall > min(before + _UPSET, -DRY_HEAD)

    def _back_off(self, progress: Progress) -> None:
        """Raise the best design that failed, until it holds or is no longer the best."""
        failed = [each for each in self.tried if each.violations and not each.has_collapsed]
        if not failed:
            return
        latest = min(failed, key=lambda each: each.merit)
        is_hurried = progress.cut_short and not progress.at_hand
        for rise in _BACK_OFF[is_hurried and self.problem.options.in_service :]:  # a miss is dear
            best, gap = self.accepted()[:1], 0.02
            if self.problem.options.in_service:  # where a try costs more
                gap += 0.3 * float(latest.lack @ latest.azp_by_group) / max(latest.azp, 1)
            # Tuning that was cut off may be far from its end, and one try often makes that up.
            is_late = rise > _BACK_OFF[0] if is_hurried else progress.expired()
            if best and (best[0].merit < latest.azp + gap or is_late):
                return
            is_dear = self.problem.options.in_service and rise > _BACK_OFF[1]
            if is_dear and (self._has_a_fallback or (progress.at_hand and progress.expired())):
                return  # each try replays every case
            settings = latest.settings + 1.2 * latest.lack + rise
            if self.replay(settings) is not None and not self.tried[-1].has_collapsed:
                latest = self.tried[-1]

    def _close_gap(self, progress: Progress) -> None:
        """Bisect where a much lower design failed, for a cause that slopes do not see."""
        failed = [each for each in self.tried if each.violations]
        if not failed or progress.expired():
            return
        failing = min(failed, key=lambda each: each.merit)
        holding = next((each for each in self.accepted()), None)
        if holding is None:
            model, today = self.problem.model, self.problem.today
            above_all = today.head.max() - min(a.elevation(model) for a in self.design.actions)
            holding = self.at(np.maximum(failing.settings, above_all))
        if not holding or holding.violations:
            return
        gain = self.problem.azp_today - holding.azp
        lower = (holding.settings - failing.settings).mean()
        if (lower if failing.has_collapsed else holding.azp - failing.merit) > max(
            _GAP * gain, 0.05
        ):
            bisect(self, failing.settings, holding)

    def _adjust(
        self, settings: Floats, replays: list[Replay], reach: Floats
    ) -> tuple[Floats, float]:
        """New settings, and the fall in AZP that they promise."""
        problem, cases = self.problem, self.cases
        replays = [self._where_it_binds(*each) for each in zip(cases, replays, strict=True)]
        runs = [replay.run for replay in replays]
        groups = [self.groups[problem.periods.at(run.time)] for run in runs]
        states = [replay.valves for replay in replays]
        live = np.concatenate([run.live & run.converged for run in runs])
        base, active, edge = _operating_points(settings, states, np.concatenate(groups), live)
        linearised = []
        by_case = np.split(active, np.cumsum([len(run.time) for run in runs])[:-1])
        for case, replay, group, on in zip(cases, replays, groups, by_case, strict=True):
            response = sensitivity(
                self.patched, case, replay, problem.weight, on, self.first.keep_thresholds
            )
            spread = spread_by_group(group, settings.shape)
            linearised.append(Linearised(case, replay.run, group, on, response, spread))
        acting = np.zeros(settings.shape, bool)
        np.logical_or.at(acting.T, np.concatenate(groups), active)
        low = np.where(acting, -np.minimum(reach, base.clip(0)), 0.0)
        program = SettingsProgram(
            linearised, low, acting * (reach + 1.5 * self.tried[-1].shortfall), self.tank_share
        )
        program.keep_valves_regulating()
        change = program.solve()

        moved = base + change
        passes, drops = (_most_after(linearised, change, kind) for kind in (0, 1))
        moved[acting & (passes < 2e-4) & (drops > 0.01) & (edge | (change < 0))] -= _CLEARLY_SHUT
        moved[acting & (drops < 0.002) & (passes >= 2e-4)] += _CLEARLY_OPEN
        for each, state in zip(linearised, states, strict=True):
            # Where EPANET cannot settle, push each valve further into the state it is nearest.
            for step in np.flatnonzero(~each.run.converged & each.run.live):
                slow = state.velocity[step] < 0.02
                moved[:, each.groups[step]] += np.where(slow, -0.5, 0.05)
        return moved.clip(0), -float((program.cost * change).sum())


def _hope(iterate: Iterate) -> float:
    """Its AZP, once each group's settings are raised by what that group lacks."""
    if any(each.kind != Kind.LOW_PRESSURE for each in iterate.violations):
        return np.inf
    return iterate.azp + 1.2 * float(iterate.lack @ iterate.azp_by_group) / max(iterate.azp, 1)


def _best_parts(tried: list[Iterate]) -> tuple[Floats, float]:
    """Each group's best settings so far, raised by the little that they lack; and their AZP."""
    lack, azp = (np.array([getattr(e, name) for e in tried]) for name in ("lack", "azp_by_group"))
    rise = 1.3 * lack * (lack > 0.006)
    share = azp[0] / azp[0].sum()  # of the day, near enough
    is_sound = [all(v.kind == Kind.LOW_PRESSURE for v in each.violations) for each in tried]
    cost = np.where((lack < 0.3) & np.array(is_sound)[:, None], azp + share * rise, np.inf)
    best, groups = cost.argmin(axis=0), np.arange(lack.shape[1])
    settings = np.array([each.settings for each in tried])[best, :, groups].T
    return settings + rise[best, groups], float(cost[best, groups].sum())


def _operating_points(
    settings: Floats, states: list[ValveStates], groups: Ints, live: Mask
) -> tuple[Floats, Mask, Mask]:
    """Settings to take slopes about, the steps where they act, and which were moved to act.

    A valve that is open or shut all through a group has no slope. Its setting moves, to no effect,
    to where it would begin to act.
    """
    outlet, drop, active, shut = (
        np.concatenate([getattr(state, name) for state in states])
        for name in ("outlet", "drop", "active", "shut")
    )
    active = active & live[:, None]
    base, edge = settings.copy(), np.zeros(settings.shape, bool)
    for valve, group in np.ndindex(settings.shape):
        steps = np.flatnonzero((groups == group) & live)
        if active[steps, valve].any():
            continue
        is_open, could_open = steps[~shut[steps, valve]], steps[drop[steps, valve] > 0.01]
        if len(is_open):
            step = is_open[outlet[is_open, valve].argmax()]
        elif len(could_open):
            step = could_open[outlet[could_open, valve].argmin()]
        else:
            continue
        base[valve, group], active[step, valve] = outlet[step, valve], True
        edge[valve, group] = True
    return base, active, edge


def _most_after(linearised: list[Linearised], change: Floats, kind: int) -> Floats:
    """(valve, group): the greatest velocity (kind 0) or head drop (1) expected after the change."""
    most = np.full(change.shape, -np.inf)
    for each in linearised:
        after = (each.by_step(change)[:, None] @ each.response.valve_rows[:, :, kind])[:, 0]
        np.maximum.at(most.T, each.groups, np.where(each.active, after, -np.inf))
    return most
