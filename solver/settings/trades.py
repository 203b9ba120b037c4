"""Trade one setting against another, where a tank ties them together.

A tank that is drawn down refills faster afterwards. Slopes worked out step by step miss that, so
these are measured: EPANET replays the whole day with one setting moved.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.control import Control
from solver.design.replay import Replay
from solver.epanet.simulation import Simulation
from solver.hydraulics.problem_arrays import RECEIVED_AIM
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.problem.thresholds import has_crossed
from solver.tuning.replayer import Iterate, Replayer

_MOST_VALUES = 6_000  # steps times links
_MOST_REPLAYS = 500
_REACH, _REACHES = 4.0, (0.1, 16.0)  # metres that a setting may move in a step: at first, and ever
_PROBE = 0.05  # of the reach
_LEAST_PROBE = 0.03  # metres, to stand clear of rounding
_CORRECTIONS = 4
_GROUPINGS = 3  # the most promising, of which each is tried
_LEAST_GAIN = 0.004  # metres of AZP
_TANK_AIM = 0.98  # of its allowance
_AMPLE = 100.0  # a margin that cannot bind
_PENALTY = 100.0


@dataclass(frozen=True, eq=False)
class _Reading:
    iterate: Iterate
    margins: Floats  # to each limit, negative if it is broken


def traded(
    problem: Problem, start: Iterate, control: type[Control], may_go_on: Callable[[], bool]
) -> Iterate:
    """A better design that holds, or else `start`, whose control must be or stand in for this."""
    today, count = problem.today, problem.periods.count
    # The model must be small, since every slope costs a replay.
    if not len(problem.model.tanks) or len(today.time) == 1 or today.flow.size > _MOST_VALUES:
        return start

    def trades(groups: Ints) -> _Trades:
        replayer = Replayer(problem, start.design, start.patched, control, groups, whole_run=True)
        return _Trades(replayer, may_go_on)

    by_period = start.settings[:, start.groups]
    groupings = start.groups[None] if start.control == control.kind else control.groupings(count)
    if len(groupings) > 1:
        promises = trades(np.arange(count)).promises(by_period, groupings)
        groupings = groupings[np.argsort(-promises.round(2), kind="stable")[:_GROUPINGS]]
    found = (
        trades(groups).improve(by_period[:, np.unique(groups, return_index=True)[1]])
        for groups in groupings
    )
    best = min(filter(None, found), key=lambda each: each.azp, default=start)
    return best if best.azp < start.azp - _LEAST_GAIN else start


class _Trades:
    """Linear programs on measured slopes."""

    def __init__(self, replayer: Replayer, may_go_on: Callable[[], bool]) -> None:
        self._replayer, self._problem, self._may_go_on = replayer, replayer.problem, may_go_on
        self._keep_thresholds = True

    def promises(self, settings: Floats, groupings: Ints) -> Floats:
        """The gain in AZP that each way of grouping the periods seems to offer."""
        if not (here := self._begin(settings)):
            return np.zeros(len(groupings))
        slopes, gains = self._slopes(here, np.full(settings.size, _REACHES[1])), []
        for groups in groupings:
            tied = slopes @ np.kron(np.eye(len(settings)), np.eye(groups.max() + 1)[groups])
            bounds = np.tile([-2 * _REACH, 2 * _REACH], (tied.shape[1], 1))
            gains.append(-tied[0] @ _best_move(tied, here.margins.clip(0), bounds, least=False))
        return np.array(gains)

    def improve(self, settings: Floats) -> Iterate | None:
        """Every design that it moves to holds."""
        if settings.size == 1 or not (best := self._begin(settings)):
            return None
        reach, last_move = np.full(settings.size, _REACH), np.zeros(settings.size)
        while self._replayer.replays < _MOST_REPLAYS and self._may_go_on():
            slopes = self._slopes(best, reach)
            if -slopes[0] @ _move(best, best, slopes, reach) < _LEAST_GAIN:
                break
            for _ in range(2):
                if better := self._step(best, slopes, reach):
                    move = (better.iterate.settings - best.iterate.settings).ravel()
                    # A setting that turns back is near its best, and one that strides on is not.
                    growth = np.where(np.abs(move) > 0.6 * reach, 1.6, 1.0)
                    reach = (reach * np.where(move * last_move < 0, 0.4, growth)).clip(*_REACHES)
                    best, last_move = better, move
                    break
                reach /= 2
        return best.iterate

    def _begin(self, settings: Floats) -> _Reading | None:
        replays = self._may_go_on() and self._replayer.replay(settings)
        if not replays or self._replayer.tried[-1].violations:
            return None
        model, today = self._problem.model, self._problem.today
        self._keep_thresholds = not has_crossed(model, today, replays[0].run)
        return self._reading(replays)

    def _slopes(self, here: _Reading, reach: Floats) -> Floats:
        """(1 + margin, setting): the AZP's, then each margin's. Zero where a setting must stay."""
        settings, slopes = here.iterate.settings, []
        ones = np.eye(settings.size).reshape(-1, *settings.shape)
        for one, probe in zip(ones, (_PROBE * reach).clip(_LEAST_PROBE), strict=True):
            slope = np.zeros(1 + len(here.margins))
            for move in (-probe, probe):
                moved = settings + move * one
                there = self._read(moved, is_probe=True) if moved.min() >= 0 else None
                if there and not there.iterate.has_collapsed:
                    rise = there.iterate.azp - here.iterate.azp
                    slope = np.append(rise, there.margins - here.margins) / move
                    break
            slopes.append(slope)
        return np.column_stack(slopes)

    def _step(self, here: _Reading, slopes: Floats, reach: Floats) -> _Reading | None:
        """A better design within reach. A try that breaks a limit is corrected from where it is."""
        last = here
        for _ in range(_CORRECTIONS):
            settings, move = last.iterate.settings, _move(here, last, slopes, reach)
            if last.iterate.azp + slopes[0] @ move > here.iterate.azp - _LEAST_GAIN:
                return None
            found = self._read(settings + move.reshape(settings.shape))
            if not found or found.iterate.has_collapsed:
                return None
            last, tried = found, found.iterate
            if tried.holds and tried.standby <= here.iterate.standby:
                return last if tried.azp < here.iterate.azp - _LEAST_GAIN / 2 else None
        return None

    def _read(self, settings: Floats, is_probe: bool = False) -> _Reading | None:
        replays = self._replayer.replay(settings, whole_run=not is_probe)
        return self._reading(replays) if replays else None

    def _reading(self, replays: list[Replay]) -> _Reading:
        cases = zip(self._replayer.cases, replays, strict=True)
        margins = [self._margins(case, replay.run) for case, replay in cases]
        return _Reading(self._replayer.tried[-1], np.concatenate(margins))

    def _margins(self, case: LoadCase, run: Simulation) -> Floats:
        """Each period has its own, so that they are smooth where the worst period changes."""
        tanks, today, periods = case.model.tanks, case.today, self._problem.periods
        allowance, steps = case.tank_allowance().clip(1e-6), case.steps(run)
        spare = np.where(
            steps[:, None], run.head - case.min_head(run, self._keep_thresholds), _AMPLE
        )
        fall = today.head[:, tanks].min(axis=0) - run.head[:, tanks]
        spare[:, tanks] = _TANK_AIM - fall / allowance
        by_period = np.full((periods.count, spare.shape[1]), _AMPLE)
        np.minimum.at(by_period, periods.at(run.time), spare)
        was, now = (each.mean(each.outflow[:, case.receiving]) for each in (today, run))
        at_end = _TANK_AIM - case.tank_losses(run)[0] / allowance
        received = (now / was - RECEIVED_AIM) / (1 - RECEIVED_AIM)
        return np.concatenate([by_period.ravel().clip(-_AMPLE), at_end, received])


def _move(origin: _Reading, last: _Reading, slopes: Floats, reach: Floats) -> Floats:
    """From the last try, to within reach of the origin."""
    centre, free = origin.iterate.settings.ravel(), reach * slopes.any(axis=0)
    bounds = np.column_stack([(centre - free).clip(0), centre + free])
    # A limit that the origin has used up need not be given back.
    margins = last.margins - origin.margins.clip(max=0)
    here = last.iterate.settings.reshape(-1, 1)
    return _best_move(slopes, margins, bounds - here, least=last is not origin)


def _best_move(slopes: Floats, margins: Floats, bounds: Floats, least: bool) -> Floats:
    """The move that lowers the AZP most, or with `least`, the smallest that mends the margins."""
    near = margins < np.abs(slopes[1:]) @ np.abs(bounds).max(axis=1)
    rows, count = slopes[1:][near], slopes.shape[1]
    # Unknowns: each setting's rise, its fall, and each row's slack.
    friction = np.abs(slopes[0]) + 0.01 if least else np.full(count, 1e-4)
    cost = np.concatenate(
        [friction + slopes[0], friction - slopes[0], np.full(len(rows), _PENALTY)]
    )
    most = np.concatenate([bounds[:, 1], -bounds[:, 0], np.full(len(rows), np.inf)]).clip(0)
    from scipy.optimize import linprog  # slow to import

    found = linprog(
        cost,
        A_ub=-np.hstack([rows, -rows, np.eye(len(rows))]),
        b_ub=margins[near],
        bounds=np.column_stack([np.zeros(len(cost)), most]),
    )
    return found.x[:count] - found.x[count : 2 * count] if found.success else np.zeros(count)
