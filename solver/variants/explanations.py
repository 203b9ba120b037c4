"""What is shown beside the answer. It is worked out afterwards, and cannot change the answer."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solver.problem.problem import Problem
from solver.runtime.deadline import OutOfTime
from solver.runtime.progress import FOR_EXTRAS, Progress
from solver.runtime.workers import run_side_by_side
from solver.siting.pool import Answer
from solver.tuning.trial import Trial
from solver.variants.buy_back import easings, no_worse_than, offer
from solver.variants.controls import by_control, controls_to_tune, under_control
from solver.variants.eased import solve_changed
from solver.variants.holding_back import binding_limits, with_what_bars_better_sites, without_limit
from solver.variants.solution import BuyBack, Relaxed, Shortlist


def explained(
    problem: Problem, answer: Answer, shortlist: Shortlist, progress: Progress
) -> Shortlist:
    """Add the other controls and, in service, what service costs and what would buy that back.

    Time that runs out here leaves figures out, and the design as it is.
    """
    best, in_service = answer.best, problem.options.in_service
    has_valves = bool(best and best.design.actions)
    if not progress.remaining(FOR_EXTRAS):
        return shortlist
    kinds = controls_to_tune(problem, answer)[::-1] if has_valves else []
    ways = easings(problem) if in_service else []
    limits = binding_limits(problem, best, holds=True) if best and in_service else []
    tasks: dict[Any, Callable[..., Any]] = {  # the longest are first
        **{("way", way): partial(offer, way) for way in ways[:1]},
        **{kind: partial(under_control, kind) for kind in kinds},
        **{("way", way): partial(offer, way) for way in ways[1:]},
        **{limit: partial(without_limit, limit) for limit in limits},
    }
    if in_service:
        progress.begin("What service costs")
        tasks["normal day"] = _for_the_normal_day
    calls = [partial(_with_shared, task) for task in tasks.values()]
    done = dict(zip(tasks, run_side_by_side(calls, (problem, best), progress), strict=True))

    if has_valves:
        tuned = {kind: done[kind] for kind in kinds if done[kind] or progress.remaining(FOR_EXTRAS)}
        designs = {kind: each.design for kind, each in by_control(problem, answer, tuned).items()}
        shortlist = replace(shortlist, by_control=designs)
    if not in_service:
        return shortlist
    plain = done["normal day"]
    relaxed = [done[each] or (Relaxed(each, None, is_known=False), np.inf) for each in limits]
    with suppress(OutOfTime):
        if plain:
            relaxed = with_what_bars_better_sites(problem, best, plain, relaxed, progress.aside())
    offers = [done["way", way] or (BuyBack(way, None, is_known=False), np.inf) for way in ways]
    return replace(
        shortlist,
        relaxed=[each for each, _ in relaxed],
        for_normal_day=plain.design if plain else None,
        buy_backs=[no_worse_than(relaxed, each) for each in offers],
    )


def _with_shared(
    task: Callable[..., Any], shared: tuple[Problem, Trial | None], clock: Progress
) -> Any:
    return task(*shared, clock)


def _for_the_normal_day(problem: Problem, best: Trial | None, progress: Progress) -> Trial | None:
    """Return the design that the normal day alone would get, against which service is costed."""
    found = solve_changed(problem, best, progress, may_move=True, in_service=False)
    return None if progress.cut_short else found
