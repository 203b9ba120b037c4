"""From leads to the shortlist of designs that EPANET accepts."""

from collections.abc import Callable

from solver.design.controls import CONTROLS, Fixed
from solver.design.design import Design
from solver.design.solution import Shortlist
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import Placement, placement_of
from solver.problem.cases import LaterDays
from solver.problem.findings import Leads
from solver.problem.problem import Problem
from solver.problem.sentences import clause
from solver.progress import Progress
from solver.search.beam import WORTHWHILE
from solver.settings.ladder import Ladder, is_worth_a_ladder
from solver.settings.replayer import Iterate
from solver.settings.site_scan import SiteScan
from solver.settings.tuned import TunedDesigns, best_unlike, rank
from solver.threads import in_parallel, meanwhile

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
        self.simpler: dict[int, list[Iterate]] = {}
        # Given the AZP so far, those with a valve fewer, if there is any doubt that it beats them.
        self.with_one_fewer: Callable[[float], list[Iterate]] = lambda _: []
        self._answers: dict[Design, Iterate] = {}
        self._scanned: list[Iterate | None] = []  # by the number of free valves
        # Today's week is needed only at the end of the first design, and the other core is idle.
        meanwhile(lambda: problem.case(LaterDays).can_be_replayed)

    def shortlists(self, leads: Leads) -> dict[int, Shortlist]:
        return {count: self.shortlist(count, placements) for count, placements in leads.items()}

    def shortlist(self, count: int, leads: list[Placement]) -> Shortlist:
        """Only the number of valves that was asked for gets runners-up and other controls."""
        model, asked_for = self.problem.model, count == self.problem.options.valves
        if asked_for:
            self.progress.begin("Settings and replay")
        elif self.progress.expired():
            return Shortlist()
        kept = _KEPT if asked_for and not self.problem.has_many_fires else 1
        if not (found := self.designs(count, leads, kept)):
            refusals = {clause(each, model, model.units) for each in self.tuned.refusals}
            return Shortlist(refusals=sorted(refusals))
        best = min(found, key=rank)
        kinds = self._by_control(best, found) if asked_for else {}
        forced = set(self.problem.options.force) & set(best.design.new_pipes)
        found = best_unlike([each for each in found if forced <= set(each.design.new_pipes)], kept)
        found[0] = self.tuned.announce(kinds.get(self._control)) or found[0]
        self._answers[found[0].design] = found[0]
        return Shortlist([each.design for each in found], {k: v.design for k, v in kinds.items()})

    def best_on(self, design: Design) -> Iterate | None:
        """What tuning knows of a shortlist's first design. Another run's is tuned again."""
        if design in self._answers:
            return self._answers[design]
        placement = placement_of(design, self.problem.network, self.problem.model)
        found = self.tuned.of(placement, self._control)
        return found and self.tuned.proved(found)

    def designs(self, count: int, leads: list[Placement], kept: int) -> list[Iterate]:
        """All that were accepted. In service, only the best `kept`, as each takes every fire."""
        options = self.problem.options
        asked_for = count == options.valves
        found = self._in_service(leads) if options.in_service else self._best_of(leads, kept)
        simpler = self.simpler.get(count, [])
        falls_short = asked_for and found and self._falls_short(found[0])
        if self._ladder or falls_short or not (found or simpler):
            if asked_for:
                self.progress.begin("Search over replays")
                self.searched_replays = True
            found += self._ladder.up_to(count) if self._ladder else self._by_replays(count)
        if not options.in_service:
            return found
        for each in simpler:  # screening is only a rough guide to what a curve can do
            is_ahead = all(rank(each) < rank(other) for other in found)
            if (CONTROLS[self._control].follows_flow or is_ahead) and leads:
                found += filter(None, [self.tuned.under(each, self._control)])
        if self._control == Fixed.kind and not self._is_slow:
            found += [self.tuned.at_better_ends(each) for each in best_unlike(found, 1)]
        proved = self._proved([*found, *simpler], kept)
        azp = min((each.azp for each in proved), default=self.problem.azp_today)
        return proved + (self.with_one_fewer(azp) if asked_for and leads else [])

    def _proved(self, found: list[Iterate], kept: int) -> list[Iterate]:
        """The best few. Fires can only raise a design, so one that is behind need not be tried."""
        proved: list[Iterate] = []
        for each in sorted(found, key=rank):
            unlike = best_unlike([e for e in proved if self.tuned.is_proved(e)], kept)
            twin = next((e for e in unlike if e.design.new_pipes == each.design.new_pipes), None)
            to_beat = twin or (unlike[-1] if len(unlike) == kept else None)
            is_behind = to_beat and rank(each) > rank(to_beat) - 1e-4
            if is_behind:
                continue
            if not proved or self.tuned.is_proved(each) or not self.progress.expired(0.8):
                proved += filter(None, [self.tuned.announce(self.tuned.proved(each))])
        # Where time ran out, one that is known to hold comes before a lower one that is not.
        return [each for each in proved if self.tuned.is_proved(each)] or proved[:1]

    def _falls_short(self, best: Iterate) -> bool:
        """EPANET has not borne out even half of the gain that screening saw."""
        return best.azp - self.promised_azp > max(self.problem.azp_today - best.azp, 0.1)

    def _best_of(self, leads: list[Placement], kept: int) -> list[Iterate]:
        """Tune leads in turn, until there are enough and the rest promise no more."""
        tuned, control, found = self.tuned, self._control, list[Iterate]()
        self._tune_together([(placement, control) for placement in leads[:kept]])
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

    def _in_service(self, leads: list[Placement]) -> list[Iterate]:
        """Screening only estimates what service needs. So go on while later leads do better."""
        found: list[Iterate] = []
        for start in range(0, len(leads), 2):
            if (found or self.simpler) and self.progress.expired(0.75):
                break
            pair = [(placement, self._control) for placement in leads[start : start + 2]]
            self._tune_together(pair)
            more = list(filter(None, (self.tuned.of(*task) for task in pair)))
            is_behind = found and all(rank(e) > rank(found[0]) + _CONTENDS for e in more)
            found = sorted([*found, *more], key=rank)
            if (is_behind and len(found) >= _KEPT) or (found and self._is_slow):
                break
        return found

    @property
    def _is_slow(self) -> bool:
        """So slow to tune that the time is better spent on trying the leader in every fire."""
        is_heavy = self._control != Fixed.kind or self.problem.today.flow.size > 2 * _LARGE
        return self.problem.has_many_fires and is_heavy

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

    def _by_control(self, best: Iterate, found: list[Iterate]) -> dict[str, Iterate]:
        """The same valves under each kind of control. A simpler kind may stand in for a richer."""
        problem, tuned = self.problem, self.tuned
        # A curve is for the day that is not as modelled, so it is compared only in service.
        compared = [
            name
            for name, kind in CONTROLS.items()
            if not kind.follows_flow or problem.options.in_service or name == self._control
        ]
        alike = [each for each in found if each.design.new_pipes == best.design.new_pipes]
        # In a snapshot, all that go by the clock are one.
        to_tune = [k for k in compared if problem.periods.count > 1 or CONTROLS[k].follows_flow]
        to_tune += [Fixed.kind] * (best.design.has_curves and Fixed.kind not in to_tune)
        to_tune *= not problem.has_many_fires
        placement = next((key[0] for key, each in tuned.designs.items() if each is best), None)
        if placement and not problem.options.in_service:
            self._tune_together([(placement, control) for control in to_tune])
            others = [tuned.designs.get((placement, control)) for control in to_tune]
        else:
            # Those that go by the clock build on each other, and so would wait for each other.
            apart = [
                [k for k in to_tune if CONTROLS[k].follows_flow is way] for way in (False, True)
            ]
            if apart[1] and best.control != Fixed.kind:
                tuned.under(best, Fixed.kind)  # from which both go on
            chains = in_parallel(lambda chain: [self._under(best, k) for k in chain], apart)
            others = [each for chain in chains for each in chain]
        kinds: dict[str, Iterate] = {}
        for control in compared:
            choices = [each for each in (*alike, *others) if each and each.control == control]
            if problem.periods.count == 1 and not CONTROLS[control].follows_flow:
                choices = [each for each in (best, *others) if each and not each.design.has_curves]
            choices += [kinds[k] for k in reversed(kinds) if k in CONTROLS[control].stand_ins]
            if lowest := min(choices, key=lambda each: each.azp, default=None):
                kinds[control] = lowest
        return kinds

    def _under(self, best: Iterate, control: str) -> Iterate | None:
        if control == best.control or self.progress.expired(0.9):
            return None
        found = self.tuned.under(best, control)
        found = found and self.tuned.proved(found)
        return found if found and self.tuned.is_proved(found) else None

    def _tune_together(self, tasks: list[tuple[Placement, str]]) -> None:
        def tune(task: tuple[Placement, str]) -> None:
            if not self.progress.expired(0.9):
                found = self.tuned.of(*task)
                self.tuned.announce(found if task[1] == self._control else None)

        in_parallel(tune, [task for task in tasks if task not in self.tuned.designs])
