"""The one definition of acceptable: a rule for each kind of violation, and `verify`."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from solver.arrays import Floats, Mask
from solver.design.replay import Replay
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.epanet.toolkit import LinkStatus
from solver.problem.load_case import RECEIVED_SHARE, ROUNDING, TANK_SHARE, LoadCase
from solver.problem.supply import cut_off, emptied_tanks, running_share, through_tank
from solver.problem.violation import Kind, Violation
from solver.units import DAY

PRESSURE_NOISE = 0.04  # metres; settings aim at the limit itself
SERVICE_TOLERANCE = 0.1  # metres of shortfall, above which a verdict fails a case
VELOCITY_NOISE = 1.02
LEAST_DELIVERED = 0.997
MOST_LONGER_DRY = 900  # seconds
MOST_STANDBY_SHARE = 0.25  # of the day
_FLOWING = 0.005  # m/s
_SUCTION_NOISE = 0.05  # metres
Found = Iterator[tuple[str, int, float]]  # what a rule yields: the element, time and amount


def verify(case: LoadCase, replay: Replay, checks: Iterable[Kind] | None = None) -> list[Violation]:
    """What a replay breaks, of the case's own checks or those given: by check, the worst first."""
    return [
        Violation(kind, case.name, element, int(time), float(amount))
        for kind in (case.checks if checks is None else checks)
        for element, time, amount in _RULES[kind](case, replay)
    ]


def _worst_first(amount: Floats, broken: Mask) -> list[int]:
    found = np.flatnonzero(broken)
    return found[np.argsort(-amount[found], kind="stable")].tolist()


def _short(case: LoadCase, run: Simulation, least: float, most: float) -> Found:
    """The junctions whose worst lack of pressure is in that range."""
    lack, times = case.lack(run), run.time[case.steps(run)]
    worst = lack.max(axis=0)
    for node in _worst_first(worst, (worst > least) & (worst <= most)):
        yield case.model.node_ids[node], times[lack[:, node].argmax()], worst[node]


def _no_supply(case: LoadCase, replay: Replay) -> Found:
    return ((name, time, 0) for name, time, _ in _short(case, replay.run, -DRY_HEAD, np.inf))


def _low_pressure(case: LoadCase, replay: Replay) -> Found:
    return _short(case, replay.run, PRESSURE_NOISE, -DRY_HEAD)


def _less_delivered(case: LoadCase, replay: Replay) -> Found:
    was, now = case.delivered(case.today), case.delivered(replay.run)
    if now < LEAST_DELIVERED * was:
        yield "", 0, was - now


def _dry_for_longer(case: LoadCase, replay: Replay) -> Found:
    model, run, today = case.model, replay.run, case.today
    longer, newly = _longer_by_water_balance(case, run), np.zeros(run.head.shape, bool)
    if case.rationed.any():
        was, now = case.without_water(today), case.without_water(run)
        newly = now & ~was[today.step_at(run.time)]
        # To be shut off is worse than to be starved, so that time may not grow either.
        for before, after in ((was, now), (case.cut_off_today, cut_off(model, run))):
            shown = run.seconds @ after - today.seconds @ before
            longer = np.maximum(longer, shown * case.rationed)
    for node in _worst_first(longer, longer > MOST_LONGER_DRY):
        yield model.node_ids[node], run.time[newly[:, node].argmax()], longer[node]


def _longer_by_water_balance(case: LoadCase, run: Simulation) -> Floats:
    """By node: how long the water would have lasted that a tank which runs out no longer gets.

    EPANET can miss by a fraction of a second that a tank is empty, and draw on it for a whole step.
    So the time without water that it shows is partly luck.
    """
    model, today, longer = case.model, case.today, np.zeros(run.head.shape[1])
    for tank, relying in emptied_tanks(model, run):
        (was, drawn), (now, _) = (through_tank(model, each, tank) for each in (today, run))
        unused = today.head[:, tank].min() - model.elevation[tank] - model.level_range[tank, 0]
        lost = today.seconds @ was - run.seconds @ now - max(unused, 0) * model.tank_area[tank]
        if drawing := today.seconds @ (drawn > 1e-6):
            longer[relying] = lost / (today.seconds @ drawn / drawing)
    return longer


def _receives_less(case: LoadCase, replay: Replay) -> Found:
    for node in case.receiving:
        was, now = (run.mean(run.outflow[:, node]) for run in (case.today, replay.run))
        if now < RECEIVED_SHARE * was:
            time = replay.run.time[replay.run.outflow[:, node].argmin()]
            yield case.model.node_ids[node], time, was - now


def _standby_started(case: LoadCase, replay: Replay) -> Found:
    run, pumps = replay.run, case.standby_pumps
    share = running_share(run, pumps)
    for k in _worst_first(share, share > MOST_STANDBY_SHARE):
        start = (run.status[:, pumps[k]] >= LinkStatus.OPEN).argmax()
        yield case.model.link_ids[pumps[k]], run.time[start], share[k]


def _too_fast(case: LoadCase, replay: Replay) -> Found:
    flow = np.abs(replay.run.flow[replay.run.live])
    load = flow.max(axis=0) / case.max_flow
    for link in _worst_first(load, load > VELOCITY_NOISE):
        step, name = flow[:, link].argmax(), case.model.link_ids[link]
        yield name, replay.run.time[step], flow[step, link] - case.max_flow[link]


def _tanks(case: LoadCase, run: Simulation, fall: Floats, broken: Mask) -> Found:
    for tank, amount in zip(case.model.tanks[broken], fall[broken], strict=True):
        yield case.model.node_ids[tank], run.time[run.head[:, tank].argmin()], amount


def _tank_drawn_down(case: LoadCase, replay: Replay) -> Found:
    fall = case.tank_losses(replay.run).max(axis=0)
    return _tanks(case, replay.run, fall, fall > case.tank_allowance() + 1e-9)


def _tank_running_down(case: LoadCase, replay: Replay) -> Found:
    """Over several days, a tank keeps sinking below today's, or runs empty."""
    model, tanks, run, allowance = case.model, case.model.tanks, replay.run, case.tank_allowance()

    def last_day(run: Simulation) -> Floats:
        steps = run.time >= run.time[-1] - DAY
        return run.seconds[steps] @ run.head[steps][:, tanks] / run.seconds[steps].sum()

    sunk = last_day(case.today) - last_day(run) > allowance
    bottom = model.elevation[tanks] + model.level_range[tanks, 0]
    empty, fall = run.head[:, tanks].min(axis=0) < bottom + 1e-3, case.tank_losses(run)[1]
    return _tanks(case, run, fall, (fall > allowance) & (sunk | empty))


def _not_converged(case: LoadCase, replay: Replay) -> Found:
    run = replay.run
    if (more := (~run.converged).sum() - (~case.today.converged).sum()) > 0:
        yield "", run.time[run.converged.argmin()], more


def _suction(case: LoadCase, replay: Replay) -> Found:
    """At a flowing valve's outlet, beyond any that the network has today."""
    valves = replay.valves
    least = min(0.0, float(case.lowest_today[case.supplied].min())) - _SUCTION_NOISE
    suction = np.where(valves.velocity > _FLOWING, -valves.outlet, -np.inf)
    worst = suction.max(axis=0)
    for k in _worst_first(worst, worst > -least):
        yield valves.ids[k], replay.run.time[suction[:, k].argmax()], worst[k]


def _halted(case: LoadCase, replay: Replay) -> Found:
    """EPANET stops sooner than today, or fails to converge where today's network never does."""
    run = replay.run
    if (case.is_complete(run) and run.converged.all()) or not case.runs_today:
        return
    if run.time[-1] < case.today.time[-1] or case.today.converged.all():
        yield "", run.time[run.converged.argmin()], 0


def _below(least: Floats, watched: Mask, case: LoadCase, run: Simulation) -> Found:
    """The lowest first."""
    pressure = case.supplied_pressure(run)
    lowest = pressure.min(axis=0)
    for node in _worst_first(-lowest, watched & (lowest < least - ROUNDING)):
        time = run.time[case.steps(run)][pressure[:, node].argmin()]
        yield case.model.node_ids[node], time, least[node] - lowest[node]


def _below_minimum(case: LoadCase, replay: Replay) -> Found:
    return _below(case.required, case.has_a_minimum, case, replay.run)


def _negative_pressure(case: LoadCase, replay: Replay) -> Found:
    return _below(np.zeros(len(case.supplied)), case.supplied, case, replay.run)


def _cut_off(case: LoadCase, _: Replay) -> Found:
    for node in _worst_first(-case.lowest_today, ~case.supplied[: case.model.junctions]):
        yield case.model.node_ids[node], 0, 0


def _rationed(case: LoadCase, _: Replay) -> Found:
    today, dry = case.today, case.without_water(case.today)
    seconds = today.seconds @ dry
    for node in _worst_first(seconds, case.rationed & (seconds > 0)):
        yield case.model.node_ids[node], today.time[dry[:, node].argmax()], seconds[node]


def _unbalanced(_: LoadCase, replay: Replay) -> Found:
    return (("", time, 0) for time in replay.run.time[~replay.run.converged])


def _tank_falling(case: LoadCase, replay: Replay) -> Found:
    model, run = case.model, replay.run
    fall = run.head[0, model.tanks] - run.head[-1, model.tanks]
    span = np.diff(model.level_range[model.tanks])[:, 0]
    return _tanks(case, run, fall, fall > 2 * TANK_SHARE * span)


_RULES: dict[Kind, Callable[[LoadCase, Replay], Found]] = {
    Kind.NO_SUPPLY: _no_supply,
    Kind.LOW_PRESSURE: _low_pressure,
    Kind.LESS_DELIVERED: _less_delivered,
    Kind.DRY_FOR_LONGER: _dry_for_longer,
    Kind.RECEIVES_LESS: _receives_less,
    Kind.STANDBY_STARTED: _standby_started,
    Kind.TOO_FAST: _too_fast,
    Kind.TANK_DRAWN_DOWN: _tank_drawn_down,
    Kind.TANK_RUNNING_DOWN: _tank_running_down,
    Kind.NOT_CONVERGED: _not_converged,
    Kind.SUCTION: _suction,
    Kind.HALTED: _halted,
    Kind.CUT_OFF: _cut_off,
    Kind.RATIONED: _rationed,
    Kind.BELOW_MINIMUM: _below_minimum,
    Kind.NEGATIVE_PRESSURE: _negative_pressure,
    Kind.UNBALANCED: _unbalanced,
    Kind.TANK_FALLING: _tank_falling,
}
