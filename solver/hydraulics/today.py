"""Today's network, with no valve added, must be feasible in our own hydraulics too."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import Limits, ProblemArrays
from solver.hydraulics.screening import Screened, Screener
from solver.hydraulics.service_limits import ServiceLimits
from solver.problem.load_case import ROUNDING
from solver.problem.loading import Loading
from solver.problem.problem import Problem

_ADRIFT = 2.0  # metres from EPANET's head


def _with_no_valves(arrays: ProblemArrays) -> Screened:
    steps = np.arange(len(arrays.loading.seconds))
    start = Point.simulated(arrays.loading, steps)
    return Screener(arrays).settle(start, np.zeros((len(steps), 0), int))


def normal_day_arrays(problem: Problem) -> ProblemArrays:
    """Leave to the replay what has no one answer: a node between shut links, or a wild step."""
    arrays, network = ProblemArrays.of(problem, problem.day), problem.network
    # Not `arrays` itself, in which the PRVs that are to be retuned stand wide open.
    loading = Loading.of(network, problem.model, problem.today)
    today = _with_no_valves(
        replace(arrays, network=network, loading=loading, limits=Limits.none(network))
    )
    adrift = ~(np.abs(today.point.head - loading.head)[:, : network.junctions] < _ADRIFT)
    sound = loading.seconds * (~today.restless & (adrift @ arrays.weight < 0.02))
    arrays = replace(
        arrays,
        loading=replace(arrays.loading, seconds=sound if sound.any() else loading.seconds),
        limits=replace(arrays.limits, min_head=np.where(adrift, -np.inf, arrays.limits.min_head)),
    )
    return _after_forced_closures(arrays) if arrays.candidates.closed else arrays


def _after_forced_closures(arrays: ProblemArrays) -> ProblemArrays:
    """The methods start from the flows that those leave."""
    arrays = arrays.with_forced_closures()
    point = _with_no_valves(arrays).point
    state: dict[str, Any] = {k: v for k, v in vars(point).items() if k != "steps"}
    return replace(arrays, loading=replace(arrays.loading, **state))


def with_service(problem: Problem, arrays: ProblemArrays) -> ProblemArrays:
    """The same, with the limits of service if the design is to hold in it."""
    if not problem.options.in_service:
        return arrays
    wide_open = arrays.loading.head
    if arrays.candidates.retuned:
        unlimited = replace(arrays, limits=Limits.none(arrays.network))
        wide_open = _with_no_valves(unlimited).point.head
    return replace(arrays, service=ServiceLimits.of(problem, wide_open))


def without_thresholds(problem: Problem, arrays: ProblemArrays) -> ProblemArrays | None:
    """The same, but free to cross the thresholds of controls and rules. None if it has none."""
    if not len(problem.model.thresholds):
        return None
    kept = arrays.limits.min_head
    least = np.minimum(kept, Limits.of(problem.day, arrays.loading, keep_thresholds=False).min_head)
    limits = replace(arrays.limits, min_head=least)
    return replace(arrays, limits=limits) if (least < kept).any() else None


def with_room_in_tanks(
    problem: Problem, arrays: ProblemArrays, room: float
) -> ProblemArrays | None:
    """The same, but a tank may seem to lose `room` times what it may. None if no level moves.

    A tank that is drawn down refills faster, and its pumps run for longer. A step by itself does
    not show that.
    """
    if not len(problem.model.tanks) or len(problem.today.time) == 1:
        return None
    least = Limits.of(problem.day, arrays.loading, tank_room=room).least_inflow
    return replace(arrays, limits=replace(arrays.limits, least_inflow=least))


def with_todays_heads_feasible(arrays: ProblemArrays) -> ProblemArrays:
    """Under a fitted law today's heads shift a little, and must not fall foul of the limits."""
    today, network, limits = _with_no_valves(arrays).point, arrays.network, arrays.limits
    head, inflow = today.head[:, : network.junctions], -(today.flow @ network.incidence)
    eased = Limits(
        min_head=np.minimum(limits.min_head, head - ROUNDING),
        max_head=np.maximum(limits.max_head, head),
        max_flow=np.maximum(limits.max_flow, 1.01 * np.abs(today.flow).max(axis=0)),
        least_inflow=np.minimum(limits.least_inflow, inflow[:, network.junctions :] - 1e-6),
    )
    return replace(
        arrays, loading=replace(arrays.loading, head=today.head, flow=today.flow), limits=eased
    )
