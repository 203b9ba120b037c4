"""Designs with boundary valves, from each stage of the search for them."""

from dataclasses import replace
from itertools import product

import numpy as np

from solver.problem.candidates import Placement, closed_by, closures_of, links_of, pipes_of
from solver.settings.tuned import TunedDesigns, rank
from solver.siting.closures import ClosureSearch
from solver.tuning.replayer import Iterate

_LEADS, _LEADS_IF_ROUGH = 3, 6  # of a stage
_SEEDS = 4
_SECOND_TRIES = 2  # of a stage whose leads EPANET refuses, or does not bear out
# Metres of AZP by which tuning may beat an estimate, with several feeds to balance.
_DOUBT, _DOUBT_OF_A_RUNNER_UP = 0.3, 0.1
_LET_DOWN = 0.5  # metres of AZP
_LARGE = 100_000  # steps times links


class Boundaries:
    """A stage is tuned before the next begins, so more closures only add to the designs found.

    `to_beat` is the AZP without any. Where screening `is_rough`, every lead is tuned, and
    replays take the best further.
    """

    def __init__(
        self, tuned: TunedDesigns, to_beat: float, is_rough: bool = False, effort: float = 1.0
    ) -> None:
        self._tuned, self._problem, self._progress = tuned, tuned.problem, tuned.progress
        self._to_beat, self._is_rough, self._effort = to_beat, is_rough, effort
        self._found: list[Iterate] = []

    def designs(self, count: int, leads: list[Placement]) -> list[Iterate]:
        """With at most `count` new PRVs. `leads` are the method's own."""
        problem, views = self._problem, self._tuned.views
        candidates = views[0].candidates
        # In service, screening alone is too hopeful even of the links that must be closed.
        first = 0 if candidates.closed and problem.options.in_service else 1
        if not (stages := range(first, candidates.free_closures + 1)):
            return []
        if problem.options.method == "paper":  # its sites stay as they are
            candidates = candidates.only_on(links_of(leads[0] if leads else ()))
        candidates = replace(candidates, free=min(count - len(candidates.forced), candidates.free))
        searches = [
            ClosureSearch(problem, replace(view, candidates=candidates), leads[:_SEEDS])
            for view in views[: None if self._is_rough else 1]
        ]
        for closures, search in product(stages, searches):
            for attempt in range(1 + _SECOND_TRIES):
                if self._progress.expired(0.7) or self._stage(
                    search, closures, self._effort * 0.5**attempt
                ):
                    break
            if self._is_rough and self._found:
                control, best = problem.options.control, min(self._found, key=rank)
                self._found.append(self._tuned.traded(self._tuned.lowered(best, control), control))
        return sorted(self._found, key=rank)

    def _stage(self, search: ClosureSearch, closures: int, effort: float) -> bool:
        """Whether its leader was borne out, or promised too little to try."""
        problem, tuned = self._problem, self._tuned
        leads = search.stage(
            closures, self._progress, _LEADS_IF_ROUGH if self._is_rough else _LEADS, effort
        )
        leads = {p: azp for p, azp in leads.items() if closures_of(p) or problem.candidates.closed}
        is_borne_out, doubt = not leads, np.inf if self._is_rough else _DOUBT
        for placement, estimate in leads.items():
            if estimate - doubt > self._to_beat or self._progress.expired(0.8):
                return True
            where = placement, search.arrays.network, problem.model
            self._progress.report("iteration", pipes_of(*where), estimate, closed=closed_by(*where))
            design = self._design(placement)
            if design and design.azp < estimate + _LET_DOWN:
                is_borne_out = True
                if problem.is_costly_in_service or problem.today.flow.size > _LARGE:
                    break
                doubt = doubt if self._is_rough else _DOUBT_OF_A_RUNNER_UP
            elif not is_borne_out:
                search.rule_out(placement, [] if design else tuned.misbehaving(placement))
        return is_borne_out

    def _design(self, placement: Placement) -> Iterate | None:
        """A lead that could come first is tried in fires, or it might bar a sounder one."""
        tuned = self._tuned
        design = tuned.of(placement, self._problem.options.control)
        if design and self._problem.holds_fires and design.azp < self._to_beat:
            design = tuned.proved(design, not self._problem.is_costly_in_service)
        if design:
            self._found.append(design)
            self._to_beat = min(self._to_beat, design.azp)
        return tuned.announce(design)


def with_shut_valves_closed(tuned: TunedDesigns, found: Iterate) -> Iterate:
    """A new PRV that stays shut in every case becomes a closure, while there is one to spare."""
    problem = tuned.problem
    for action, passes in zip(found.design.actions, found.passing, strict=True):
        design, link = found.design, problem.model.link_index[action.link]
        if len(design.closures) == problem.options.boundary_valves:
            break
        if action.is_new and not passes and link in problem.candidates.closable:
            closures = tuple(sorted((*design.closures, action.link)))
            found = tuned.with_fewer_valves(
                found, replace(design.without(action.link), closures=closures)
            )
    return found
