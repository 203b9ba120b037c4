"""What retuning would give with nothing built, so that new works are not credited with it.

A design's own settings for the existing PRVs will not do: they count on its new valves, and
without those they may starve customers.
"""

from dataclasses import replace

from solver.design.design import Design
from solver.design.solution import Shortlist
from solver.hydraulics.today import normal_day_arrays
from solver.problem.problem import Problem
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import InputError
from solver.runtime.progress import Progress
from solver.settings.final import FinalSettings
from solver.variants.improvements import Search
from solver.verify.acceptance import replayed_if_sound
from solver.verify.own_scheme import normal_day_violations

_NOTHING_BUILT = {"valves": 0, "boundary_valves": 0, "force": (), "close": (), "single_feed": False}
_ONE_SEARCH = {"scheme": "", "improve": "no", "sweep": False}


def with_retuning_alone(
    problem: Problem, shortlists: dict[int, Shortlist], progress: Progress, search: Search
) -> dict[int, Shortlist]:
    designs = [problem.scheme, *(d for each in shortlists.values() for d in each.designs[:1])]
    if not any(design and design.retunes_and_builds for design in designs):
        return shortlists
    asked, swept = problem.options.valves, shortlists.get(0, Shortlist()).designs[:1]
    with only_while(lambda: True):  # it is one replay
        known = swept[0] if swept and swept[0].links == swept[0].retuned else _as_given(problem)
    alone = known or _searched(problem, progress, search)
    return shortlists | {asked: replace(shortlists[asked], retuning_alone=alone)}


def _as_given(problem: Problem) -> Design | None:
    """The analyst's own settings, if they can stand by themselves."""
    given = problem.scheme and problem.scheme.only(problem.scheme.retuned)
    found = replayed_if_sound(problem, given)
    return given if found and not normal_day_violations(found) else None


def _searched(problem: Problem, progress: Progress, search: Search) -> Design | None:
    if not progress.remaining(0.9):
        return None
    try:
        plain = problem.varied(**_NOTHING_BUILT, **_ONE_SEARCH)
    except InputError:
        return None
    progress.begin("Retuning alone")
    aside = Progress(progress.remaining() / 2, None, progress.stop_asked)  # the checks come after
    try:
        found = search(FinalSettings(plain, normal_day_arrays(plain), aside))[1][0].designs
    except OutOfTime:
        return None
    return found[0] if found else None if aside.cut_short else Design()
