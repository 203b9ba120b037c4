"""From the analyst's own scheme: the best settings for its sites, and the best of its size."""

from collections.abc import Callable

from solver.design.design import Design
from solver.design.solution import Improvement, Shortlist, Solution
from solver.hydraulics.today import normal_day_arrays
from solver.problem.findings import Findings
from solver.problem.problem import Problem
from solver.problem.scheme import checking
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import InputError
from solver.runtime.progress import Progress
from solver.settings.final import FinalSettings
from solver.siting.beam import WORTHWHILE
from solver.verify.acceptance import verify_stored
from solver.verify.replayed import ReplayedDesign

Search = Callable[[FinalSettings], tuple[Findings, dict[int, Shortlist]]]

_ANY_SITE = {"forbid": (), "candidates": (), "keep_open": (), "single_feed": False}


def improvements(problem: Problem, scheme: Design, progress: Progress, search: Search) -> Solution:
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
        try:
            found = _improved(varied, best, progress, search)
        except OutOfTime:
            progress.cut_short = True
            break
        if found:
            best = improved[name] = found
    links = len(problem.network.links)
    findings = Findings({}, "The scheme was checked as it was given.", links, links)
    shortlists = {problem.options.valves: Shortlist(improved=improved)}
    return Solution(shortlists, findings.history(progress), is_verified=True)


def _improved(problem: Problem, best: Design, progress: Progress, search: Search) -> Design | None:
    progress.at_hand = None  # the last step's is of another problem
    settings = FinalSettings(problem, normal_day_arrays(problem), progress)
    designs = search(settings)[1][problem.options.valves].designs[:1]
    with only_while(lambda: True):  # a few replays, without which the search was for nothing
        found = [ReplayedDesign(problem, design) for design in designs]
        before, violations = verify_stored(problem, best, in_time=progress.may_search)
    if before and not violations and all(before.azp < e.azp + WORTHWHILE for e in found):
        return best
    return found[0].design if found else None
