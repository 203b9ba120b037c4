"""A design for each smaller number of valves."""

from dataclasses import replace
from functools import partial

from solver.problem.problem import Problem
from solver.runtime.budget import Budget
from solver.runtime.progress import Progress
from solver.runtime.workers import run_side_by_side
from solver.variants.forced import solve_without_harm
from solver.variants.solution import Shortlist

SweepPart = tuple[Shortlist, bool]  # one size's design, and whether the clock cut it short


def smaller_sizes(problem: Problem) -> list[int]:
    """Return the numbers of valves that a sweep adds, the largest first."""
    options = problem.options
    return list(range(problem.fewest_valves, options.valves))[::-1] if options.sweep else []


def solve_size(valves: int, problem: Problem, progress: Progress) -> SweepPart:
    """Return the design that a run with that many valves would give."""
    aside = progress.aside()
    if aside.expired():
        return Shortlist(), True
    smaller = problem.varied(valves=valves, sweep=False)
    budget = replace(Budget.for_the_answer(smaller.size, aside, False), time_share=0.85)
    return Shortlist.of(solve_without_harm(smaller, budget)), aside.cut_short


def solve_sizes(problem: Problem, sizes: list[int], progress: Progress) -> list[SweepPart]:
    parts = run_side_by_side([partial(solve_size, valves) for valves in sizes], problem, progress)
    return [part or (Shortlist(), True) for part in parts]
