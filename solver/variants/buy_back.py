"""What would buy back the saving that fires cost: each way is another problem, searched briefly."""

from dataclasses import replace

import numpy as np

from solver.design.controls import FlowModulated
from solver.problem.problem import Problem
from solver.runtime.progress import Progress
from solver.tuning.trial import Trial
from solver.variants.eased import solve_changed
from solver.variants.holding_back import Costed, binding_limits
from solver.variants.solution import OFFERED_RESERVE, BuyBack, Easing
from solver.verify.fires import FireTrial

_FEW = 5  # hydrants
_WORTH_OFFERING = 0.02  # metres of AZP

Offer = tuple[BuyBack, float]  # with the AZP that it reaches


def easings(problem: Problem) -> list[Easing]:
    """Return the ways that the options leave open."""
    options, ways = problem.options, list[Easing]()
    if options.control != FlowModulated.kind and (options.valves or options.retune_existing):
        ways.append("flow-modulated")
    if problem.holds_fires:
        if options.fire_reserve < OFFERED_RESERVE:
            ways.append("reserve")
        ways += ["waived", "no fires"]
    return ways


def offer(easing: Easing, problem: Problem, best: Trial | None, progress: Progress) -> Offer:
    """Return what one way would gain over `best`, the design in service if there is one."""
    to_beat, way = best.azp if best else problem.azp_today, BuyBack(easing, None)
    if easing == "waived":
        way, found = _with_few_waived(problem, best, to_beat - _WORTH_OFFERING, progress)
    else:
        found = _eased(problem, way, best, progress)
    way = replace(way, is_known=not progress.cut_short)
    if found and found.azp < to_beat - _WORTH_OFFERING:
        return replace(way, design=found.design), found.azp
    return way, to_beat


def no_worse_than(relaxed: list[Costed], found: Offer) -> BuyBack:
    """Costing one hydrant's limit may have found more than the search with a few waived."""
    way, azp = found
    for each, eased in relaxed if way.easing == "waived" else ():
        if each.limit.hydrant == each.limit.junction and eased < azp - _WORTH_OFFERING:
            way, azp = replace(way, design=each.design, waived=(each.limit.hydrant,)), eased
    return way


def _eased(
    problem: Problem, way: BuyBack, start: Trial | None, progress: Progress, may_move: bool = True
) -> Trial | None:
    return solve_changed(problem, start, progress, may_move, **way.changes(problem.options.waive))


def _waiving(hydrants: list[str]) -> BuyBack:
    return BuyBack("waived", None, tuple(dict.fromkeys(hydrants))[:_FEW])


def _with_few_waived(
    problem: Problem, best: Trial | None, to_beat: float, progress: Progress
) -> tuple[BuyBack, Trial | None]:
    for choose in (_that_bind, _that_bar_better_sites):
        way, start = choose(problem, best, progress)
        found = _eased(problem, way, start, progress) if way.waived else None
        if found and found.azp < to_beat:
            # One that the design does not lose need not be waived.
            trial = FireTrial(problem.hydrants, found.patched, found.design)
            lost = trial.at(np.sort(problem.model.nodes_of(way.waived))).losses()
            if 0 < len(lost) < len(way.waived):
                way = _waiving([burn.fire.junction for burn in lost])
                found = _eased(problem, way, found, progress, may_move=False)
            return way, found
    return _waiving([]), None


def _that_bind(
    problem: Problem, best: Trial | None, progress: Progress
) -> tuple[BuyBack, Trial | None]:
    """Waive the weakest, if they are few, and then those that bind as the settings come down."""
    hydrants, names = problem.hydrants, problem.model.node_ids
    at_risk = hydrants.most_at_risk().tolist()
    weak = [names[k] for k in at_risk if hydrants.rating(k).flow < hydrants.fire_flow(k)]
    way = _waiving(weak if len(weak) <= _FEW or not best else [])
    while best and len(way.waived) < _FEW:
        if way.waived:
            best = _eased(problem, way, best, progress, may_move=False) or best
        limits = binding_limits(problem.varied(**way.changes(problem.options.waive)), best, True)
        binding = [
            each.hydrant for each in limits if each.hydrant and each.hydrant not in way.waived
        ]
        if not binding:
            break
        way = _waiving([*way.waived, *binding])
    return way, best


def _that_bar_better_sites(
    problem: Problem, best: Trial | None, progress: Progress
) -> tuple[BuyBack, Trial | None]:
    """Waive those that the best design with no fires would lose most."""
    if not (free := _eased(problem, BuyBack("no fires", None), best, progress)):
        return _waiving([]), None
    check = FireTrial(problem.hydrants, free.patched, free.design).everywhere(progress.may_search)
    return _waiving([burn.fire.junction for burn in check.losses()]), best
