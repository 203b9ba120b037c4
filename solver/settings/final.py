"""From leads to the shortlist of designs that EPANET accepts."""

from collections.abc import Callable
from contextlib import suppress

from solver.design.controls import CONTROLS, DayNight, Fixed, Scheduled
from solver.design.design import Design
from solver.design.solution import Shortlist
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import Placement, placement_of
from solver.problem.cases import LaterDays
from solver.problem.findings import Leads
from solver.problem.problem import Problem
from solver.problem.sentences import in_its_case
from solver.runtime.beside import can_copy
from solver.runtime.deadline import OutOfTime
from solver.runtime.progress import Progress
from solver.runtime.threads import meanwhile
from solver.settings.ahead import CostsAhead, ProofAhead
from solver.settings.boundaries import Boundaries, with_shut_valves_closed
from solver.settings.ladder import Ladder, is_worth_a_ladder
from solver.settings.site_scan import SiteScan
from solver.settings.tuned import TunedDesigns, best_unlike, rank
from solver.siting.beam import WORTHWHILE
from solver.tuning.replayer import Iterate
from solver.variants.controls import by_control, can_be_the_answer

_KEPT = 3  # the best design and its runners-up
_CONTENDS = 0.1  # metres of AZP behind the best
_LARGE = 100_000  # steps times links


class FinalSettings:
    def __init__(self, problem: Problem, arrays: ProblemArrays, progress: Progress) -> None:
        self.problem, self.progress, self._control = problem, progress, problem.options.control
        self.arrays = arrays  # of the normal day alone
        self.tuned = TunedDesigns(problem, arrays, progress)
        thorough = problem.options.method == "best" and is_worth_a_ladder(problem)
        self._ladder = Ladder(self.tuned) if thorough else None
        # The ladder has searches of its own, on every view.
        self.views_to_search = self.tuned.views[: 1 if thorough else None]
        self.promised_azp = problem.azp_today  # the search's, for the valves asked for
        self.searched_replays = False
        # By number of valves: designs under a simpler control, to do no worse than.
        self.simpler: Callable[[int], list[Iterate]] = lambda _: []
        # Given the AZP so far, those with a valve fewer, if there is any doubt that it beats them.
        self.with_one_fewer: Callable[[float], list[Iterate]] = lambda _: []
        self._answers: dict[Design, Iterate] = {}
        self.is_to_be_costed = False  # what service costs will be asked for
        self.costs_ahead: CostsAhead | None = None
        self._scanned: list[Iterate | None] = []  # by the number of free valves
        # Today's week is needed only at the end of the first design, and the other core is idle.
        meanwhile(lambda: problem.case(LaterDays).can_be_replayed)

    def shortlists(self, leads: Leads) -> dict[int, Shortlist]:
        return {count: self.shortlist(count, placements) for count, placements in leads.items()}

    def shortlist(self, count: int, leads: list[Placement]) -> Shortlist:
        try:
            return self._shortlist(count, leads)
        except OutOfTime:
            return self.at_hand(count)

    def at_hand(self, count: int) -> Shortlist:
        """What there is of it, now that the search has had to be ended."""
        self.progress.cut_short = True
        if count != self.problem.options.valves:
            return Shortlist()
        with suppress(OutOfTime):
            self.simpler(count)  # which a copy of the process may have made meanwhile
        return Shortlist([self.progress.at_hand[1]] if self.progress.at_hand else [])

    def _shortlist(self, count: int, leads: list[Placement]) -> Shortlist:
        """Only the number of valves that was asked for gets runners-up and other controls."""
        asked_for = count == self.problem.options.valves
        if asked_for:
            self.progress.begin("Settings and replay")
        elif self.progress.expired():
            return Shortlist()
        kept = _KEPT if asked_for and not self.problem.is_costly_in_service else 1
        if not (found := self.designs(count, leads, kept)):
            return Shortlist(refusals=self._refusals())
        best = min(found, key=rank)
        kinds: dict[str, Iterate] = {}
        if asked_for and best.design.actions and not self.problem.options.quick:
            kinds = by_control(self.tuned, best, found, can_be_the_answer(self.problem), {})
        forced = set(self.problem.options.force) & set(best.design.new_pipes)
        found = best_unlike([each for each in found if forced <= set(each.design.new_pipes)], kept)
        found[0] = self.tuned.announce(kinds.get(self._control)) or found[0]
        self._answers |= {each.design: each for each in (*kinds.values(), found[0])}
        return Shortlist([each.design for each in found], {k: v.design for k, v in kinds.items()})

    def _refusals(self) -> list[str]:
        """Of each limit, the nearest miss."""
        misses = sorted(self.tuned.refusals, key=lambda each: -each.amount)
        nearest = {(each.kind, each.element, each.case): each for each in misses}
        return sorted({in_its_case(each, self.problem.model) for each in nearest.values()})

    def best_on(self, design: Design) -> Iterate | None:
        """What tuning knows of one of a shortlist's designs. Another run's is tuned again."""
        if design in self._answers:
            return self._answers[design]
        placement = placement_of(design, self.problem.network, self.problem.model)
        found = self.tuned.of(placement, self._control)
        return found and self.tuned.proved(found)

    def designs(self, count: int, leads: list[Placement], kept: int) -> list[Iterate]:
        """All that were accepted. In service, only the best `kept`, as each takes every fire."""
        options = self.problem.options
        asked_for = count == options.valves
        if options.close and not leads:
            leads = [()]  # those closures alone
        found = self._in_service(count, leads) if options.in_service else self._best_of(leads, kept)
        if options.in_service and self._control == Scheduled.kind and not self._ladder:
            # It seldom loses to `simpler`, which may not be ready.
            if kept > 1:
                self._get_ahead_with(self._proved(found, 1), best_unlike(found, kept))
            self._proved(found, kept)
        simpler = self.simpler(count)
        falls_short = asked_for and found and self._falls_short(found[0])
        # Before the search over replays, which may take all the time there is.
        closing = self._with_closures(count, leads, found) if options.boundary_valves else []
        if self._ladder or falls_short or not (found or simpler or self._only_closes(count)):
            if asked_for:
                self.progress.begin("Search over replays")
                self.searched_replays = True
            found += self._ladder.up_to(count) if self._ladder else self._by_replays(count)
        if options.boundary_valves:
            found += closing
            found += [with_shut_valves_closed(self.tuned, e) for e in best_unlike(found, _KEPT)]
        if not options.in_service:
            return found
        for each in simpler if leads else ():
            if self._may_lead(each, found):
                found += filter(None, [self.tuned.under(each, self._control)])
        if self._control == Fixed.kind and not self._is_slow:
            found += [self.tuned.at_better_ends(each) for each in best_unlike(found, 1)]
        proved = self._proved([*found, *simpler], kept)
        azp = min((each.azp for each in proved), default=self.problem.azp_today)
        return proved + (self.with_one_fewer(azp) if asked_for and leads else [])

    def _get_ahead_with(self, leaders: list[Iterate], contenders: list[Iterate]) -> None:
        """Copies try the runners-up in fires, while the leader is tuned under simpler controls."""
        problem, tuned = self.problem, self.tuned
        pays = problem.is_worth_a_copy and problem.periods.count > 1 and not problem.options.quick
        if not (pays and leaders and (leader := leaders[0]).design.actions and can_copy()):
            return
        proofs = [ProofAhead(tuned, each) for each in contenders if each not in tuned.proofs]
        if self.is_to_be_costed and self.progress.remaining(0.9):
            tuned.under(leader, Fixed.kind)  # which curves start from too
            self.costs_ahead = CostsAhead(tuned, self.arrays, leader)
        by_control(tuned, leader, [], can_be_the_answer(problem), {})
        for each in proofs:
            each.hand_over()

    def _with_closures(
        self, count: int, leads: list[Placement], found: list[Iterate]
    ) -> list[Iterate]:
        """They only add to the designs that a run with no closures finds, so they do no worse."""
        tuned, problem = self.tuned, self.problem
        if count == problem.options.valves:
            self.progress.begin("Boundary valves")
        if problem.holds_fires and not self.progress.remaining(0.25):
            self._proved(found, 1)  # later there may be no time, and then none would hold
        best = best_unlike(found, 1)
        seeds = [
            placement_of(e.design.without(*e.design.closures), problem.network, problem.model)
            for e in best
        ]
        to_beat = best[0].azp if best else problem.azp_today
        return Boundaries(tuned, to_beat, bool(self._ladder)).designs(count, seeds + leads)

    def _may_lead(self, simpler: Iterate, found: list[Iterate]) -> bool:
        """Under the control asked for. Screening says little of a curve, or of a small tank."""
        is_rough = CONTROLS[self._control].follows_flow or self._ladder
        if is_rough or all(rank(simpler) < rank(e) for e in found):
            return True
        placement = placement_of(simpler.design, self.problem.network, self.problem.model)
        is_new = (placement, self._control) not in self.tuned.designs
        return is_new and self.tuned.promise(placement) < min(e.azp for e in found) - _CONTENDS

    def _proved(self, found: list[Iterate], kept: int) -> list[Iterate]:
        """The best few. Fires can only raise a design, so one that is behind need not be tried."""
        proved: list[Iterate] = []
        for each in sorted(found, key=rank):
            unlike = best_unlike([e for e in proved if self.tuned.is_proved(e)], kept)
            twin = next((e for e in unlike if e.design.sites == each.design.sites), None)
            to_beat = twin or (unlike[-1] if len(unlike) == kept else None)
            is_behind = to_beat and rank(each) > rank(to_beat) - 1e-4
            if is_behind:
                continue
            if not proved or self.tuned.is_proved(each) or not self.progress.expired(0.8):
                proved += filter(None, [self.tuned.announce(self.tuned.proved(each))])
        # Where time ran out, one that is known to hold comes before a lower one that is not.
        return [each for each in proved if self.tuned.is_proved(each)] or proved[:1]

    def _falls_short(self, best: Iterate) -> bool:
        """EPANET has not borne out even half of the gain that screening saw.

        Or every site was given, and screening found no use for one. It may not have settled on
        them, and a forced valve is left out only if replays agree.
        """
        if not self.problem.candidates.free:
            return not set(self.problem.options.force) <= set(best.design.new_pipes)
        return best.azp - self.promised_azp > max(self.problem.azp_today - best.azp, 0.1)

    def _best_of(self, leads: list[Placement], kept: int) -> list[Iterate]:
        """Tune leads in turn, until there are enough and the rest promise no more."""
        tuned, control, found = self.tuned, self._control, list[Iterate]()
        tuned.together([(placement, control) for placement in leads[:kept]])
        spare_tries = 2 if self.problem.today.flow.size < _LARGE else 1
        for place, placement in enumerate(leads):
            if found and (placement, control) not in tuned.designs:
                if self.progress.expired(0.9):
                    continue
                if place >= kept:
                    enough = spare_tries and len(found) >= kept
                    if not spare_tries or (
                        enough and tuned.promise(placement) > found[0].azp - 0.01
                    ):
                        continue
                    spare_tries -= 1
            if design := tuned.announce(tuned.of(placement, control)):
                found = sorted([*found, design], key=rank)
        return found

    def _in_service(self, count: int, leads: list[Placement]) -> list[Iterate]:
        """Screening only estimates what service needs. So go on while later leads do better."""
        found: list[Iterate] = []
        waiting, forced = list(leads), bool(self.problem.candidates.forced)
        # Screening only guesses when night begins, which can put the best lead well down the list.
        is_rough = self._control == DayNight.kind and not self.problem.is_costly_in_service
        while waiting:
            if not self.progress.remaining(0.75) and (found or self.simpler(count)):
                self.progress.cut_short = True
                break
            pair = [(placement, self._control) for placement in waiting[:2]]
            if not self.progress.remaining(0.9) and self.progress.at_hand:
                pair = [task for task in pair if task in self.tuned.designs]
            self.tuned.together(pair)
            more = list(filter(None, (self.tuned.of(*task) for task in pair)))
            waiting = [each for each in waiting[2:] if forced or not self.tuned.is_blocked(each)]
            is_behind = found and all(rank(e) > rank(found[0]) + _CONTENDS for e in more)
            found = sorted([*found, *more], key=rank)
            if (is_behind and len(found) >= _KEPT and not is_rough) or (found and self._is_slow):
                break
        # The search has tuned some of the later leads already, and those cost nothing more.
        ready = (self.tuned.designs.get((each, self._control)) for each in waiting)
        return sorted([*found, *filter(None, ready)], key=rank)

    def _only_closes(self, count: int) -> bool:
        return not (count or self.problem.candidates.retuned)

    @property
    def _is_slow(self) -> bool:
        """So slow to tune that the time is better spent on trying the leader in every fire."""
        is_heavy = self._control != Fixed.kind or self.problem.today.flow.size > 2 * _LARGE
        return self.problem.is_costly_in_service and is_heavy

    def _by_replays(self, count: int) -> list[Iterate]:
        """One valve after another, each where replays alone find that it gains most."""
        scan = SiteScan(self.problem, CONTROLS[self._control], self.progress)
        self._scanned = self._scanned or [scan.pinned()]
        candidates, scanned = self.problem.candidates, self._scanned
        free = min(count - len(candidates.forced), candidates.free)
        while len(scanned) <= free and (len(scanned) < 2 or scanned[-1] is not scanned[-2]):
            scanned.append(next(iter(scan.one_more(scanned[-1])), scanned[-1]))
        best = scanned[: free + 1][-1]
        if not best or best.azp > self.problem.azp_today - WORTHWHILE:
            return []
        return [each for each in (best, self.tuned.under(best, self._control)) if each]
