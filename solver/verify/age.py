"""The limit on the rise in the age of water."""

from collections.abc import Callable

import numpy as np

from solver.arrays import Floats
from solver.design.design import Design
from solver.problem.ages import AgeRun
from solver.problem.problem import Problem
from solver.problem.violation import Kind, Violation
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import SimulationError
from solver.schema import Schema
from solver.units import HOUR

WATER_AGE = "water age"  # its name among a verdict's cases
_NOISE = 0.1  # hours


class WaterAge(Schema):
    """Each pair is today's figure, and the design's."""

    oldest_h: list[float]
    oldest_at: list[str]
    most_rise_h: float
    junction: str  # the customer with that rise
    junction_h: list[float]
    days: list[int]  # that EPANET was run for
    is_settled: bool  # or else the ages were still rising then


def water_age(problem: Problem, design: Design, in_time: Callable[[], bool]) -> WaterAge | None:
    """None if there is no customer, no time, or EPANET cannot run the model for long enough."""
    ages, names = problem.ages, problem.model.node_ids
    if not len(ages.customers):
        return None
    try:
        with only_while(in_time):
            runs, rise = [ages.of(Design()), ages.of(design)], ages.rise(design)
    except (SimulationError, OutOfTime):
        return None
    worst = int(rise.argmax())
    return WaterAge(
        oldest_h=[round(run.oldest.max(), 2) for run in runs],
        oldest_at=[names[ages.customers[run.oldest.argmax()]] for run in runs],
        most_rise_h=round(rise[worst], 2),
        junction=names[ages.customers[worst]],
        junction_h=[round(run.oldest[worst], 2) for run in runs],
        days=[run.days for run in runs],
        is_settled=all(run.is_settled for run in runs),
    )


def oldest_allowed(problem: Problem) -> Floats:
    """In hours, by customer. Raises SimulationError."""
    ages = problem.ages
    most = ages.of(Design()).oldest + problem.options.max_age_rise + _NOISE
    return np.where(problem.day.is_waived[ages.customers], np.inf, most)


def too_old(problem: Problem, run: AgeRun) -> list[Violation]:
    """The customers whose water is older in that run than is allowed, the worst first."""
    ages, names = problem.ages, problem.model.node_ids
    rise, over = run.oldest - ages.of(Design()).oldest, run.oldest > oldest_allowed(problem)
    return [
        Violation(Kind.TOO_OLD, WATER_AGE, names[ages.customers[k]], amount=float(rise[k] * HOUR))
        for k in np.argsort(-rise, kind="stable")
        if over[k]
    ]
