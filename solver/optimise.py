"""The whole job: file → Study → Problem → the answer → explanations → Result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from solver.calibration.commissioned import Measured
from solver.design.design import Design
from solver.design.stored import packed
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.reduction import reduce_network
from solver.problem.cases.normal_day import NormalDay
from solver.problem.problem import Problem
from solver.problem.scheme import SchemeFile, checking, read_scheme
from solver.problem.study import Study
from solver.result.assess import assess
from solver.result.summary import Result
from solver.result.trim import with_readings
from solver.runtime.budget import Budget
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.progress import Progress
from solver.runtime.threads import without_library_threads
from solver.siting.pool import SearchReport
from solver.siting.warm_up import must_compile, warm_up
from solver.variants.explanations import explained
from solver.variants.forced import solve_without_harm
from solver.variants.improvements import improvements
from solver.variants.menu import menu
from solver.variants.retuning import retuning_alone
from solver.variants.solution import History, Shortlist, Solution
from solver.variants.sweep import SweepPart, smaller_sizes, solve_sizes

# A team's server has its own, which shares the sizes among its workers.
SolveSizes = Callable[[Problem, list[int], Progress], list[SweepPart]]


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


def optimise(
    problem: Problem, name: str, progress: Progress, measured: Measured | None = None
) -> Result:
    """The command and the API call `read_problem`, then this. `measured` is of a built scheme."""
    solution = find_designs(problem, progress)  # placements, then designs
    result = assess(problem, solution, name, progress)  # their replays, then the result
    return with_readings(result, measured, progress) if measured else result


def find_designs(problem: Problem, progress: Progress, sweep: SolveSizes = solve_sizes) -> Solution:
    """Find the answer, and then the designs that are shown beside it."""
    if must_compile():
        progress.begin("Compiling, which takes some 20 s and is kept for later runs if it can be")
    progress.uncounted(warm_up)
    options, answer, fires = problem.options, None, {}
    with without_library_threads(), only_while(progress.may_search):
        if problem.scheme is None:
            answer = solve_without_harm(problem, Budget.for_the_answer(problem.size, progress))
            report, shortlists = answer.report, {options.valves: Shortlist.of(answer)}
            fires = answer.fires if problem.for_verdict is problem else {}
        else:
            report = SearchReport(["The scheme was checked as it was given."])
            improved = improvements(problem, problem.scheme, progress)
            shortlists = {options.valves: Shortlist(improved=improved)}
        with suppress(OutOfTime):  # each step leaves a whole solution
            if answer and options.by_value:
                progress.begin("Fewer valves, and other controls")
                shortlists = menu(problem, answer, progress)
            elif answer and (sizes := smaller_sizes(problem)):
                progress.begin("Fewer valves")
                was_cut_short, progress.cut_short = progress.cut_short, True  # until they are done
                parts = sweep(problem, sizes, progress)
                shortlists |= {size: part[0] for size, part in zip(sizes, parts, strict=True)}
                progress.cut_short = was_cut_short or any(part[1] for part in parts)
            alone = retuning_alone(problem, shortlists, progress)
            asked = shortlists[options.valves] = replace(
                shortlists[options.valves], retuning_alone=alone
            )
            if answer and not (options.quick or options.by_value):
                with only_while(progress.may_add_extras):
                    shortlists[options.valves] = explained(problem, answer, asked, progress)
    if not report.reduced_links:  # only the paper's method needs it, but every result shows it
        reduction = reduce_network(
            ProblemArrays.of(problem, problem.day), options.elevation_threshold
        )
        report.reduced_links = len(reduction.arrays.network.links)
    history = History.of(problem, report, progress)
    return Solution(shortlists, history, is_verified=True, fires=fires)
