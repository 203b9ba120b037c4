"""The nominal size of each valve, on the figures of a generic globe valve."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.replay import SHUT_VELOCITY, Replay
from solver.problem.cases.fires import Fires
from solver.problem.checks import SERVICE_TOLERANCE
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.problem.tracing import valve_zones
from solver.runtime.errors import InputError, SimulationError
from solver.schema import Schema
from solver.units import GRAVITY, HOUR
from solver.verify.fires import Burn
from solver.verify.replayed import ReplayedDesign

SIZES_MM = np.array(
    [
        25,
        40,
        50,
        65,
        80,
        100,
        150,
        200,
        250,
        300,
        350,
        400,
        450,
        500,
        600,
        700,
        800,
        900,
        1000,
        1200,
    ]
)
OPEN_LOSS = 6.0  # velocity heads
FULL_BORE_LOSS = 0.3  # likewise, of a ball or butterfly control valve
FASTEST, SLOWEST = 6.0, 0.3  # m/s through it; below the second it does not control steadily
KV_IN_HAND = 1.3
SIZING_DROP = 1.0  # metres: with less, the valve counts as wide open, and sets no Kv
DN_OF_INCHES = {0.5: 15, 0.75: 20, 1.25: 32, 1.5: 40, 2.5: 65, 3.0: 80}  # others have 25 an inch
NEEDED = 1e-5  # m³/s: a valve that never passes more does not open
_SAME_SIZE = 1.06  # 3 in is DN 80
_MOST_STEPS_UP = 5  # for a valve that is there already
_MOST_FIRES = 60
_FLOWING = 1e-6  # m³/s
_SHUT_SHARE = 0.01  # of what its link passes: with less, a valve in parallel counts as shut


class Sizing(Schema):
    """Of a generic valve. A maker's own figures will differ."""

    flow_m3s: list[float]  # from the night's, to the peak day's with a fire
    kv_needed: float | None
    kv_open: float  # of this size
    open_loss_m: float  # at the greatest flow
    raised_for: str | None  # a case that a smaller valve's own loss would fail
    open_loss_fails: str | None  # one that even a larger one's would, so it must lose nothing
    is_too_small: bool  # the size that was given is, or even the largest
    parallel_mm: int | None  # of a small valve beside it, where it cannot control the night's flow
    is_below_control: bool  # the night's flow is too little even for the smallest
    lacks_fire: bool = False  # hydrants are named, and none of them draws much through it
    is_provisional: bool = False  # time ran out before it was tried in every case
    is_full_bore: bool = False  # no globe valve that suits its main would do


@dataclass(frozen=True, eq=False)
class _Duty:
    flow: Floats  # (point, valve)
    drop: Floats
    through_link: Floats  # with any valves in parallel


@dataclass(frozen=True, eq=False)
class _Failure:
    case: str
    lack: float
    culprits: Mask  # by valve


def kv(flow: Floats, drop: Floats) -> Floats:
    """Kv = Q / √Δp, in m³/h and bar, from m³/s and metres."""
    return flow * HOUR / np.sqrt(drop * GRAVITY / 100)


def open_loss(flow: Floats, size_mm: Ints, loss: Floats) -> Floats:
    return loss * (flow / _area(size_mm)) ** 2 / (2 * GRAVITY)


def _area(size_mm: Ints) -> Floats:
    return np.pi / 4 * (size_mm / 1000) ** 2


def _open_kv(size_mm: Ints, loss: Floats | float = OPEN_LOSS) -> Floats:
    return 0.04 * size_mm**2 / np.sqrt(loss)


def nominal_mm(bore: float) -> int:
    """A bore in whole quarters of an inch has its trade size: 3 in is DN 80."""
    inches = round(bore / 0.0254, 3)
    if (4 * inches).is_integer():
        return DN_OF_INCHES.get(inches, round(25 * inches))
    return round(1000 * bore)


def size_valves(best: ReplayedDesign, may_replay: bool) -> list[tuple[int, Sizing]]:
    """Without `may_replay`, the open valve's own loss is not tried, nor the peak day."""
    burns = best.fire_check.burns if best.fire_check else []
    day, factor = _duty(best, best.day), best.problem.options.peak_factor
    peak = _peak_day(best) if may_replay else None
    peak = peak or _Duty(day.flow * factor, day.drop, day.through_link * factor)
    flow, drop = (
        np.vstack([getattr(each, name) for each in (day, peak, *burns)])
        for name in ("flow", "drop")
    )
    fire = _fire_flows(best, burns)
    trickle = np.maximum(SHUT_VELOCITY * best.patched.model.area[best.patched.valves], _FLOWING)
    in_station = np.array(best.design.in_stations)
    # A lag valve stays shut until its lead cannot cope, so it must be able to pass everything.
    is_shut = (day.flow < _SHUT_SHARE * day.through_link) & (day.through_link > trickle)
    is_lag = in_station & is_shut.any(axis=0)
    fire = np.where(in_station & ~is_lag, 0, fire)
    busiest = np.where(is_lag, peak.through_link.max(axis=0), peak.flow.max(axis=0))
    most = np.maximum(flow.max(axis=0), busiest + fire)
    needed = np.where(drop >= SIZING_DROP, kv(flow.clip(0), drop.clip(SIZING_DROP)), 0).max(axis=0)
    enough = np.maximum(
        np.searchsorted(FASTEST * _area(SIZES_MM), most),
        np.searchsorted(_open_kv(SIZES_MM), KV_IN_HAND * needed),
    )
    # A valve that was given a size was replayed at it, so that size stands.
    given = np.array([nominal_mm(getattr(action, "bore", 0.0)) for action in best.design.actions])
    choice = _Choice(best, SIZES_MM[enough.clip(max=len(SIZES_MM) - 1)], given)
    while may_replay and (first := next(rest := _failed_by_own_loss(best, burns, choice), None)):
        choice.improve(first, rest)
    size, loss = choice.size, np.where(choice.loss > 0, choice.loss, OPEN_LOSS)
    is_too_small = (most > FASTEST * _area(size)) | (enough == len(SIZES_MM))
    is_too_small &= ~in_station | is_lag | (given == 0)  # a lead is meant to run out
    night = np.where(day.flow > trickle, day.flow, np.inf).min(axis=0)
    is_unsteady = night < SLOWEST * _area(size)
    steady = np.searchsorted(SLOWEST * _area(SIZES_MM), night, side="right") - 1  # the largest
    half = np.searchsorted(SIZES_MM, size / 2, side="right") - 1
    beside = SIZES_MM[np.minimum(steady, half).clip(0)]
    needs_one_beside = is_unsteady & (beside < size) & ~in_station
    return [
        (
            int(size[k]),
            Sizing(
                flow_m3s=[float(night[k]) if np.isfinite(night[k]) else 0.0, float(most[k])],
                kv_needed=float(needed[k]) or None,
                kv_open=float(_open_kv(size, loss)[k]),
                open_loss_m=float(open_loss(most, size, loss)[k]),
                raised_for=choice.raised_for[k],
                open_loss_fails=choice.fails[k],
                is_full_bore=bool(loss[k] == FULL_BORE_LOSS),
                is_too_small=bool(is_too_small[k]),
                parallel_mm=int(beside[k]) if needs_one_beside[k] else None,
                is_below_control=bool(is_unsteady[k] and steady[k] < 0 and not is_lag[k]),
                is_provisional=not may_replay,
                lacks_fire=bool(
                    fire[k] < _least_named_fire(best.problem) / 2 and not in_station[k]
                ),
            ),
        )
        for k in range(len(size))
    ]


class _Choice:
    """Each valve's size and loss. A new one is at most one size above its main."""

    def __init__(self, best: ReplayedDesign, for_duty: Ints, given: Ints) -> None:
        model, actions = best.problem.model, best.design.actions
        mains = 1000 * model.diameter[model.links_of(action.link for action in actions)]
        is_free = np.array([action.is_new for action in actions]) & (given == 0)
        for_duty = np.where(given > 0, given, for_duty)
        self._largest = np.select(
            [is_free, given > 0],
            [_sizes_up(_SAME_SIZE * mains, 0), given],
            _sizes_up(for_duty, _MOST_STEPS_UP),
        )
        self.size = np.minimum(for_duty, self._largest)
        line = np.where(given > 0, given, _sizes_up(np.sqrt(0.9) * mains, 0))
        self._least_at_full_bore = np.maximum(self.size, line)
        self._may_be_full_bore = is_free & (not best.problem.options.globe_valves_only)
        is_short = self._may_be_full_bore & (for_duty > self._largest)
        self.loss = np.where(is_short, FULL_BORE_LOSS, OPEN_LOSS)
        self.raised_for, self.fails = np.full(len(mains), None), np.full(len(mains), None)

    def improve(self, first: _Failure, rest: Iterator[_Failure]) -> None:
        """Those that are to blame go up a size, or else to full bore, or else are past help."""
        grows = first.culprits & (self.size < self._largest)
        turns = first.culprits & self._may_be_full_bore & (self.loss == OPEN_LOSS)
        if grows.any():
            self.raised_for[grows], self.size[grows] = first.case, _sizes_up(self.size, 1)[grows]
        elif turns.any():
            self.raised_for[turns], self.loss[turns] = first.case, FULL_BORE_LOSS
            self.size[turns] = self._least_at_full_bore[turns]
        else:  # from here they lose nothing, so that they hide no other valve
            worst = max(
                [first, *rest], key=lambda each: (each.culprits @ first.culprits, each.lack)
            )
            beyond = first.culprits & worst.culprits
            self.raised_for[beyond], self.fails[beyond], self.loss[beyond] = None, worst.case, 0
            self.size[beyond] = self._least_at_full_bore[beyond]


def _duty(best: ReplayedDesign, replay: Replay) -> _Duty:
    steps = replay.run.live & (replay.run.converged | ~replay.run.converged.any())
    links = best.problem.model.links_of(action.link for action in best.design.actions)
    own, whole = replay.whole.flow[:, best.patched.valves], np.abs(replay.run.flow[:, links])
    return _Duty(own[steps], replay.valves.drop[steps], whole[steps])


def _peak_day(best: ReplayedDesign) -> _Duty | None:
    try:
        return _duty(best, best.under(best.problem.busiest_day))
    except SimulationError:
        return None


def _fire_flows(best: ReplayedDesign, burns: list[Burn]) -> Floats:
    """By valve: the greatest fire in its zone, or the most that any fire was seen to add."""
    problem, model, day = best.problem, best.problem.model, best.day.whole
    hydrants, added = problem.hydrants, np.zeros(len(best.patched.valves))
    if problem.options.no_fires:
        return added
    links = model.links_of(action.link for action in best.design.actions).tolist()
    zone = valve_zones(model, problem.today, best.day.run, links)[hydrants.nodes]
    flows = np.array(list(map(hydrants.flow_to_size_for, hydrants.nodes.tolist())))
    np.maximum.at(added, zone[zone >= 0], flows[zone >= 0])
    added = np.where(np.equal.outer(links, links), added, 0).max(axis=1)  # in parallel, one zone
    for burn in burns:
        calm = day.flow[day.step_at(burn.fire.moment.start), best.patched.valves]
        added = np.maximum(added, np.minimum(burn.flow - calm, burn.fire.flow))
    return added


def _least_named_fire(problem: Problem) -> float:
    options = problem.options
    if options.no_fires or not (options.fire_junctions or options.fire_tag or options.fire_flows):
        return 0.0
    hydrants = problem.hydrants
    return min(map(hydrants.flow_to_size_for, hydrants.nodes.tolist()), default=options.fire_flow)


def _sizes_up(size_mm: Floats | Ints, steps: int) -> Ints:
    """From the first size that is at least as large."""
    return SIZES_MM[(np.searchsorted(SIZES_MM, size_mm) + steps).clip(max=len(SIZES_MM) - 1)]


def _failed_by_own_loss(
    best: ReplayedDesign, burns: list[Burn], choice: _Choice
) -> Iterator[_Failure]:
    """Each case in which a junction holds only if open valves lose nothing."""
    problem, bores = best.problem.for_verdict, best.patched.model.area[best.patched.valves]

    def extra(flow: Floats, drop: Floats) -> Floats:
        return (open_loss(flow, choice.size, choice.loss) - drop.clip(0)).clip(0) * (
            flow > _FLOWING
        )

    # No junction loses more than the valves' own losses add up to.
    at_risk = {b.fire: b.lack + extra(b.flow, b.drop).sum() for b in burns if b.lack <= 0.1}
    fires = sorted((f for f in at_risk if at_risk[f] > SERVICE_TOLERANCE), key=at_risk.__getitem__)
    cases: list[LoadCase] = [Fires(problem.hydrants, fires[-_MOST_FIRES:])] if fires else []
    losses = (choice.loss * (bores / _area(choice.size)) ** 2).tolist()
    for case in (*cases, *problem.service_cases):
        try:
            ideal = best.under(case)
            added = extra(ideal.whole.flow[:, best.patched.valves], ideal.valves.drop)
            lack = case.lack(ideal.run)
            if lack.max() > SERVICE_TOLERANCE or added.sum(axis=1).max() < 0.05:
                continue
            real = best.patched.replay(best.design, case.conditions, losses=losses).run
        except (SimulationError, InputError):
            continue
        if (short := case.lack(real).max(axis=1)).max() > SERVICE_TOLERANCE:
            step = np.flatnonzero(case.steps(real))[short.argmax()]
            there = added[step if isinstance(case, Fires) else ideal.run.step_at(real.time[step])]
            there = there if there.any() else added.max(axis=0)
            yield _Failure(case.name, float(short.max()), there > 0.3 * there.max())
