"""The one definition of acceptable: a rule for each kind of violation, and `verify`."""

from collections.abc import Callable, Iterable

import numpy as np

from solver.arrays import Floats, Mask
from solver.design.replay import Replay
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.problem.load_case import ROUNDING, TANK_SHARE, LoadCase
from solver.problem.violation import Kind, Violation
from solver.units import DAY

PRESSURE_NOISE = 0.04  # metres; settings aim at the limit itself
VELOCITY_NOISE = 1.02
LEAST_DELIVERED = 0.997
_FLOWING = 0.005  # m/s
_SUCTION_NOISE = 0.05  # metres
Violations = list[Violation]


def verify(case: LoadCase, replay: Replay, checks: Iterable[Kind] | None = None) -> Violations:
    """What a replay breaks, of the case's own checks or those given: by check, the worst first."""
    return [each for kind in checks or case.checks for each in _RULES[kind](case, replay)]


def _worst_first(amount: Floats, broken: Mask) -> list[int]:
    found = np.flatnonzero(broken)
    return found[np.argsort(-amount[found], kind="stable")].tolist()


def _low_pressure(case: LoadCase, replay: Replay) -> Violations:
    """A junction that has lost its supply has no shortfall to give."""
    lack, times = case.lack(replay.run), replay.run.time[case.steps(replay.run)]
    worst, when, ids = lack.max(axis=0), times[lack.argmax(axis=0)].tolist(), case.model.node_ids
    return [
        Violation(Kind.LOW_PRESSURE, case.name, ids[node], when[node], float(worst[node]))
        if worst[node] < -DRY_HEAD
        else Violation(Kind.NO_SUPPLY, case.name, ids[node], when[node])
        for node in _worst_first(worst, worst > PRESSURE_NOISE)
    ]


def _less_delivered(case: LoadCase, replay: Replay) -> Violations:
    was, now = case.delivered(case.today), case.delivered(replay.run)
    return [Violation(Kind.LESS_DELIVERED, case.name, amount=was - now)] * (
        now < LEAST_DELIVERED * was
    )


def _too_fast(case: LoadCase, replay: Replay) -> Violations:
    flow = np.abs(replay.run.flow[replay.run.live])
    peak, ids = flow.max(axis=0), case.model.link_ids
    load, over = peak / case.max_flow, peak - case.max_flow
    return [
        Violation(
            Kind.TOO_FAST,
            case.name,
            ids[link],
            int(replay.run.time[flow[:, link].argmax()]),
            float(over[link]),
        )
        for link in _worst_first(load, load > VELOCITY_NOISE)
    ]


def _tanks(kind: Kind, case: LoadCase, run: Simulation, fall: Floats, broken: Mask) -> Violations:
    ids, tanks = case.model.node_ids, case.model.tanks
    lowest = run.time[run.head[:, tanks].argmin(axis=0)]
    return [
        Violation(kind, case.name, ids[tanks[k]], int(lowest[k]), float(fall[k]))
        for k in np.flatnonzero(broken)
    ]


def _tank_drawn_down(case: LoadCase, replay: Replay) -> Violations:
    fall = case.tank_losses(replay.run).max(axis=0)
    return _tanks(Kind.TANK_DRAWN_DOWN, case, replay.run, fall, fall > case.tank_allowance() + 1e-9)


def _tank_running_down(case: LoadCase, replay: Replay) -> Violations:
    """Over several days, a tank keeps sinking below today's, or runs empty."""
    model, tanks, run, allowance = case.model, case.model.tanks, replay.run, case.tank_allowance()

    def last_day(run: Simulation) -> Floats:
        steps = run.time >= run.time[-1] - DAY
        return run.seconds[steps] @ run.head[steps][:, tanks] / run.seconds[steps].sum()

    sunk = last_day(case.today) - last_day(run) > allowance
    bottom = model.elevation[tanks] + model.level_range[tanks, 0]
    empty, fall = run.head[:, tanks].min(axis=0) < bottom + 1e-3, case.tank_losses(run)[1]
    return _tanks(Kind.TANK_RUNNING_DOWN, case, run, fall, (fall > allowance) & (sunk | empty))


def _not_converged(case: LoadCase, replay: Replay) -> Violations:
    run = replay.run
    more = int((~run.converged).sum() - (~case.today.converged).sum())
    return [
        Violation(Kind.NOT_CONVERGED, case.name, "", int(run.time[run.converged.argmin()]), more)
    ] * (more > 0)


def _suction(case: LoadCase, replay: Replay) -> Violations:
    """At a flowing valve's outlet, beyond any that the network has today."""
    valves = replay.valves
    least = min(0.0, float(case.lowest_today[case.supplied].min())) - _SUCTION_NOISE
    suction = np.where(valves.velocity > _FLOWING, -valves.outlet, -np.inf)
    worst, when = suction.max(axis=0), replay.run.time[suction.argmax(axis=0)]
    return [
        Violation(Kind.SUCTION, case.name, valves.ids[k], int(when[k]), float(worst[k]))
        for k in _worst_first(worst, worst > -least)
    ]


def _halted(case: LoadCase, replay: Replay) -> Violations:
    """EPANET stops sooner than today, or fails to converge where today's network never does."""
    run = replay.run
    if (case.is_complete(run) and run.converged.all()) or not case.runs_today:
        return []
    worse = bool(run.time[-1] < case.today.time[-1] or case.today.converged.all())
    return [Violation(Kind.HALTED, case.name, time=int(run.time[run.converged.argmin()]))] * worse


def _junctions(
    kind: Kind, case: LoadCase, run: Simulation, watched: Mask, least: Floats
) -> Violations:
    """The watched junctions that fall below `least`, the lowest first."""
    head, ids = run.head[run.live], case.model.node_ids
    lowest = head.min(axis=0) - case.model.elevation
    return [
        Violation(
            kind,
            case.name,
            ids[node],
            int(run.time[head[:, node].argmin()]),
            float(least[node] - lowest[node]),
        )
        for node in _worst_first(-lowest, watched & (lowest < least - ROUNDING))
    ]


def _below_minimum(case: LoadCase, replay: Replay) -> Violations:
    named = case.model.nodes_of(name for name, _ in case.options.junction_minimums)
    watched = case.served | np.isin(np.arange(len(case.served)), named)
    return _junctions(Kind.BELOW_MINIMUM, case, replay.run, watched, case.required)


def _negative_pressure(case: LoadCase, replay: Replay) -> Violations:
    zero = np.zeros(len(case.supplied))
    return _junctions(Kind.NEGATIVE_PRESSURE, case, replay.run, case.supplied, zero)


def _cut_off(case: LoadCase, _: Replay) -> Violations:
    model = case.model
    nodes = _worst_first(-case.lowest_today, ~case.supplied[: model.junctions])
    return [Violation(Kind.CUT_OFF, case.name, model.node_ids[node]) for node in nodes]


def _unbalanced(case: LoadCase, replay: Replay) -> Violations:
    times = replay.run.time[~replay.run.converged].tolist()
    return [Violation(Kind.UNBALANCED, case.name, time=time) for time in times]


def _tank_falling(case: LoadCase, replay: Replay) -> Violations:
    model, run = case.model, replay.run
    fall = run.head[0, model.tanks] - run.head[-1, model.tanks]
    span = np.diff(model.level_range[model.tanks])[:, 0]
    return _tanks(Kind.TANK_FALLING, case, run, fall, fall > 2 * TANK_SHARE * span)


_RULES: dict[Kind, Callable[[LoadCase, Replay], Violations]] = {
    Kind.LOW_PRESSURE: _low_pressure,
    Kind.LESS_DELIVERED: _less_delivered,
    Kind.TOO_FAST: _too_fast,
    Kind.TANK_DRAWN_DOWN: _tank_drawn_down,
    Kind.TANK_RUNNING_DOWN: _tank_running_down,
    Kind.NOT_CONVERGED: _not_converged,
    Kind.SUCTION: _suction,
    Kind.HALTED: _halted,
    Kind.CUT_OFF: _cut_off,
    Kind.BELOW_MINIMUM: _below_minimum,
    Kind.NEGATIVE_PRESSURE: _negative_pressure,
    Kind.UNBALANCED: _unbalanced,
    Kind.TANK_FALLING: _tank_falling,
}
