"""What retuning would give with nothing built, so that new works are not credited with it.

A design's own settings for the existing PRVs will not do: they count on its new valves, and
without those they may starve customers.
"""

from solver.design.design import Design
from solver.pipeline import solve
from solver.problem.problem import Problem
from solver.runtime.budget import Budget
from solver.runtime.deadline import only_while
from solver.runtime.errors import InputError
from solver.runtime.progress import Progress
from solver.variants.solution import Shortlist
from solver.verify.acceptance import replayed_if_sound
from solver.verify.own_scheme import normal_day_violations

_NOTHING_BUILT = {"valves": 0, "boundary_valves": 0, "force": (), "close": (), "single_feed": False}
_ONE_SEARCH = {"scheme": "", "improve": "no", "sweep": False}


def retuning_alone(
    problem: Problem, shortlists: dict[int, Shortlist], progress: Progress
) -> Design | None:
    """Return None unless some design both retunes and builds, or if there is no time to look."""
    designs = [problem.scheme, *(d for each in shortlists.values() for d in each.designs[:1])]
    if not any(design and design.retunes_and_builds for design in designs):
        return None
    swept = shortlists.get(0, Shortlist()).designs[:1]
    with only_while(lambda: True):  # it is one replay
        known = swept[0] if swept and swept[0].links == swept[0].retuned else _as_given(problem)
    return known or _searched(problem, progress)


def _as_given(problem: Problem) -> Design | None:
    """The analyst's own settings, if they can stand by themselves."""
    given = problem.scheme and problem.scheme.only(problem.scheme.retuned)
    found = replayed_if_sound(problem, given)
    return given if found and not normal_day_violations(found) else None


def _searched(problem: Problem, progress: Progress) -> Design | None:
    if not progress.remaining(0.9):
        return None
    try:
        plain = problem.varied(**_NOTHING_BUILT, **_ONE_SEARCH)
    except InputError:
        return None
    progress.begin("Retuning alone")
    aside = Progress(progress.remaining() / 2, None, progress.stop_asked)  # the checks come after
    if found := solve(plain, Budget.for_the_answer(plain.size, aside, runners_up=False)).best:
        return found.design
    return None if aside.cut_short else Design()
