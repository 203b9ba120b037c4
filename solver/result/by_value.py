"""The choice by net present value. It is made here, so that new prices need no new search."""

from dataclasses import replace
from functools import cache

from solver.design.design import Design
from solver.economics.case import Accounts
from solver.economics.effects import Appraiser
from solver.result.alternatives import Alternatives
from solver.runtime.progress import FOR_EXTRAS, Progress
from solver.verify.replayed import ReplayedDesign


def chosen_by_value(found: Alternatives, progress: Progress) -> Alternatives:
    """The answer pays best. It is today's network if nothing pays, unless sites were given."""
    problem, menu = found.best.problem, found.menu
    accounts = Accounts(Appraiser(problem, found.best.run), found.retuning_alone)

    def in_time() -> bool:
        return progress.may_check() and progress.seconds < FOR_EXTRAS * progress.time_limit

    @cache
    def value(each: ReplayedDesign) -> float:
        return accounts.of_other(each, in_time).net_present_value if each.design else 0.0

    every = sorted((each for some in menu.values() for each in some), key=value)
    by_count = dict(sorted({len(each.pipes): each for each in every}.items()))
    is_required = (problem.options.force or problem.options.close) and by_count
    nothing = [] if is_required else [ReplayedDesign(problem, Design())]
    best = max([*nothing, *by_count.values()], key=value)
    alike = next((some for some in menu.values() if best in some), [])
    by_control = {each.design.control: each for each in sorted(alike, key=value)}
    return replace(found, best=best, runners_up=[], sweep=by_count, by_control=by_control)
