"""From leads to the shortlist of designs that EPANET accepts."""

from solver.design.controls import CONTROLS
from solver.design.solution import Shortlist
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import Placement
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
_LARGE = 100_000  # steps times links


class FinalSettings:
    def __init__(self, problem: Problem, arrays: ProblemArrays, progress: Progress) -> None:
        self.problem, self.progress, self._control = problem, progress, problem.options.control
        self.tuned = TunedDesigns(problem, arrays, progress)
        thorough = problem.options.method == "best" and is_worth_a_ladder(problem)
        self._ladder = Ladder(self.tuned) if thorough else None
        # The ladder has searches of its own, on every view.
        self.views_to_search = self.tuned.views[: 1 if thorough else None]
        self.promised_azp = problem.azp_today  # the search's, for the valves asked for
        self.searched_replays = False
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
        kept = _KEPT if asked_for else 1
        found = self._best_of(leads, kept)
        if self._ladder or not found or (asked_for and self._falls_short(found[0])):
            if asked_for:
                self.progress.begin("Search over replays")
                self.searched_replays = True
            found += self._ladder.up_to(count) if self._ladder else self._by_replays(count)
        if not found:
            refusals = {clause(each, model, model.units) for each in self.tuned.refusals}
            return Shortlist(refusals=sorted(refusals))
        best = min(found, key=rank)
        kinds = self._by_control(best, found) if asked_for else {}
        forced = set(self.problem.options.force) & set(best.design.new_pipes)
        found = best_unlike([each for each in found if forced <= set(each.design.new_pipes)], kept)
        found[0] = self.tuned.announce(kinds.get(self._control)) or found[0]
        return Shortlist([each.design for each in found], {k: v.design for k, v in kinds.items()})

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
        if self.problem.periods.count == 1:
            return dict.fromkeys(CONTROLS, best)
        tuned, alike = self.tuned, [e for e in found if e.design.new_pipes == best.design.new_pipes]
        placement = next((key[0] for key, each in tuned.designs.items() if each is best), None)
        if placement:
            self._tune_together([(placement, control) for control in CONTROLS])
        kinds: dict[str, Iterate] = {}
        for control in CONTROLS:
            choices: list[Iterate | None] = [each for each in alike if each.control == control]
            if placement:
                choices.append(tuned.designs.get((placement, control)))
            elif control != best.control and not self.progress.expired(0.9):
                choices.append(tuned.under(best, control))
            choices += [kinds[k] for k in reversed(kinds) if k in CONTROLS[control].stand_ins]
            if lowest := min(filter(None, choices), key=lambda each: each.azp, default=None):
                kinds[control] = lowest
        return kinds

    def _tune_together(self, tasks: list[tuple[Placement, str]]) -> None:
        def tune(task: tuple[Placement, str]) -> None:
            if not self.progress.expired(0.9):
                found = self.tuned.of(*task)
                self.tuned.announce(found if task[1] == self._control else None)

        in_parallel(tune, [task for task in tasks if task not in self.tuned.designs])
