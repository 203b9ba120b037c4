"""What would buy back the saving that fires cost: each way is another problem, searched briefly."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from solver.design.controls import FlowModulated
from solver.design.solution import OFFERED_RESERVE, BuyBack
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.problem import Problem
from solver.runtime.errors import SimulationError
from solver.runtime.progress import Progress
from solver.settings.tuned import TunedDesigns, rank
from solver.siting.best import best_method
from solver.tuning.replayer import Iterate
from solver.variants.holding_back import binding_limits
from solver.verify.fires import FireTrial

_FEW = 5  # hydrants
_LEADS = 2
WORTH_OFFERING = 0.02  # metres of AZP
_TIME_SHARE = 0.85


class BuyBacks:
    """`best` is the design in service, if there is one."""

    def __init__(
        self, problem: Problem, arrays: ProblemArrays, best: Iterate | None, progress: Progress
    ) -> None:
        self._problem, self._arrays, self._best, self._progress = problem, arrays, best, progress

    def tasks(self) -> list[Callable[[], tuple[BuyBack, float]]]:
        """The work for each way that the options leave open. The longest is first."""
        problem, options, ways = self._problem, self._problem.options, list[BuyBack]()
        if options.control != FlowModulated.kind and (options.valves or options.retune_existing):
            ways.append(BuyBack("flow-modulated", None))
        if problem.holds_fires:
            if options.fire_reserve < OFFERED_RESERVE:
                ways.append(BuyBack("reserve", None))
            ways += [BuyBack("waived", None), BuyBack("no fires", None)]
        return [partial(self._bought_back, way) for way in ways]

    def _bought_back(self, way: BuyBack) -> tuple[BuyBack, float]:
        """With the AZP that it reaches."""
        found = None
        if self._has_time():
            try:
                if way.easing == "waived":
                    way, found = self._with_few_waived(way)
                else:
                    found = self._searched(self._eased_problem(way), self._best)
            except SimulationError:
                found = None
        way = replace(way, is_known=self._has_time())
        if found and self._gains(found):
            return replace(way, design=found.design), found.azp
        return way, self._to_beat

    @property
    def _to_beat(self) -> float:
        return self._best.azp if self._best else self._problem.azp_today

    def _gains(self, found: Iterate) -> bool:
        return found.azp < self._to_beat - WORTH_OFFERING

    def _has_time(self) -> bool:
        return bool(self._progress.remaining(_TIME_SHARE))

    def _eased_problem(self, way: BuyBack) -> Problem:
        return self._problem.varied(sweep=False, **way.changes(self._problem.options.waive))

    def _searched(
        self, problem: Problem, start: Iterate | None, may_move: bool = True
    ) -> Iterate | None:
        """The best of the same valves, and of a brief search's leaders."""
        tuned, options = TunedDesigns(problem, self._arrays, self._progress), problem.options
        found = [_retuned(tuned, start)] if start else []
        if may_move and options.method == "best" and not (start and problem.is_costly_in_service):
            findings = best_method(problem, tuned.views[:1], tuned, self._progress, False, True)
            leads = findings.leads[options.valves][:_LEADS]
            found += [tuned.of(each, options.control) for each in leads if self._has_time()]
        best = None
        for each in sorted(filter(None, found), key=rank):
            if self._has_time() and not (best and rank(best) <= rank(each)):
                proved = tuned.proved(each, everywhere=not problem.is_costly_in_service)
                best = min(filter(None, (best, proved)), key=rank, default=None)
        return best

    def _with_few_waived(self, way: BuyBack) -> tuple[BuyBack, Iterate | None]:
        for choose in (self._binding, self._barring_better_sites):
            chosen, start = choose(way)
            found = self._searched(self._eased_problem(chosen), start) if chosen.waived else None
            if found and self._gains(found):
                return self._with_only_the_lost(chosen, found)
        return way, None

    def _binding(self, way: BuyBack) -> tuple[BuyBack, Iterate | None]:
        """The weakest, if they are few, and then those that bind as the settings come down."""
        hydrants, names, found = self._problem.hydrants, self._problem.model.node_ids, self._best
        at_risk = hydrants.most_at_risk().tolist()
        weak = [names[k] for k in at_risk if hydrants.rating(k).flow < hydrants.fire_flow(k)]
        way = replace(way, waived=tuple(weak[:_FEW] if len(weak) <= _FEW or not found else ()))
        while found and len(way.waived) < _FEW and self._has_time():
            problem = self._eased_problem(way)
            tuned = TunedDesigns(problem, self._arrays, self._progress)
            eased = _retuned(tuned, found)
            if not (proved := eased and tuned.proved(eased, everywhere=False)):
                break
            found, limits = proved, binding_limits(problem, proved, holds=True)
            if not (binding := [each.hydrant for each in limits if each.hydrant]):
                break
            way = replace(way, waived=tuple(dict.fromkeys([*way.waived, *binding]))[:_FEW])
        return way, found

    def _barring_better_sites(self, way: BuyBack) -> tuple[BuyBack, Iterate | None]:
        """Those that the best design with no fires would lose most."""
        free = self._searched(self._eased_problem(BuyBack("no fires", None)), self._best)
        if not (free and self._gains(free)):
            return way, None
        trial = FireTrial(self._problem.hydrants, free.patched, free.design)
        lost = trial.everywhere(self._has_time).losses()[:_FEW]
        return replace(way, waived=tuple(burn.fire.junction for burn in lost)), self._best

    def _with_only_the_lost(self, way: BuyBack, found: Iterate) -> tuple[BuyBack, Iterate | None]:
        """One that the design does not lose need not be waived."""
        trial = FireTrial(self._problem.hydrants, found.patched, found.design)
        lost = trial.at(np.sort(self._problem.model.nodes_of(way.waived))).losses()
        if 0 < len(lost) < len(way.waived):
            way = replace(way, waived=tuple(burn.fire.junction for burn in lost))
            return way, self._searched(self._eased_problem(way), found, may_move=False)
        return way, found


def _retuned(tuned: TunedDesigns, start: Iterate) -> Iterate | None:
    """Another problem's design, tuned on from where it is."""
    problem, control = tuned.problem, tuned.problem.options.control
    if control == FlowModulated.kind and not start.design.has_curves:
        return tuned.under(replace(start, fires=()), control)
    index, hydrants = problem.model.node_index, problem.hydrants
    burning = [(index[fire.junction], fire.moment) for fire in start.fires if problem.holds_fires]
    fires = [hydrants.fire(node, moment) for node, moment in burning if node in hydrants.nodes]
    return tuned.eased(replace(start, fires=tuple(fires))) if start.design.actions else start
