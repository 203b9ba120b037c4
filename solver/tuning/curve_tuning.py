"""Curves for flow-modulated valves, tuned on replays in closed loop.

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
from solver.design.controls.flow_modulated import MOST_POINTS
from solver.design.replay import Replay
from solver.hydraulics.sensitivity import sensitivity
from solver.problem.cases.fires import Fires
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.runtime.progress import Progress
from solver.tuning.curves import CurveReplayer, flows_of
from solver.tuning.first import FirstSettings
from solver.tuning.linear_program import Linearised, SettingsProgram
from solver.tuning.replayer import Iterate

_ROUNDS = 24
_PATIENCE = 2  # rounds
_LEAST_GAIN = 0.02  # metres of AZP
_REACH, _LEAST_REACH = 8.0, 0.03  # metres that a point may move in a round
_LEAST_REACH_TO_MOVE = 0.5  # with less, the curves are nearly done, and their flows stay
_MOST_GAIN = 0.7
_MOST_SLOPE = 4000.0  # metres for each m³/s: steeper, and a meter's error would swing the outlet
_CLOSEST = 0.03  # of a curve's range of flow, between two of its points
_HEADROOM = 0.03  # metres: a loop rests a little apart, by the side that it comes from
_AMPLE = 1e4  # metres to spare
_UPSET = 5.0  # metres of new shortfall


class CurveTuner(CurveReplayer):
    def __init__(self, problem: Problem, first: FirstSettings, tank_share: float) -> None:
        super().__init__(problem, first.design, first.patched)
        self.first, self.tank_share, self.fires = first, tank_share, first.fires
        self._is_resumed = first.design.has_curves

    def tune(self, progress: Progress) -> list[Iterate]:
        """Every acceptable design met on the way, best first."""
        settings: Floats = np.tile(self.first.needed.max(axis=1, keepdims=True), MOST_POINTS)
        if self._is_resumed:
            settings = np.array([action.control.curve for action in self.design.actions])[:, :, 1]
        reach, promised = min(self.first.reach, _REACH), 0.0
        move: Floats = np.zeros(settings.shape)
        for round_number in range(_ROUNDS):
            before, replays = self.tried[-1:], self.replay(settings)
            if progress.expired() and (self.accepted() or round_number >= 3):
                break
            if replays is None or self._upset():
                if reach < _LEAST_REACH or not move.any():
                    break
                move, reach = move / 2, reach / 2
                settings = settings - move
                continue
            latest = self.tried[-1]
            if self.is_past_help(replays):
                return []
            if self._is_resumed and self._is_only_compared and not latest.violations:
                break
            if before:
                reach = _next_reach(reach, np.abs(move).max(), before[0], latest, promised)
            if self._has_stalled():
                reach = min(reach, 0.4 * np.abs(move).max())
            if round_number in self._rounds_with_new_flows and reach > _LEAST_REACH_TO_MOVE:
                settings = self._on_new_flows(settings, replays)
            move, promised = self._adjustment(settings, replays, reach)
            is_done = promised < _LEAST_GAIN and (self._is_resumed or round_number > 1)
            if (latest.holds and is_done) or (reach < _LEAST_REACH and self.accepted()):
                break
            settings = np.maximum.accumulate((settings + move).clip(0), axis=1)
        self._back_off(progress)
        return self.accepted()

    @property
    def _is_only_compared(self) -> bool:
        """Once mended for a fire, such curves are not lowered again, to be caught by the next."""
        return self.problem.options.control != self.control.kind

    @property
    def _rounds_with_new_flows(self) -> tuple[int, ...]:
        """A zone's feeds share its flow anew as their curves take shape."""
        return () if self._is_resumed else (0, 1, 3, 6)

    def _has_stalled(self) -> bool:
        """Its last few rounds have only traded AZP for shortfalls, so smaller steps would do."""
        costs = [each.azp + 0.5 * each.shortfall for each in self.tried]
        return len(costs) > _PATIENCE and min(costs[-_PATIENCE:]) > min(costs[:-_PATIENCE]) - 0.03

    def _upset(self) -> bool:
        before = min((each.shortfall for each in self.tried[:-1]), default=np.inf)
        return self.tried[-1].shortfall > before + _UPSET or self.tried[-1].has_collapsed

    def _back_off(self, progress: Progress) -> None:
        """Raise the best curves that fell short, unless some that hold are as good."""
        latest = min(self.tried, key=lambda each: each.merit, default=None)
        for rise in (0.0, 0.1, 0.5, 1.5, 4.0):
            if not (latest and latest.violations) or latest.has_collapsed:
                return
            if self.accepted() and progress.expired():
                return
            self.flows = flows_of(latest.design)
            raised = latest.settings + 1.2 * latest.shortfall + rise
            latest = self.tried[-1] if self.replay(raised) else None

    def _on_new_flows(self, settings: Floats, replays: list[Replay]) -> Floats:
        """Move each curve's points to where its flows are. Returns its outlets there."""
        before = self.flows
        self.flows = np.array([self._spread_over(v, replays) for v in self.patched.valves])
        rows = zip(self.flows, before, settings, strict=True)
        return np.array([np.interp(new, old, outlets) for new, old, outlets in rows])

    def _spread_over(self, valve: int, replays: list[Replay]) -> Floats:
        """The night's flow, the greatest of any case, the day's peak, a night fire's, and more."""
        day = replays[0].whole
        flow, seconds = day.flow[day.live, valve].clip(0), day.seconds[day.live]
        least = flow.min()
        most = max(least + 1e-3, *(each.whole.flow[:, valve].max() for each in replays))
        wanted = [least, most, flow.max()]
        if self.fires:
            burning = replays[-1].whole
            extra = burning.flow[:, valve] - day.flow[day.step_at(burning.time), valve].clip(0)
            extra *= [fire in self.fires for fire in self.burnt]
            own = burning.flow[extra > max(0.5 * extra.max(), 1e-4), valve]
            wanted += [own.min()] if len(own) else []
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

    def _adjustment(
        self, settings: Floats, replays: list[Replay], reach: float
    ) -> tuple[Floats, float]:
        """The change to each point, and the fall in AZP that it promises."""
        linearised, couplings = [], list[tuple[Floats, ...]]()
        for case, replay in zip(self.cases, replays, strict=True):
            valves, flow = replay.valves, replay.whole.flow[:, self.patched.valves]
            sound = (replay.run.live & replay.run.converged)[:, None]
            active, (shares, slopes) = valves.active & sound, self._shapes(flow)
            as_it_is, coupling = self._linearised(case, replay, active, settings)
            linearised.append(as_it_is)
            couplings.append((coupling, slopes, np.where(active, flow, np.inf)))
            # A valve that is wide open has no slope, but would act if its curve came down enough.
            idle = shares @ settings.ravel() - case.conditions.setting_error - valves.outlet
            if (nearly := sound & ~active & ~valves.shut & (idle < reach)).any():
                acting, _ = self._linearised(case, replay, active | nearly, settings)
                rows = acting.response.rows
                rows[:, 0] += ((idle * nearly).clip(0)[:, None] @ rows[:, 1:].clip(0))[:, 0]
                rows[~nearly.any(axis=1), 0] = _AMPLE
                linearised.append(replace(acting, is_as_replayed=False))
        up = np.full(settings.shape, reach + 1.5 * self.tried[-1].shortfall)
        program = SettingsProgram(linearised, -np.minimum(reach, settings), up, self.tank_share)
        program.prefer_low()
        rises = np.kron(np.eye(len(settings)), np.diff(np.eye(MOST_POINTS), axis=0))
        program.require(rises, rises @ settings.ravel())
        steepest = _MOST_SLOPE * np.diff(self.flows).ravel()
        program.require(-rises, steepest - rises @ settings.ravel())
        bends = self._bends_past_the_day(replays[0])
        program.require(bends, bends @ settings.ravel())
        steps = self._on_every_stretch(*map(np.concatenate, zip(*couplings, strict=True)))
        change = program.solve()
        for _ in range(12):
            cuts = _gain_cuts(*steps, (settings + change).ravel())
            if not len(cuts):
                break
            program.require(-10 * cuts, 10 * (_MOST_GAIN - cuts @ settings.ravel()))
            change = program.solve()
        return change, -float((program.cost * change).sum())

    def _bends_past_the_day(self, day: Replay) -> Floats:
        """Rows for how far each point past the normal day's flows is above its neighbours' chord.

        The outlet that a zone needs is convex in its flow. So a curve that is concave there, and
        holds on the peak day and in a fire, holds on the way to them.
        """
        busiest = day.whole.flow[day.whole.live][:, self.patched.valves].max(axis=0)
        start = busiest - _CLOSEST * np.ptp(self.flows, axis=1)
        valves, points = np.nonzero(self.flows[:, :-2] >= start[:, None])
        low, middle, high = (self.flows[valves, points + k] for k in range(3))
        along, rows = (middle - low) / (high - low), np.zeros((len(valves), self.flows.size))
        for k, weight in enumerate((along - 1, np.ones_like(along), -along)):
            rows[np.arange(len(rows)), valves * MOST_POINTS + points + k] = weight
        return rows

    def _linearised(
        self, case: LoadCase, replay: Replay, active: Mask, settings: Floats
    ) -> tuple[Linearised, Floats]:
        """Also gives G, by step."""
        patched, keep = self.patched, self.first.keep_thresholds
        response = sensitivity(patched, case, replay, self.problem.weight, active, keep)
        response.rows[:, 0] -= _HEADROOM * isinstance(case, Fires)
        coupling = response.valve_rows[:, 1:, 0] * patched.model.area[patched.valves]
        coupling = (coupling * active[:, None] * active[:, :, None]).swapaxes(1, 2)
        shares, slopes = self._shapes(replay.whole.flow[:, patched.valves])
        gains = (slopes @ settings.ravel())[:, :, None] * coupling
        # Past the gain that is allowed, the loop's own answer would be wild, or backwards.
        gains /= np.maximum(_greatest(gains) / 0.9, 1)[:, None, None]
        spread = np.linalg.solve(np.eye(len(settings)) - gains, shares).reshape(-1, settings.size)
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
            nearest = (np.flatnonzero(s)[np.argsort(away[s], kind="stable")[:3]] for s in sides)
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


def _next_reach(
    reach: float, stride: float, before: Iterate, latest: Iterate, promised: float
) -> float:
    """One for all points, since a curve may not fall, and one that lags would hold the rest."""
    gained = before.azp + before.shortfall - latest.azp - latest.shortfall
    if gained < 0.25 * promised and promised > 0:
        return 0.4 * min(reach, stride)
    return min(1.6 * reach, _REACH) if gained > 0.6 * promised and stride > 0.9 * reach else reach


def _greatest(matrices: Floats) -> Floats:
    return np.linalg.eigvals(matrices).real.max(axis=1)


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
