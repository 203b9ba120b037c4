"""The limit on the rise in the age of water."""

from collections.abc import Callable

import numpy as np

from solver.design.design import Design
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


def too_old(problem: Problem, design: Design) -> list[Violation]:
    """The customers whose water ages by more than is allowed, the worst first.

    Raises SimulationError.
    """
    customers = problem.ages.customers
    rise = np.where(problem.day.is_waived[customers], 0, problem.ages.rise(design))
    over = np.flatnonzero(rise > problem.options.max_age_rise + _NOISE)
    names = problem.model.node_ids
    return [
        Violation(Kind.TOO_OLD, WATER_AGE, names[customers[k]], amount=float(rise[k] * HOUR))
        for k in over[np.argsort(-rise[over], kind="stable")]
    ]


def link_that_ages(problem: Problem, design: Design, junction: str) -> str:
    """Return the site without which that customer's water is youngest."""
    ages = problem.ages
    place = np.searchsorted(ages.customers, problem.model.node_index[junction])

    def age_without(link: str) -> float:
        try:
            return float(ages.of(design.without(link)).oldest[place])
        except SimulationError:
            return np.inf

    # Closures come first, so that one is given up before a valve that does as much harm.
    return min(reversed(design.links), key=lambda link: round(age_without(link)))
