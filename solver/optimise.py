"""The whole job: file → Study → Problem → placements → designs → replay → Result."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from solver.design.controls import CONTROLS, Fixed
from solver.design.solution import Shortlist, Solution
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.today import normal_day_arrays
from solver.problem.findings import Findings, Leads
from solver.problem.problem import Problem
from solver.problem.study import Study
from solver.progress import Progress
from solver.result import Result, assess
from solver.search.best import best_method
from solver.settings.final import FinalSettings
from solver.settings.forced import better_of, idle_forced_pipe, without_forced
from solver.settings.in_service import with_what_service_costs
from solver.threads import without_library_threads

_FOR_FIXED_OUTLETS = (
    0.5  # of the time limit: after that, a freer control could not be tried in full
)
# Makes designs of the leads. A server's own version shares the sizes of a sweep among workers.
SetValves = Callable[[FinalSettings, Leads], dict[int, Shortlist]]


def read_problem(inp: bytes, options: Mapping[str, Any]) -> Problem:
    """Bad input is refused here, before any search."""
    return Problem(Study.read(inp, options))


def optimise(problem: Problem, name: str, progress: Progress) -> Result:
    """The command and the API call `read_problem`, and then this."""
    solution = find_designs(problem, progress)  # placements, then designs
    return assess(problem, solution, name, progress)  # their replays, then the result


def find_designs(
    problem: Problem, progress: Progress, set_valves: SetValves = FinalSettings.shortlists
) -> Solution:
    """A method chooses where valves go. Final settings then makes them hold in every load case."""
    with without_library_threads():
        arrays = normal_day_arrays(problem)
        settings = FinalSettings(problem, arrays, progress)
        findings, shortlists = _designs(settings, arrays, set_valves)
        if problem.options.in_service:
            asked = problem.options.valves
            shortlists[asked] = with_what_service_costs(settings, arrays, shortlists[asked])
    return Solution(shortlists, findings.history(progress), is_verified=True)


def _designs(
    settings: FinalSettings, arrays: ProblemArrays, set_valves: SetValves = FinalSettings.shortlists
) -> tuple[Findings, dict[int, Shortlist]]:
    problem, progress = settings.problem, settings.progress
    if problem.options.in_service and _is_richer_than_fixed(problem):
        findings = _after_fixed_outlets(problem, arrays, settings)
    else:
        findings = _sites(problem, arrays, settings)
    shortlists = set_valves(settings, findings.leads)
    idle = idle_forced_pipe(problem, arrays, shortlists[problem.options.valves])
    if idle and not progress.expired(0.7):
        other = without_forced(problem, idle)
        its_arrays = normal_day_arrays(other)
        without = _designs(FinalSettings(other, its_arrays, progress), its_arrays)[1]
        for fewer, unforced in without.items():
            forced = shortlists.get(fewer + 1, Shortlist())
            shortlists[fewer + 1] = better_of(settings, fewer + 1, idle, forced, unforced)
    if settings.searched_replays:
        reason = f"{findings.stop_reason} A search over replays in EPANET followed."
        findings = replace(findings, stop_reason=reason)
    return findings, shortlists


def _sites(
    problem: Problem, arrays: ProblemArrays, settings: FinalSettings, seeded: bool = True
) -> Findings:
    if problem.options.method == "paper":
        from solver.minlp.paper import two_stages  # imports Pyomo, which is slow

        return two_stages(problem, arrays, settings.progress)
    is_brief = problem.has_many_fires and not seeded
    views, progress = settings.views_to_search, settings.progress
    findings = best_method(problem, views, settings.tuned, progress, seeded, is_brief)
    settings.promised_azp = findings.promised_azp
    return findings


def _is_richer_than_fixed(problem: Problem) -> bool:
    control = CONTROLS[problem.options.control]
    return control.follows_flow or (control is not Fixed and problem.periods.count > 1)


def _after_fixed_outlets(
    problem: Problem, arrays: ProblemArrays, settings: FinalSettings
) -> Findings:
    """First the very designs that fixed outlets would get, so that these are never worse."""
    plainer = problem.varied(control=Fixed.kind)
    fixed = FinalSettings(plainer, arrays, settings.progress)
    findings = _sites(plainer, arrays, fixed)
    settings.simpler = {n: fixed.designs(n, leads, 1) for n, leads in findings.leads.items()}
    if any(settings.simpler.values()) and settings.progress.expired(_FOR_FIXED_OUTLETS):
        return replace(findings, leads={count: [] for count in findings.leads})
    if problem.options.method == "paper":
        return findings
    return _sites(problem, arrays, settings, seeded=False)
