"""A forced valve that does nothing must not cost the others anything.

Even wide open it lets water pass one way only, and that can rule out their best sites.
"""

import numpy as np

from solver.design.design import Design
from solver.pipeline import solve
from solver.problem.problem import Problem
from solver.runtime.budget import Budget
from solver.runtime.errors import SimulationError
from solver.siting.pool import Answer
from solver.tuning.trial import WORTH_A_VALVE
from solver.verify.replayed import ReplayedDesign

_SLIGHT = 0.1  # of the whole design's gain


def solve_without_harm(problem: Problem, budget: Budget) -> Answer:
    """Solve the problem. Leave a forced valve out if the design is then better."""
    answer, options = solve(problem, budget), problem.options
    if not options.force or problem.candidates.total == 1 or options.quick:
        return answer
    for pipe in _idle_pipes(problem, answer):
        if budget.is_late():
            break
        other = solve_without_harm(_without_forced(problem, pipe), budget)
        if other.best and not (answer.best and answer.best.azp < other.best.azp + WORTH_A_VALVE):
            answer = other
    return answer


def _idle_pipes(problem: Problem, answer: Answer) -> list[str]:
    """Return the forced pipe whose valve does next to nothing. With no design, any may be."""
    if not (best := answer.best):
        return list(problem.options.force[:3])
    gains = {
        pipe: _azp(problem, best.design.without(pipe)) - best.azp for pipe in problem.options.force
    }
    pipe = min(gains, key=gains.__getitem__)
    return [pipe] if gains[pipe] < _SLIGHT * (problem.azp_today - best.azp) else []


def _azp(problem: Problem, design: Design) -> float:
    try:
        return ReplayedDesign(problem, design).azp
    except SimulationError:
        return np.inf


def _without_forced(problem: Problem, pipe: str) -> Problem:
    """Return the problem with one valve fewer, and all else the same."""
    options = problem.options
    force = tuple(each for each in options.force if each != pipe)
    changes = {"force": force, "valves": options.valves - 1}
    if not problem.candidates.free:  # so no other pipe may take its place
        changes |= {"candidates": force, "valves": options.valves - 1 if force else 0}
    return problem.varied(**changes)
