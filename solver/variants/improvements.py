"""From the analyst's own scheme: the best settings for its sites, and the best of its size."""

from solver.design.design import Design
from solver.problem.problem import Problem
from solver.problem.scheme import checking
from solver.runtime.budget import Budget
from solver.runtime.deadline import only_while
from solver.runtime.errors import InputError
from solver.runtime.progress import Progress
from solver.tuning.trial import WORTH_A_VALVE
from solver.variants.forced import solve_without_harm
from solver.variants.solution import Improvement
from solver.verify.acceptance import verify_stored

_ANY_SITE = {"forbid": (), "candidates": (), "keep_open": (), "single_feed": False}


def improvements(problem: Problem, scheme: Design, progress: Progress) -> dict[Improvement, Design]:
    """Neither is worse than the one before it, if that one passes what the options ask."""
    improved: dict[Improvement, Design] = {}
    steps: dict[Improvement, dict[str, object]] = {}
    if scheme and problem.options.improve != "no":
        steps["best-settings"] = {"force": scheme.new_pipes, "close": scheme.closures, **_ANY_SITE}
    if scheme and problem.options.improve == "scheme":
        steps["best-scheme"] = {}
    best, sized = scheme, checking(problem.options, scheme, keep_control=True).values()
    for name, changes in steps.items():
        progress.begin(f"The {name.replace('-', ' ')}")
        try:
            varied = problem.varied(**sized | {"scheme": "", "improve": "no"} | changes)
        except InputError:  # a site that our own search would never take
            continue
        if not progress.expired() and (found := _better_of(varied, best, progress)):
            best = improved[name] = found
    return improved


def _better_of(problem: Problem, given: Design, progress: Progress) -> Design | None:
    """Return the design that a solve finds, unless the one that is given holds and is as good."""
    budget = Budget.for_the_answer(problem.size, progress)
    found = solve_without_harm(problem, budget).best
    with only_while(lambda: True):  # a few replays, without which the search was for nothing
        before, violations = verify_stored(problem, given, in_time=progress.may_search)
    if before and not violations and not (found and found.azp + WORTH_A_VALVE <= before.azp):
        return given
    return found.design if found else None
