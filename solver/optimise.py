"""The whole job: file → Study → Problem → placements → designs → replay → Result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from solver.design.design import Design
from solver.design.solution import Shortlist, Solution
from solver.design.stored import packed
from solver.hydraulics.today import normal_day_arrays
from solver.problem.cases.normal_day import NormalDay
from solver.problem.findings import Findings, Leads
from solver.problem.problem import Problem
from solver.problem.scheme import SchemeFile, checking, read_scheme
from solver.problem.study import Study
from solver.result.summary import Result, assess
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.progress import Progress
from solver.runtime.threads import without_library_threads
from solver.settings.final import FinalSettings
from solver.settings.siting import Siting
from solver.siting.warm_up import must_compile, warm_up
from solver.variants.explanations import with_what_service_costs
from solver.variants.forced import better_of, idle_forced_pipe, without_forced
from solver.variants.improvements import improvements
from solver.variants.retuning import with_retuning_alone

# Makes designs of the leads. A server's own version shares the sizes of a sweep among workers.
SetValves = Callable[[FinalSettings, Leads], dict[int, Shortlist]]


def read_problem(inp: bytes, options: Mapping[str, Any]) -> Problem:
    """Bad input is refused here, before any search."""
    return Problem(Study.read(inp, options))


def read_check(inp: bytes, options: Mapping[str, Any], scheme: SchemeFile) -> Problem:
    """The same, for checking the analyst's own scheme. Its size takes the place of the options'."""
    study = Study.read(inp, {**options, "scheme": packed(Design())})
    day = NormalDay(study)
    checked = checking(study.options, read_scheme(day, scheme), keep_control="control" in options)
    checked = replace(checked, names=checked.names or scheme.names(study.model))
    return Problem(replace(study, options=checked), day.today)


def optimise(problem: Problem, name: str, progress: Progress) -> Result:
    """The command and the API call `read_problem`, and then this."""
    solution = find_designs(problem, progress)  # placements, then designs
    return assess(problem, solution, name, progress)  # their replays, then the result


def find_designs(
    problem: Problem, progress: Progress, set_valves: SetValves = FinalSettings.shortlists
) -> Solution:
    """A method chooses where valves go. Final settings then makes them hold in every load case."""
    if must_compile():
        progress.begin("Compiling, which takes some 20 s on first use only")
    progress.uncounted(warm_up)
    with without_library_threads(), only_while(progress.may_search):
        if problem.scheme is not None:
            checked = improvements(problem, problem.scheme, progress, _designs)
            alone = with_retuning_alone(problem, checked.shortlists, progress, _designs)
            return replace(checked, shortlists=alone)
        links, asked = len(problem.network.links), problem.options.valves
        findings, shortlists = Findings({}, "", links, links), {asked: Shortlist()}
        with suppress(OutOfTime):  # each step leaves a whole answer
            settings = FinalSettings(problem, normal_day_arrays(problem), progress)
            settings.is_to_be_costed = problem.options.in_service and not problem.options.quick
            findings, shortlists = _designs(settings, set_valves)
            shortlists = with_retuning_alone(problem, shortlists, progress, _designs)
            if settings.is_to_be_costed:
                shortlists[asked] = with_what_service_costs(settings, shortlists[asked])
        progress.cut_short |= not findings.stop_reason
    return Solution(shortlists, findings.history(progress), is_verified=True)


def _designs(
    settings: FinalSettings, set_valves: SetValves = FinalSettings.shortlists
) -> tuple[Findings, dict[int, Shortlist]]:
    problem, progress = settings.problem, settings.progress
    try:
        findings = Siting().leads(settings)
    except OutOfTime:
        links, count = len(problem.network.links), problem.options.valves
        return Findings({}, "", links, links), {count: settings.at_hand(count)}
    shortlists = set_valves(settings, findings.leads)
    try:
        shortlists |= _without_idle_forced_pipe(settings, shortlists)
    except OutOfTime:
        progress.cut_short = True
    if problem.candidates.free_closures:
        findings = replace(
            findings, stop_reason=f"{findings.stop_reason} A search with closures followed."
        )
    if settings.searched_replays:
        reason = f"{findings.stop_reason} A search over replays in EPANET followed."
        findings = replace(findings, stop_reason=reason)
    return findings, shortlists


def _without_idle_forced_pipe(
    settings: FinalSettings, shortlists: dict[int, Shortlist]
) -> dict[int, Shortlist]:
    problem, progress = settings.problem, settings.progress
    asked = shortlists[problem.options.valves]
    idle = None if problem.options.quick else idle_forced_pipe(problem, settings.arrays, asked)
    if not idle or progress.expired(0.7):
        return {}
    other = without_forced(problem, idle)
    without = _designs(FinalSettings(other, normal_day_arrays(other), progress))[1]
    return {
        fewer + 1: better_of(
            settings, fewer + 1, idle, shortlists.get(fewer + 1, Shortlist()), each
        )
        for fewer, each in without.items()
    }
