"""The one way in which an explanation is found: solve a changed problem, from the answer."""

from typing import Any

from solver.pipeline import solve
from solver.problem.problem import Problem
from solver.runtime.budget import Budget
from solver.runtime.progress import Progress
from solver.tuning.trial import Trial


def solve_changed(
    problem: Problem, start: Trial | None, progress: Progress, may_move: bool, **changes: Any
) -> Trial | None:
    """Return the best design found with some options changed, or None if nothing is gained.

    With `may_move`, there is a brief search for other sites too, if the budget has room for one.
    The paper's method has chosen its sites for the normal day, whatever else is asked.
    """
    if progress.expired():
        return None
    changed = problem.varied(sweep=False, **changes)
    budget = Budget.for_an_explanation(changed.size, progress)
    can_search = changed.size.extra_designs and problem.options.method == "best"
    if start and not (may_move and can_search):
        budget = budget.without_a_search()
    return solve(changed, budget, start).best
