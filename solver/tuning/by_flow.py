"""The unknowns of flow-modulated valves: the outlets at the points of each curve.

A curve has outlets y at fixed flows, so at one step the settings are s = Φ(q) y. A setting moves
the flows, by G = ∂q/∂s, and the flows move the settings again, by the curves' slopes S:

    Δs = (I − S G)⁻¹ Φ Δy

Valves that feed one zone take flow from each other. If the loop's gain, the greatest eigenvalue of
S G, reached 1, the one that took most would keep it all. So the gain is held below that.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats, Mask
from solver.design.control import Control, rounded
from solver.design.controls.flow_modulated import MOST_POINTS, FlowModulated
from solver.design.design import Design
from solver.design.replay import Replay
from solver.hydraulics.sensitivity import sensitivity
from solver.problem.cases.fires import Fires
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.tuning.linear_program import Correction, Linearised, SettingsProgram
from solver.tuning.start import Start
from solver.tuning.trial import Replays, Trial

_MOST_GAIN = 0.7
_UNSETTLED_SHARE = 0.5
_NEAREST_STEPS = 6  # on each side of a stretch
_CLOSEST = 0.03  # of a curve's range of flow, between two of its points
_HEADROOM = 0.03  # metres: a loop rests a little apart, by the side that it comes from
_AMPLE = 1e4  # metres to spare
# A zone's feeds share its flow anew as their curves take shape, so the points follow in these.
_ROUNDS_WITH_NEW_FLOWS = (0, 1, 3, 6)
_LEAST_REACH_TO_MOVE = 0.5  # metres. With less, the curves are nearly done, and their flows stay.


class SettingsByFlow:
    """Settings are (valve, point). The whole day is one group."""

    def __init__(self, problem: Problem, start: Start, control: type[Control]) -> None:
        self._problem, design = problem, start.design
        self.groups = np.zeros(problem.periods.count, int)
        self._is_new, self._round = not design.has_curves, 0
        if self._is_new:
            highest = [
                max(outlet for _, outlet in each.control.schedule) for each in design.actions
            ]
            outlets = np.outer(highest, np.ones(MOST_POINTS))
            flows = np.outer(np.ones(len(highest)), np.arange(MOST_POINTS))
        else:
            flows, outlets = _points(design)
            for point in reversed(range(MOST_POINTS - 1)):  # raise any stretch that is too steep
                most_rise = start.held.steepest * (flows[:, point + 1] - flows[:, point])
                outlets[:, point] = np.maximum(outlets[:, point], outlets[:, point + 1] - most_rise)
        self.first = _with_points(design, flows, outlets)

    def settings_of(self, design: Design) -> Floats:
        return _points(design)[1]

    def with_settings(self, design: Design, settings: Floats, step: float = 0.0) -> Design:
        flows = _points(design)[0]
        if step:
            flows = _to_few_digits(flows, self._problem.model.units.of("flow")[1])
        return _with_points(design, flows, settings, step)

    def corrected(
        self, trial: Trial, replays: Replays, reach: Floats, step: float = 0.0
    ) -> Correction:
        """All points share one reach. A curve may not fall, so one would hold back the rest."""
        flows, outlets = _points(trial.design)
        may_move = self._is_new and self._round in _ROUNDS_WITH_NEW_FLOWS and not step
        self._round += 1
        if may_move and (reach.max() > _LEAST_REACH_TO_MOVE or self._round == 1):
            curves = zip(flows, outlets, strict=True)
            flows = np.array([_flows_for(trial, valve, replays) for valve in trial.patched.valves])
            outlets = np.array(
                [np.interp(new, *old) for new, old in zip(flows, curves, strict=True)]
            )
        change, gain = _CurveProgram(self._problem, trial, flows, outlets).solve(
            replays, reach.max(), step
        )
        return Correction(_with_points(trial.design, flows, outlets + change, step), change, gain)


def _points(design: Design) -> tuple[Floats, Floats]:
    """Return the flows and the outlets of a design's curves, each by (valve, point)."""
    points = np.array([action.control.curve for action in design.actions])
    return points[:, :, 0], points[:, :, 1]


def _with_points(design: Design, flows: Floats, outlets: Floats, step: float = 0.0) -> Design:
    outlets = rounded(np.maximum.accumulate(outlets, axis=1), step)
    return design.with_controls(
        FlowModulated(((0, own[0]),), tuple(zip(at, own, strict=True)))
        for at, own in zip(flows.tolist(), outlets.tolist(), strict=True)
    )


def _to_few_digits(flows: Floats, unit: float) -> Floats:
    """In the file's unit, to a hundredth of each curve's range or finer. No two points meet."""
    least = unit * 10 ** np.floor(np.log10(np.ptp(flows, axis=1, keepdims=True) / unit / 100))
    shorter = np.round(flows / least) * least
    return np.where((np.diff(shorter) > 0).all(axis=1, keepdims=True), shorter, flows)


def _flows_for(trial: Trial, valve: int, replays: Replays) -> Floats:
    """Choose a curve's flows: the least, the greatest, the day's peak, a fire's, and more."""
    day, (last_case, last_replay) = replays[0][1].whole, replays[-1]
    flow, seconds = day.flow[day.live, valve].clip(0), day.seconds[day.live]
    least = flow.min()
    most = max(least + 1e-3, *(replay.whole.flow[:, valve].max() for _, replay in replays))
    wanted = [least, most, flow.max()]
    if isinstance(last_case, Fires):
        burning = last_replay.whole
        extra = burning.flow[:, valve] - day.flow[day.step_at(burning.time), valve].clip(0)
        extra *= [fire in trial.held.fires for fire in last_case.fires]
        in_its_zone = burning.flow[extra > max(0.5 * extra.max(), 1e-4), valve]
        wanted += [in_its_zone.min()] if len(in_its_zone) else []
    points: list[float] = []
    for each in wanted:
        if all(abs(each - other) > _CLOSEST * (most - least) for other in points):
            points.append(each)
    while len(points) < MOST_POINTS:  # at the flow that the most time is far from any point
        choices = np.append(flow, np.linspace(least, most, 12))
        apart = np.abs(choices[:, None] - points).min(axis=1)
        nearer = np.minimum(np.abs(choices[:, None] - flow), apart[: len(flow)])
        gain = (apart[: len(flow)] - nearer) @ seconds + 1e-6 * apart
        points.append(choices[np.where(apart > _CLOSEST * (most - least), gain, -1).argmax()])
    return np.sort(points).round(7)


class _CurveProgram:
    """One round's linear program, about curves with these `flows` and `outlets`."""

    def __init__(self, problem: Problem, trial: Trial, flows: Floats, outlets: Floats) -> None:
        self._problem, self._trial, self.flows, self.outlets = problem, trial, flows, outlets

    def solve(self, replays: Replays, reach: float, step: float) -> tuple[Floats, Floats]:
        """Return the change to each outlet, and the fall in AZP that it promises."""
        trial, outlets = self._trial, self.outlets.ravel()
        linearised, couplings = [], list[tuple[Floats, ...]]()
        for case, replay in replays:
            valves, flow = replay.valves, replay.whole.flow[:, trial.patched.valves]
            sound = (replay.run.live & replay.run.converged)[:, None]
            active, (shares, slopes) = valves.active & sound, self._shapes(flow)
            as_it_is, coupling = self._linearised(case, replay, active)
            linearised.append(as_it_is)
            couplings.append((coupling, slopes, np.where(active, flow, np.inf)))
            # A valve that is wide open has no slope, but would act if its curve came down enough.
            idle = shares @ outlets - case.conditions.setting_error - valves.outlet
            if (nearly := sound & ~active & ~valves.shut & (idle < reach)).any():
                acting, _ = self._linearised(case, replay, active | nearly)
                rows = acting.response.rows
                rows[:, 0] += ((idle * nearly).clip(0)[:, None] @ rows[:, 1:].clip(0))[:, 0]
                rows[~nearly.any(axis=1), 0] = _AMPLE
                linearised.append(replace(acting, is_as_replayed=False))
        low = -np.minimum(reach, self.outlets)
        high = np.full(low.shape, reach + 1.5 * trial.shortfall)
        program = SettingsProgram(linearised, low, high, trial.held.tank_share)
        program.prefer_low()
        rises = np.kron(np.eye(len(self.flows)), np.diff(np.eye(MOST_POINTS), axis=0))
        program.require(rises, rises @ outlets)
        program.require(-rises, trial.held.steepest * np.diff(self.flows).ravel() - rises @ outlets)
        bends = self._bends_past_the_day(replays[0][1])
        program.require(bends, bends @ outlets)
        coupling, slopes, flow = map(np.concatenate, zip(*couplings, strict=True))
        steps = self._on_every_stretch(_before_flows_settle(coupling), slopes, flow)
        change = program.solve()
        for _ in range(12):
            cuts = _gain_cuts(*steps, outlets + change.ravel())
            if not len(cuts):
                break
            program.require(-10 * cuts, 10 * (_MOST_GAIN - cuts @ outlets))
            change = program.solve()
        if step:
            change = program.solve_in_steps(self.outlets, step)
        return change, -(program.cost * change).sum().reshape(1)

    def _bends_past_the_day(self, day: Replay) -> Floats:
        """Rows for how far each point past the normal day's flows is above its neighbours' chord.

        The outlet that a zone needs is convex in its flow. So a curve that is concave there, and
        holds on the peak day and in a fire, holds on the way to them.
        """
        busiest = day.whole.flow[day.whole.live][:, self._trial.patched.valves].max(axis=0)
        start = busiest - _CLOSEST * np.ptp(self.flows, axis=1)
        valves, points = np.nonzero(self.flows[:, :-2] >= start[:, None])
        low, middle, high = (self.flows[valves, points + k] for k in range(3))
        along, rows = (middle - low) / (high - low), np.zeros((len(valves), self.flows.size))
        for k, weight in enumerate((along - 1, np.ones_like(along), -along)):
            rows[np.arange(len(rows)), valves * MOST_POINTS + points + k] = weight
        return rows

    def _linearised(
        self, case: LoadCase, replay: Replay, active: Mask
    ) -> tuple[Linearised, Floats]:
        """Return the case as rows in the outlets, and G by step."""
        patched, keep = self._trial.patched, self._trial.held.keep_thresholds
        response = sensitivity(patched, case, replay, self._problem.weight, active, keep)
        response.rows[:, 0] -= _HEADROOM * isinstance(case, Fires)
        coupling = response.valve_rows[:, 1:, 0] * patched.model.area[patched.valves]
        coupling = (coupling * active[:, None] * active[:, :, None]).swapaxes(1, 2)
        shares, slopes = self._shapes(replay.whole.flow[:, patched.valves])
        gains = (slopes @ self.outlets.ravel())[:, :, None] * coupling
        # Past the gain that is allowed, the loop's own answer would be wild, or backwards.
        gains /= np.maximum(np.linalg.eigvals(gains).real.max(axis=1) / 0.9, 1)[:, None, None]
        spread = np.linalg.solve(np.eye(len(self.flows)) - gains, shares).reshape(
            -1, self.flows.size
        )
        groups = np.zeros(len(active), int)
        return Linearised(case, replay.run, groups, active, response, csr_array(spread)), coupling

    def _on_every_stretch(
        self, coupling: Floats, slopes: Floats, flow: Floats
    ) -> tuple[Floats, Floats]:
        """More steps, in which one valve has strayed to a stretch of its curve that is near.

        A stretch on which no step happens to lie would otherwise be free to be a cliff.
        """
        couplings, strayed = [coupling], [slopes]
        for valve, start in np.ndindex(len(self.flows), MOST_POINTS - 1):
            low, high = self.flows[valve, start : start + 2]
            away = np.abs(flow[:, valve] - flow[:, valve].clip(low, high))
            sides = (flow[:, valve] <= low, flow[:, valve] >= high)
            nearest = (
                np.flatnonzero(s)[np.argsort(away[s], kind="stable")[:_NEAREST_STEPS]]
                for s in sides
            )
            steps = np.concatenate(list(nearest))
            strayed.append(slopes[steps])
            strayed[-1][:, valve] = 0
            column = valve * MOST_POINTS + start
            strayed[-1][:, valve, column : column + 2] = np.array([-1, 1]) / (high - low)
            couplings.append(coupling[steps])
        return np.concatenate(couplings), np.concatenate(strayed)

    def _shapes(self, flow: Floats) -> tuple[Floats, Floats]:
        """(step, valve, outlet), twice: what gives each setting, and what gives its slope."""
        steps, valves = np.indices(flow.shape)
        below = (flow[:, :, None] >= self.flows[:, 1:-1]).sum(axis=2)
        start, width = self.flows[valves, below], np.diff(self.flows)[valves, below]
        along = (flow - start) / width
        shares, slopes = np.zeros((2, *flow.shape, self.flows.size))
        column, inside = valves * MOST_POINTS + below, (along > -0.05) & (along < 1.05)
        shares[steps, valves, column] = 1 - along.clip(0, 1)
        shares[steps, valves, column + 1] = along.clip(0, 1)
        slopes[steps, valves, column] = -1.0 * inside / width
        slopes[steps, valves, column + 1] = inside / width
        return shares, slopes


def _before_flows_settle(coupling: Floats) -> Floats:
    """Return G as a controller meets it, which reads its flow before the network has settled.

    For a moment a valve then seems to pass some of what its setting moves through those below it.
    """
    own = np.arange(coupling.shape[1])
    through_others = np.abs(coupling).sum(axis=1) - np.abs(coupling[:, own, own])
    seen = coupling.copy()
    seen[:, own, own] = np.maximum(coupling[:, own, own], _UNSETTLED_SHARE * through_others)
    return seen


def _gain_cuts(coupling: Floats, slopes: Floats, outlets: Floats) -> Floats:
    """Rows r for which r·y is the gain at the worst steps, and for any other y is no more than it.

    The gain is the greatest eigenvalue of G^½ S G^½, which is convex in the slopes.
    """
    values, vectors = np.linalg.eigh((coupling + coupling.swapaxes(1, 2)) / 2)
    root = vectors * np.sqrt(values.clip(0))[:, None] @ vectors.swapaxes(1, 2)
    gains, modes = np.linalg.eigh(root * (slopes @ outlets)[:, None] @ root)
    over: Mask = gains[:, -1] > 1.03 * _MOST_GAIN
    worst = np.argsort(-gains[:, -1], kind="stable")[: min(over.sum(), 12)]
    weights = np.square(root[worst] @ modes[worst][:, :, -1:])
    return (weights * slopes[worst]).sum(axis=1)
