"""What service costs: against the normal day alone, limit by limit, and what would buy it back."""

from collections import ChainMap
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from solver.design.controls import CONTROLS
from solver.design.design import Design
from solver.design.solution import BuyBack, Relaxed, Shortlist
from solver.runtime.beside import Beside
from solver.settings.final import FinalSettings
from solver.settings.normal_day import for_the_normal_day
from solver.variants.buy_back import WORTH_OFFERING, BuyBacks
from solver.variants.controls import by_control, can_be_the_answer
from solver.variants.holding_back import relaxations, with_what_bars_better_sites


def with_what_service_costs(settings: FinalSettings, shortlist: Shortlist) -> Shortlist:
    """Time that runs out here leaves figures out, and the design as it is."""
    problem, arrays, progress = settings.problem, settings.arrays, settings.progress
    ahead, settings.costs_ahead = settings.costs_ahead, None  # its copies end when it is dropped
    if not progress.remaining(0.9):
        return shortlist
    progress.begin("What service costs")
    aside = progress.aside()
    best = settings.best_on(shortlist.designs[0]) if shortlist.designs else None
    waiting = [
        kind
        for kind in CONTROLS
        if best and best.design.actions and kind not in can_be_the_answer(problem)
    ]
    buying_back = [
        Beside(task, progress, problem.is_worth_a_copy, can_wait=True)
        for task in BuyBacks(problem, arrays, best, aside).tasks()
    ]
    compared: list[Callable[[], dict[str, Design]]]
    if ahead and ahead.leader is best:
        plain, relaxed = ahead.plain.answer(), [each.answer() for each in ahead.relaxed]
        ahead.curves.hand_over()
        compared = [partial(_under, settings, shortlist, waiting)]
    else:
        ahead, pays = None, not problem.is_costly_in_service
        # Those that go by the clock build on each other.
        chains = ([k for k in waiting if CONTROLS[k].follows_flow is way] for way in (True, False))
        compared = [
            Beside(partial(_under, settings, shortlist, chain), progress, pays).answer
            for chain in filter(None, chains)
        ]
        relaxed = relaxations(problem, arrays, best, True, aside) if best else []
        plain = for_the_normal_day(problem, arrays, best, aside)
    if plain and best:
        relaxed = with_what_bars_better_sites(problem, arrays, best, plain, relaxed, aside)
    elif plain:
        relaxed = relaxations(problem, arrays, plain, False, aside)
    kinds = ChainMap(shortlist.by_control, *(each() for each in compared))
    return replace(
        shortlist,
        by_control={kind: kinds[kind] for kind in CONTROLS if kind in kinds},
        relaxed=[each for each, _ in relaxed],
        for_normal_day=plain.design if plain else None,
        buy_backs=[_no_worse_than(relaxed, each.answer()) for each in buying_back],
    )


def _no_worse_than(relaxed: list[tuple[Relaxed, float]], found: tuple[BuyBack, float]) -> BuyBack:
    """Costing one hydrant's limit may have found more than the search with a few waived."""
    way, azp = found
    for each, eased in relaxed if way.easing == "waived" else ():
        if each.limit.hydrant == each.limit.junction and eased < azp - WORTH_OFFERING:
            way, azp = replace(way, design=each.design, waived=(each.limit.hydrant,)), eased
    return way


def _under(settings: FinalSettings, shortlist: Shortlist, controls: list[str]) -> dict[str, Design]:
    best = settings.best_on(shortlist.designs[0])
    tuned = {kind: settings.best_on(design) for kind, design in shortlist.by_control.items()}
    known = {kind: each for kind, each in tuned.items() if each}
    kinds = by_control(settings.tuned, best, [], controls, known) if best else {}
    return {kind: each.design for kind, each in kinds.items()}
