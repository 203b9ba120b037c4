"""The customers whose pressure is above the maximum, on the normal day."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.epanet.simulation import Simulation
from solver.problem.checks import SERVICE_TOLERANCE
from solver.problem.problem import Problem
from solver.schema import Schema


class HighPressure(Schema):
    customers: list[int]  # how many are above it at some time: today, and with the design
    raised: list[str]  # above it with the design, and higher than today. The highest is first.


class Highest(NamedTuple):
    """Of the customers who are above it today or with the design, the highest with it first."""

    nodes: Ints
    today: Floats
    after: Floats


def highest_pressures(problem: Problem, after: Simulation) -> Highest:
    day, ground = problem.day, problem.model.elevation
    was, now = (run.head[run.live].max(axis=0) - ground for run in (problem.today, after))
    is_high = (day.served | day.rationed) & (np.maximum(was, now) > problem.options.max_pressure)
    nodes = np.flatnonzero(is_high)[np.argsort(-now[is_high], kind="stable")]
    return Highest(nodes, was[nodes], now[nodes])


def high_pressure(problem: Problem, after: Simulation) -> HighPressure:
    (nodes, was, now), most = highest_pressures(problem, after), problem.options.max_pressure
    is_raised = (now > most) & ((was <= most) | (now > was + SERVICE_TOLERANCE))
    return HighPressure(
        customers=[(was > most).sum(), (now > most).sum()],
        raised=[problem.model.node_ids[node] for node in nodes[is_raised]],
    )
