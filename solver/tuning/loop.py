"""Tuning: EPANET replays a design, a linear program corrects its settings, and so on.

Every kind of control takes this loop. What differs is only how its unknowns become settings, which
is in `by_clock` and `by_flow`.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solver.arrays import Floats, Mask
from solver.design.control import Control
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.problem.checks import SERVICE_TOLERANCE
from solver.problem.problem import Problem
from solver.problem.violation import Kind, Violation
from solver.runtime.budget import Budget
from solver.runtime.errors import SimulationError
from solver.tuning.by_clock import SettingsByClock
from solver.tuning.by_flow import SettingsByFlow
from solver.tuning.dialling import dialled
from solver.tuning.fire_watch import FireWatch
from solver.tuning.linear_program import Correction
from solver.tuning.start import Start
from solver.tuning.trial import (
    AS_GOOD,
    ON_THE_LIMIT,
    WORTH_A_VALVE,
    Held,
    Replays,
    Trial,
    replay_trial,
    with_fading,
)

_MOST_ROUNDS = 24
_PATIENCE = 4  # rounds without a better design
_LEAST_GAIN = 0.005  # metres of AZP
_MOST_REACH = 10.0  # metres
_UPSET = 5.0  # metres of new shortfall, after which slopes mean nothing
_MOST_UPSETS = 8
_PRICE_OF_A_TANK = 1.0  # metres of AZP, for each allowance that a tank is overdrawn by
_REPAIRS_THAT_LOWER = 2
_STAGGERS = (1.0, 1.1, 1.2)  # several, since EPANET may take such valves to be wide open by chance
_SWITCHES = (Kind.DRY_FOR_LONGER, Kind.STANDBY_STARTED)
_UNSEEN_BY_SLOPES = (*_SWITCHES, Kind.SUCTION)
_NUDGE, _MOST_NUDGES = 0.001, 40  # metres, and how many in a row
_SHARE_FOR_NUDGES = 0.25  # of the budget for tuning
_RISES = (0.0, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 300.0)  # metres. The last leaves a valve wide open.


@dataclass(frozen=True)
class Tuned:
    """How one tuning ended."""

    best: Trial | None  # none unless some settings hold, and lower the AZP
    refusal: list[Violation]  # why none hold
    blocking: list[str]  # the links whose valve fails a case however it is set
    replays: int  # each in every load case


def tune(problem: Problem, start: Start, control: type[Control], budget: Budget) -> Tuned:
    """Find the lowest settings for a start's valves that hold in all that it is held to."""
    tuner = _Tuner(problem, start, control, budget)
    if not start.design.actions:
        tuner.replay(start.design)
    elif not tuner.stagger() and tuner.descend():
        tuner.retreat()
    best = tuner.best_accepted()
    if best and best.design.actions and problem.setting_step:
        best = tuner.dial(best)
    if best and best.azp < problem.azp_today - _least_gain(problem, best):
        return Tuned(
            with_fading(problem, without_idle_valves(problem, best)), [], [], tuner.replays
        )
    refusal = tuner.tried[0].violations[:1] if tuner.tried and not best else []
    return Tuned(None, refusal, tuner.blocking, tuner.replays)


def _least_gain(problem: Problem, trial: Trial) -> float:
    """In service, to build nothing is the simplest design of all."""
    options, design = problem.options, trial.design
    is_given = options.force or options.close or trial.held.keeps_sites
    builds = design.new_pipes or design.closures
    return AS_GOOD if options.in_service and builds and not is_given else WORTH_A_VALVE


class _Tuner:
    def __init__(
        self, problem: Problem, start: Start, control: type[Control], budget: Budget
    ) -> None:
        self._problem, self._start, self._budget = problem, start, budget
        follows_flow = control.follows_flow and start.design.actions
        self._unknowns = (SettingsByFlow if follows_flow else SettingsByClock)(
            problem, start, control
        )
        self._held: Held | None = None  # it is known once the first design has been replayed
        self._sound: list[Trial] = []  # the trials that slopes could be taken from
        self.tried: list[Trial] = []
        self.blocking: list[str] = []
        self.replays, self._was_wide_open = 0, False
        affordable = int(_SHARE_FOR_NUDGES * budget.tuning / problem.size.replay)
        self._nudges = min(affordable, _MOST_NUDGES) if start.design.actions else 0

    def best_accepted(self) -> Trial | None:
        accepted = (trial for trial in self.tried if not trial.violations)
        return min(accepted, key=lambda trial: trial.merit, default=None)

    def replay(self, design: Design, on_steps: bool = False) -> tuple[Trial, Replays] | None:
        """Replay the design, or one that is set a few millimetres higher.

        EPANET's own iterations can start a pump or empty a tank by chance, and a nudge to the
        settings is another chance. Once no nudge has helped, such a switch is taken as real.
        Settings that must stay `on_steps` get the same nudge from the level of their outlets.
        """
        replayed, nudged = self._replay_exactly(design), 0
        while replayed and any(each.kind in _SWITCHES for each in replayed[0].violations):
            if nudged == self._nudges:
                self._nudges = 0
                break
            nudged += 1
            nudge = _lifted if on_steps else self._raised
            replayed = self._replay_exactly(nudge(design, nudged * _NUDGE))
        return replayed

    def _replay_exactly(self, design: Design) -> tuple[Trial, Replays] | None:
        """Replay the design, and add it to `tried`. Return None if EPANET cannot solve it."""
        problem, patched, groups = self._problem, self._start.patched, self._unknowns.groups
        self.replays += 1
        try:
            self._held = self._held or self._with_likeliest_fires(design)
            trial, replays = replay_trial(problem, patched, design, self._held, groups)
        except SimulationError:
            return None
        self.tried.append(trial)
        return trial, replays

    def stagger(self) -> bool:
        """Raise each valve by another amount, if a repair asks. Return whether that holds."""
        design, step = self._unknowns.first, self._start.held.stagger
        rises = step * np.arange(len(design.actions))[:, None]
        for scale in _STAGGERS if step else ():
            self.replay(self._raised(design, scale * rises))
        return bool(self.best_accepted())

    def descend(self) -> bool:
        """Correct the settings until they rest. Return False if no settings can hold."""
        design, sound = self._unknowns.first, self._sound
        reach = np.full(self._unknowns.settings_of(design).shape, self._start.reach)
        last: Correction | None = None  # the one that led to `design`
        for rounds in range(1, _MOST_ROUNDS + 1):
            replayed = self.replay(design)
            if not replayed or self._is_upset(replayed[0]):
                if (upsets := rounds - len(sound)) > _MOST_UPSETS - 2 * bool(sound):
                    break
                if not last:  # there is no way back, so go up in growing steps
                    design = self._raised(design, _RISES[min(upsets, len(_RISES) - 1)])
                    continue
                last, reach = self._half_way_back(last, reach, replayed[0] if replayed else None)
                design = last.design
                continue
            trial, replays = replayed
            if self._is_past_help(trial, replays):
                return False
            sound.append(trial)
            if trial.held.repairs > _REPAIRS_THAT_LOWER and not trial.violations:
                break  # to lower it again would only find the next fire to catch it out
            if _has_stalled(sound) or (len(sound) > 2 and self._budget.is_very_late()):
                break
            if last:
                reach = _next_reach(reach, last, sound[-2], trial)
            correction = self._unknowns.corrected(trial, replays, reach)
            holds = not trial.violations and trial.shortfall < 1.5 * ON_THE_LIMIT
            if holds and abs(correction.gain.sum()) < _LEAST_GAIN:
                break
            if last:  # a setting that turns back is near its best
                turned = (correction.move * last.move < 0) & (np.abs(correction.move) > 1e-3)
                reach = np.where(turned, np.minimum(np.abs(correction.move), reach) / 2, reach)
            design, last = correction.design, correction
        return bool(sound)

    def retreat(self) -> None:
        """Raise the best design that falls short, until it holds or is no longer the best."""
        failing = min(
            self._sound, key=lambda trial: trial.merit + _PRICE_OF_A_TANK * trial.overdraw
        )
        for rise in _RISES:
            if not self._may_beat_the_best(_azp_once_raised(failing) + rise / 2):
                return
            lack = failing.lack * (failing.lack > ON_THE_LIMIT)
            if not (rise or lack.any()):
                continue
            replayed = self.replay(self._raised(failing.design, 1.2 * lack + rise))
            if replayed and not replayed[0].violations:
                return
            if replayed and not replayed[0].has_collapsed:
                failing = replayed[0]

    def dial(self, tuned: Trial) -> Trial | None:
        """Put the settings on whole steps. Why no such design holds is then first in `tried`."""
        held, self.tried = tuned.held, []
        may_lower = held.repairs <= _REPAIRS_THAT_LOWER and not held.stagger
        step = self._problem.setting_step
        return dialled(tuned, self._unknowns, partial(self.replay, on_steps=True), step, may_lower)

    def _with_likeliest_fires(self, design: Design) -> Held:
        """A repair knows already which fires bind."""
        problem, held = self._problem, self._start.held
        if not problem.holds_fires or (held.repairs and held.fires):
            return held
        watch = FireWatch(problem, self._start.patched, design, self._unknowns.groups)
        return replace(held, fires=(*held.fires, *watch.likeliest()))

    def _raised(self, design: Design, rise: Floats | float) -> Design:
        return self._unknowns.with_settings(design, self._unknowns.settings_of(design) + rise)

    def _is_upset(self, trial: Trial) -> bool:
        """Whether it has cut junctions off, or switched something that slopes know nothing of."""
        before = min((each.shortfall for each in self._sound), default=np.inf)
        is_unseen = any(each.kind in _UNSEEN_BY_SLOPES for each in trial.violations)
        return trial.has_collapsed or trial.shortfall > before + _UPSET or is_unseen

    def _half_way_back(
        self, last: Correction, reach: Floats, upset: Trial | None
    ) -> tuple[Correction, Floats]:
        """Undo half of the last move, in the groups where it did harm if those are known."""
        harmed = upset.lack > _UPSET if upset and upset.shortfall > _UPSET else True
        back = np.where(harmed, -last.move / 2, 0)
        reach = np.where(harmed, np.minimum(reach, np.abs(back) / 2 + 0.05), reach)
        return Correction(self._raised(last.design, back), last.move + back, last.gain / 2), reach

    def _may_beat_the_best(self, hope: float) -> bool:
        best = self.best_accepted()
        if not best:
            return True
        return hope < best.merit - 3 * _LEAST_GAIN and not self._budget.progress.expired()

    def _is_past_help(self, trial: Trial, replays: Replays) -> bool:
        """Whether wide open valves would fall short too. Water can only pass a valve one way."""
        if trial.shortfall <= SERVICE_TOLERANCE or self._was_wide_open or self.best_accepted():
            return False
        is_stuck = any(abs(each.shortfall - trial.shortfall) < 1e-3 for each in self._sound)
        if not is_stuck and (self._sound or not _shut_where_short(replays).any()):
            return False
        self._was_wide_open = True
        wide_open = self.replay(self._raised(trial.design, _RISES[-1]))
        if not wide_open or wide_open[0].shortfall <= SERVICE_TOLERANCE:
            return False
        shut = _shut_where_short(wide_open[1])
        is_shut_alone = shut[shut.sum(axis=1) == 1].any(axis=0)
        self.blocking = [trial.design.actions[k].link for k in np.flatnonzero(is_shut_alone)]
        return True


def _lifted(design: Design, metres: float) -> Design:
    return replace(design, actions=tuple(action.lifted(metres) for action in design.actions))


def _has_stalled(trials: list[Trial]) -> bool:
    costs = [each.azp + 3 * (_azp_once_raised(each) - each.azp) for each in trials]
    return min(costs[-_PATIENCE:]) > min(costs[:-_PATIENCE], default=np.inf) - _LEAST_GAIN


def _azp_once_raised(trial: Trial) -> float:
    """Return the AZP to expect once each group's settings are raised by what that group lacks."""
    return float(_azp_once_raised_by_group(trial).sum())


def _azp_once_raised_by_group(trial: Trial) -> Floats:
    rise = 1.2 * trial.lack + _PRICE_OF_A_TANK * trial.overdraw
    return trial.azp_by_group * (1 + rise / max(trial.azp, 1))


def _next_reach(reach: Floats, last: Correction, before: Trial, after: Trial) -> Floats:
    """Shorten a group's reach where the slopes misled, and lengthen it where they were right."""
    gained, stride = (
        _azp_once_raised_by_group(before) - _azp_once_raised_by_group(after),
        np.abs(last.move),
    )
    longest = stride.max(axis=0) if len(gained) > 1 else stride.max()
    misled = ((last.gain > 1e-4) & (gained < 0.25 * last.gain)) | (
        after.lack > np.maximum(0.1, before.lack / 2)
    )
    borne_out = (gained > 0.6 * last.gain) & (stride > 0.9 * reach)
    reach = np.where(borne_out, np.minimum(1.6 * reach, _MOST_REACH), reach)
    return np.where(misled, np.minimum(reach, 0.4 * longest + 0.01), reach)


def _shut_where_short(replays: Replays) -> Mask:
    """Return which valves are shut, by (step, valve), wherever pressure falls short."""
    shut = []
    for case, replay in replays:
        is_short = case.lack(replay.run).max(axis=1) > SERVICE_TOLERANCE
        shut.append(replay.valves.shut[case.steps(replay.run)][is_short])
    return np.concatenate(shut)


def without_idle_valves(problem: Problem, trial: Trial) -> Trial:
    """Leave out each new valve that is wide open, and close the link of one that stays shut."""
    design, closable = trial.design, problem.candidates.closable
    for action, acts, passes in zip(trial.design.actions, trial.acting, trial.passing, strict=True):
        may_close = len(design.closures) < problem.options.boundary_valves
        may_close &= problem.model.link_index[action.link] in closable
        if action.is_new and not acts:
            design = design.without(action.link)
        elif action.is_new and not passes and may_close:
            closures = tuple(sorted((*design.closures, action.link)))
            design = replace(design.without(action.link), closures=closures)
    if not design or design == trial.design:
        return trial
    patched = PatchedModel(problem.file, problem.model, design)
    try:
        simpler, _ = replay_trial(problem, patched, design, trial.held, trial.groups)
    except SimulationError:
        return trial
    return simpler if not simpler.violations and simpler.rank < trial.rank else trial
