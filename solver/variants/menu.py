"""The designs to choose from by net present value: each number of valves, under each control."""

from dataclasses import replace
from functools import partial

from solver.inputs.options import DEFAULTS
from solver.problem.problem import Problem
from solver.runtime.budget import Budget
from solver.runtime.deadline import only_while
from solver.runtime.progress import Progress
from solver.runtime.workers import Work, run_side_by_side
from solver.siting.pool import Answer
from solver.variants.controls import controls_to_tune, under_control
from solver.variants.forced import solve_without_harm
from solver.variants.solution import Shortlist

_SHARE = 0.7  # of the time limit. Every design must then still be sized and priced.
_WORTH_PRICING = ("fixed", "flow-modulated")  # a schedule costs what a curve does, and gains less


def menu(problem: Problem, most: Answer, progress: Progress) -> dict[int, Shortlist]:
    """By number of valves. `most` is the answer with as many as are allowed."""
    counts = list(range(problem.fewest_valves, problem.options.valves))[::-1]
    tasks: list[Work[Problem, Shortlist | None]] = [partial(_of_the_answer, most)]
    tasks += [partial(_with_fewer, count) for count in counts]
    with only_while(
        lambda: progress.seconds < _SHARE * progress.time_limit and progress.may_search()
    ):
        found = run_side_by_side(tasks, problem, progress)
    progress.cut_short |= not all(found) or not progress.remaining(_SHARE)
    found[0] = found[0] or Shortlist.of(most)
    pairs = zip([problem.options.valves, *counts], found, strict=True)
    return {count: shortlist or Shortlist() for count, shortlist in pairs}


def _with_fewer(valves: int, problem: Problem, progress: Progress) -> Shortlist | None:
    smaller = problem.varied(valves=valves, sweep=False)
    budget = replace(Budget.for_the_answer(smaller.size, progress, False), time_share=_SHARE)
    answer = solve_without_harm(smaller, budget)
    return (
        None
        if progress.cut_short and not answer.best
        else _of_the_answer(answer, smaller, progress)
    )


def _of_the_answer(answer: Answer, problem: Problem, progress: Progress) -> Shortlist:
    """Its best sites, under each control."""
    if not (best := answer.best):
        return Shortlist.of(answer)
    trials = [best]
    if problem.options.control == DEFAULTS["control"] and best.design.actions:
        trials += answer.by_control.values()
        for kind in controls_to_tune(problem, answer):
            if kind in _WORTH_PRICING and (found := under_control(kind, problem, best, progress)):
                trials.append(found)
    return Shortlist(list(dict.fromkeys(trial.design for trial in trials)))
