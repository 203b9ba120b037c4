"""The default method: a search around the leaders, with elastic outer approximation beside it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, zip_longest
from typing import Protocol

import numpy as np

from solver.design.controls import CONTROLS
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.reduction import Reduction, reduce_network
from solver.problem.candidates import Placement, pipes_of
from solver.problem.findings import Findings
from solver.problem.problem import Problem
from solver.runtime.beside import Beside
from solver.runtime.progress import Progress
from solver.siting.beam import BeamSearch
from solver.siting.layouts import Layouts
from solver.siting.scoring import Scorer
from solver.siting.stress_steps import StressSteps

_TIME_SHARE = 0.7  # the rest is for settings and checks
_BEFORE_A_FIRST_DESIGN = 0.35
_WIDTHS = (1, 2, 4, 8, 16)
_EFFORT, _EFFORT_IN_SERVICE = 8e3, 2e4
_LEAST_WORK = 3e6
# Past these, one wider beam that gains nothing is enough to stop at: where no beam has beaten the
# greedy design, and anywhere.
_DEAR_WORK = (6e6, 1.3e8)
_GAIN = 0.01  # metres of AZP
_MOST_FAILURES = 8  # leaders that EPANET may refuse before the search stops asking it
_LET_DOWN = 0.25  # of a leader's gain: if its replay loses more, the search looks elsewhere too
_FINALISTS = 8
_MASTER_CANDIDATES = 30
_MASTER_WORK = 800  # links times iterations
_LARGEST_MASTER = 4000  # links; beyond this one master takes longer than the whole search


class Referee(Protocol):
    """EPANET's word on a placement. Screening only estimates."""

    def replayed_azp(self, placement: Placement) -> float | None:
        """Under its best settings. None if no settings both lower AZP and pass `verify`."""

    def get_ahead(self, leads: list[Placement]) -> None:
        """These are likely to be the leads, so work on them need not wait."""

    def misbehaving(self, placement: Placement) -> list[int]:
        """Its valves that EPANET finds in another state than screening does."""


def best_method(
    problem: Problem,
    views: list[ProblemArrays],
    referee: Referee,
    progress: Progress,
    seeded: bool = True,
    is_brief: bool = False,
) -> Findings:
    """A search on each view of the problem. Their leads take turns."""
    first = BestMethod(problem, views[0], referee, progress).run(seeded, is_brief)
    others = [BestMethod(problem, view, referee, progress).run(seeded=False) for view in views[1:]]
    leads = {}
    for count in first.leads:
        turns = zip_longest(*(each.leads[count] for each in (first, *others)))
        leads[count] = list(dict.fromkeys(filter(None, chain.from_iterable(turns))))
    return replace(first, leads=leads)


class BestMethod:
    def __init__(
        self, problem: Problem, arrays: ProblemArrays, referee: Referee, progress: Progress
    ) -> None:
        self.problem, self.arrays, self.referee, self.progress = problem, arrays, referee, progress
        self.candidates = arrays.candidates
        self.scorer = Scorer(arrays, CONTROLS[problem.options.control])
        has_fires = arrays.service and arrays.service.fire
        stress = StressSteps(problem, arrays, self.scorer) if has_fires else None
        self.search = BeamSearch(arrays, self.scorer, Layouts(problem), stress)
        self._accepted: dict[Placement, float] = {}  # with the AZP to expect of it
        self._bests = [np.inf]  # after each piece of work
        self._failures, self._promised = 0, np.inf

    def run(self, seeded: bool = True, is_brief: bool = False) -> Findings:
        """Only a run's first search is `seeded` by the outer approximation."""
        progress, search, counts = self.progress, self.search, self.problem.valve_counts
        reduction = reduce_network(
            replace(self.arrays, service=None), self.problem.options.elevation_threshold
        )
        sizes = len(self.arrays.network.links), len(reduction.arrays.network.links)
        if not self.candidates.free:
            reason = "Every site was given, so only settings were chosen."
            # A valve that is turned round acts as a closure, which EPANET may not bear out.
            ways = list(dict.fromkeys(filter(None, (search.base, search.with_the_flow))))
            leads = dict.fromkeys(counts, ways)
            if not search.base:
                asked = self.problem.options.valves
                reason = "No open pipe can take one." if asked else "No PRV was asked for."
            return Findings(leads, reason, *sizes)
        if seeded:
            progress.begin("First design")
        self._follow(search.grow())
        self._publish()
        approximation = None
        if seeded and sizes[1] <= _LARGEST_MASTER and not progress.expired(_TIME_SHARE):
            work = partial(self._elastic_seeds, reduction)
            approximation = Beside(work, progress, self.problem.is_worth_a_copy)
        progress.begin("Search" if seeded else "Further search")
        reason = self._widening_search(is_brief)
        if approximation:
            # Its placements join at this point and no other, however soon they were ready.
            self.referee.get_ahead(self._leads(counts[0]))
            before = search.best_score()
            self.scorer.score(approximation.answer())
            if search.best_score() < before - _GAIN:
                reason = self._widening_search(is_brief)
        leads = {count: self._leads(count) for count in counts}
        fewer = search.leaders(range(self.candidates.free), 1)
        with_fewer = min((self.scorer.scores[each] for each in fewer), default=np.inf)
        return Findings(leads, reason, *sizes, None, self._promised, with_fewer)

    def _follow(self, work: Iterator[Placement], budget: float = np.inf) -> bool:
        """Whether the work came to its own end."""
        for tried in work:
            best = self.search.best_score()
            improved = best < self._bests[-1] - 1e-3
            if improved or len(self._bests) % 4 == 0:
                shown = self.search.best() if improved else tried
                pipes = pipes_of(shown, self.arrays.network, self.problem.model)
                self.progress.report("iteration", pipes, self.scorer.scores[shown])
            self._bests.append(best)
            if self.scorer.screener.work > budget or self.progress.expired(_TIME_SHARE):
                return False
            if self._must_hurry():
                return False
        return True

    def _must_hurry(self) -> bool:
        """In service, making a design of the leader takes longer than finding it."""
        if self.progress.at_hand or not self.problem.options.in_service:
            return False
        return self.progress.is_late_for_a_first_design(_BEFORE_A_FIRST_DESIGN)

    def _publish(self) -> None:
        """Make a design of the leader, so that one is always at hand."""
        search, confirm = self.search, self.scorer.confirm
        while self._failures < _MOST_FAILURES:
            leaders = search.confirmed_leaders(self.candidates.free, 2)
            to_beat = min(self._accepted.values(), default=np.inf) - 0.05
            if not leaders or confirm(leaders[0]) > to_beat:
                return
            if self.progress.expired(_TIME_SHARE if self._accepted else 1):
                return
            estimate, azp = confirm(leaders[0]), self.referee.replayed_azp(leaders[0])
            self._promised = min(self._promised, estimate)
            if azp is not None:
                gain = self.problem.azp_today - estimate
                borne_out = azp - estimate < max(_LET_DOWN * gain, 0.1)
                self._accepted[leaders[0]] = estimate if borne_out else azp
                if borne_out:
                    return
            self._failures += 1
            search.rule_out(leaders[0], self.referee.misbehaving(leaders[0]))
            self._follow(search.grow())

    def _widening_search(self, is_brief: bool) -> str:
        """Work is counted, not timed, so that every computer finds the same design."""
        search, screener = self.search, self.scorer.screener
        size = max(len(self.arrays.network.links), 300) ** 0.85 * max(self.candidates.free, 3) ** 2
        is_thorough = self.arrays.service and not self.problem.is_costly_in_service
        effort = _EFFORT_IN_SERVICE if is_thorough else _EFFORT
        budget, bests = screener.work + effort * size, [search.best_score()]
        for width in _WIDTHS[: 1 if is_brief else None]:
            if self.progress.expired(_TIME_SHARE):
                break
            ended = self._follow(search.improve(width), budget)
            self._publish()
            if not ended:
                return "The search stopped after the effort allowed for a network of this size."
            bests.append(search.best_score())
            if self._has_stopped_paying(bests):
                break
        return "The search stopped because no move around the leaders improves on them."

    def _has_stopped_paying(self, bests: list[float]) -> bool:
        """`bests` are before the first beam and after each."""
        if self.arrays.service:  # valves that only gain together are common, and are found late
            return False
        work = self.scorer.screener.work
        is_dear = work > _DEAR_WORK[bests[-1] < bests[0] - _GAIN]
        idle = 1 if is_dear else 3
        is_idle = len(bests) > max(idle, 2) and bests[-1] > bests[-1 - idle] - _GAIN
        return is_idle and work > _LEAST_WORK

    def _leads(self, count: int) -> list[Placement]:
        most = count - len(self.candidates.forced)
        found = self.search.confirmed_leaders(most, 2 if self.progress.cut_short else _FINALISTS)
        scores = {placement: self.scorer.confirm(placement) for placement in found}
        scores |= {p: score for p, score in self._accepted.items() if self.search.size(p) <= most}
        return sorted(scores, key=lambda placement: (scores[placement], placement))

    def _elastic_seeds(self, reduction: Reduction) -> list[Placement]:
        """Algorithm 1 with elastic cuts, on the reduced network and a shortlist of its links."""
        self.progress.begin("Outer approximation")
        # Pyomo is slow to import, and a what-if with every site given need not wait for it.
        from solver.siting.paper.decomposition import Decomposition
        from solver.siting.paper.master import Effort
        from solver.siting.paper.outer_approximation import algorithm_1

        candidates = self.candidates.only_on(self.search.shortlist(_MASTER_CANDIDATES))
        reduced = reduction.restricted(candidates)
        if not reduced.candidates.free:
            return []
        effort = Effort(gap=0.01, nodes=1, checks=200, elastic=True, time_share=_TIME_SHARE / 2)
        iterations = int(np.clip(_MASTER_WORK // len(reduced.network.links), 1, 4))
        parts = Decomposition(reduced, self.scorer.sample, effort, may_shut=True)
        algorithm_1(parts, self.problem.model, self.progress, iterations, patience=1)
        return [reduction.expanded(placement, candidates) for placement in parts.feasible]
