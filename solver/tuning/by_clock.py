"""The unknowns of valves that go by the clock: a setting for each valve and group of periods."""

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.control import Control, rounded
from solver.design.design import Design
from solver.design.replay import Replay, ValveStates
from solver.hydraulics.sensitivity import sensitivity
from solver.problem.cases.fires import Fires
from solver.problem.checks import PRESSURE_NOISE
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.tuning.linear_program import Correction, Linearised, SettingsProgram, spread_by_group
from solver.tuning.start import Start
from solver.tuning.trial import Replays, Trial

_CLEARLY_SHUT = 2.0  # metres below the outlet; nearer, and EPANET flips the valve to and fro
_CLEARLY_OPEN = 0.5
_BINDING_STEPS = 8  # of each case, for each group


class SettingsByClock:
    """Settings are (valve, group). `groups` says which group each period of the day is in."""

    def __init__(self, problem: Problem, start: Start, control: type[Control]) -> None:
        self._problem, self._control = problem, control
        self._is_fixed = np.array(
            [not a.takes_controls or a.link in start.held.fixed for a in start.design.actions], bool
        )
        starts = problem.periods.starts
        needed = np.array([action.control.at(starts) for action in start.design.actions])
        needed = needed.reshape(-1, len(starts))
        self.groups = control.period_groups(needed, start.flow + 1e-6)
        highest = [needed[:, self.groups == k].max(axis=1) for k in range(self.groups.max() + 1)]
        self.first = self.with_settings(start.design, np.column_stack(highest))

    def settings_of(self, design: Design) -> Floats:
        starts = self._problem.periods.starts[np.unique(self.groups, return_index=True)[1]]
        return np.array([action.control.at(starts) for action in design.actions])

    def with_settings(self, design: Design, settings: Floats, step: float = 0.0) -> Design:
        settings, periods, is_fixed = rounded(settings, step), self._problem.periods, self._is_fixed
        settings[is_fixed] = settings[is_fixed].max(axis=1, keepdims=True)
        return design.with_controls(
            self._control.by_period(periods, row[self.groups]) for row in settings
        )

    def corrected(
        self, trial: Trial, replays: Replays, reach: Floats, step: float = 0.0
    ) -> Correction:
        """Solve the linear program about a trial. No setting falls by more than `reach`."""
        problem, settings = self._problem, self.settings_of(trial.design)
        replays = [(case, self._binding_steps(case, replay)) for case, replay in replays]
        runs, states = [r.run for _, r in replays], [r.valves for _, r in replays]
        groups = [self.groups[problem.periods.at(run.time)] for run in runs]
        is_sound = np.concatenate([run.live & run.converged for run in runs])
        base, active, at_edge = _operating_points(
            settings, states, np.concatenate(groups), is_sound
        )
        active_by_case = np.split(active, np.cumsum([len(run.time) for run in runs])[:-1])
        linearised, keep = [], trial.held.keep_thresholds
        for (case, replay), group, on in zip(replays, groups, active_by_case, strict=True):
            response = sensitivity(trial.patched, case, replay, problem.weight, on, keep)
            spread = spread_by_group(group, settings.shape)
            linearised.append(Linearised(case, replay.run, group, on, response, spread))

        acting = np.zeros(settings.shape, bool)
        np.logical_or.at(acting.T, np.concatenate(groups), active)
        low = np.where(acting, -np.minimum(reach, base.clip(0)), 0.0)
        high = np.where(acting, reach + 1.5 * trial.shortfall, 0.0)
        program = SettingsProgram(linearised, low, high, trial.held.tank_share)
        program.keep_valves_regulating()
        self._keep_fixed_valves_level(program, base)
        change = program.solve()
        if step:
            change = program.solve_in_steps(base, step)

        # A valve that ends on the verge of shutting, or of opening wide, is put clearly past it.
        moved = base + change
        velocity, drop = _most_after(linearised, change)
        moved[acting & (velocity < 2e-4) & (drop > 0.01) & (at_edge | (change < 0))] -= (
            _CLEARLY_SHUT
        )
        moved[acting & (drop < 0.002) & (velocity >= 2e-4)] += _CLEARLY_OPEN
        for each, state in zip(linearised, states, strict=True):
            # Where EPANET cannot settle, push each valve further into the state it is nearest.
            for row in np.flatnonzero(~each.run.converged & each.run.live):
                moved[:, each.groups[row]] += np.where(state.velocity[row] < 0.02, -0.5, 0.05)
            if trial.shortfall > PRESSURE_NOISE:
                np.maximum.at(moved.T, each.groups, _opening_where_stuck(each, state, change))
        design = self.with_settings(trial.design, moved, step)
        gain = -(program.cost * change).sum(axis=0)
        return Correction(design, self.settings_of(design) - settings, gain)

    def _keep_fixed_valves_level(self, program: SettingsProgram, base: Floats) -> None:
        """Where such a valve acts in every group, its settings move together."""
        is_level = self._is_fixed & program.is_free.all(axis=1) & (np.ptp(base, axis=1) == 0)
        rises = np.kron(np.eye(len(base))[is_level], np.diff(np.eye(base.shape[1]), axis=0))
        if len(rises):
            program.require(np.vstack([rises, -rises]), np.zeros(2 * len(rises)))

    def _binding_steps(self, case: LoadCase, replay: Replay) -> Replay:
        """Of a day on which only pressure counts, keep the few steps that have least to spare."""
        if not case.is_about_pressure_alone or isinstance(case, Fires):
            return replay
        run, kept = replay.run, []
        steps = np.flatnonzero(case.steps(run))
        groups, lack = self.groups[self._problem.periods.at(run.time[steps])], case.lack(run)
        for group in np.unique(groups):
            own_steps, own_lack = steps[groups == group], lack[groups == group]
            worst_first = own_lack.argmax(axis=0)[np.argsort(-own_lack.max(axis=0), kind="stable")]
            kept += own_steps[list(dict.fromkeys(worst_first.tolist()))[:_BINDING_STEPS]].tolist()
        return replay.at(np.array(sorted(kept)))


def _operating_points(
    settings: Floats, states: list[ValveStates], groups: Ints, is_sound: Mask
) -> tuple[Floats, Mask, Mask]:
    """Return the settings to take slopes about, the steps where they act, and which were moved.

    A valve that is open or shut all through a group has no slope. Its setting moves, to no effect,
    to where it would begin to act.
    """
    outlet, drop, active, shut = (
        np.concatenate([getattr(state, name) for state in states])
        for name in ("outlet", "drop", "active", "shut")
    )
    active = active & is_sound[:, None]
    base, at_edge = settings.copy(), np.zeros(settings.shape, bool)
    for valve, group in np.ndindex(settings.shape):
        steps = np.flatnonzero((groups == group) & is_sound)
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
        at_edge[valve, group] = True
    return base, active, at_edge


def _opening_where_stuck(each: Linearised, state: ValveStates, change: Floats) -> Floats:
    """(step, valve): the setting that opens a shut valve, at a step that the change cannot mend.

    It has no slope while it is shut, so the linear program does not know that it could help.
    """
    rows = each.response.rows
    before = -rows[:, 0].min(axis=1)
    after = -(each.by_step(change).astype(np.float32)[:, None] @ rows)[:, 0].min(axis=1)
    is_stuck = (after > np.maximum(PRESSURE_NOISE, 0.9 * before)) & each.case.steps(each.run)
    could_open = state.shut & (state.drop > 0.01) & (is_stuck & each.run.converged)[:, None]
    return np.where(could_open, state.outlet + after[:, None], -np.inf)


def _most_after(linearised: list[Linearised], change: Floats) -> tuple[Floats, Floats]:
    """Return the greatest velocity and head drop expected after the change, by (valve, group)."""
    most = np.full((change.shape[1], 2, len(change)), -np.inf)
    for each in linearised:
        after = np.einsum("sc,sckv->skv", each.by_step(change), each.response.valve_rows)
        np.maximum.at(most, each.groups, np.where(each.active[:, None], after, -np.inf))
    return most[:, 0].T, most[:, 1].T
