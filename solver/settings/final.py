"""From placements to designs that EPANET accepts."""

import threading
from functools import cache

import numpy as np

from solver.assessment.acceptance import verify_whole_run
from solver.design.controls import CONTROLS
from solver.design.solution import Shortlist
from solver.errors import SimulationError
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import TANK_ROOM, ProblemArrays
from solver.hydraulics.sampling import Sample, representative_steps
from solver.hydraulics.screening import Screened, Screener
from solver.problem.candidates import Placement, link_of
from solver.problem.cases import LaterDays
from solver.problem.findings import Leads
from solver.problem.problem import Problem
from solver.problem.sentences import clause
from solver.problem.violation import Kind, Violation
from solver.progress import Progress
from solver.search.beam import WORTHWHILE
from solver.settings.first import FirstSettings, first_settings
from solver.settings.tuning import Iterate, Tuner
from solver.threads import in_parallel, meanwhile

_KEPT = 3  # the best design and its runners-up
_TANK_SHARES = (TANK_ROOM, 0.35, 0.05)  # less is tried if a tank sinks over the week
_LARGE = 100_000  # steps times links


class FinalSettings:
    """The same placement always gives the same design, so each is tuned once."""

    def __init__(self, problem: Problem, arrays: ProblemArrays, progress: Progress) -> None:
        self.problem, self.arrays, self.progress = problem, arrays, progress
        self._control = problem.options.control
        self._refusals: list[Violation] = []
        self._screener, self._day = Screener(arrays), Sample.everything(arrays.loading)
        self._designs: dict[tuple[Placement, str], Iterate | None] = {}
        self._lock, self._best = threading.Lock(), problem.azp_today
        self._first = cache(self._first_settings)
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
        found = self._best_of(leads, _KEPT if asked_for else 1)
        if not found:
            return Shortlist(
                refusals=sorted({clause(v, model, model.units) for v in self._refusals})
            )
        kinds = self._by_control(found[0]) if asked_for else {}
        found[0] = kinds.get(self._control, found[0])
        return Shortlist([each.design for each in found], {k: v.design for k, v in kinds.items()})

    def accepts(self, placement: Placement) -> bool:
        return self._design(placement, self._control) is not None

    def misbehaving(self, placement: Placement) -> list[int]:
        """The valves through which EPANET sends nothing like the flow that screening expects.

        It can settle on another state than ours, as when a PRV starves a constant-power pump.
        """
        first, network = self._first(placement), self.arrays.network
        if first is None:
            return []
        try:
            whole = first.patched.replay(first.design, self.problem.day.conditions).whole
        except SimulationError:
            return []
        links = network.local(self.problem.model.links_of(a.link for a in first.design.actions))
        expected = self._day.shares @ np.abs(
            self._screened(placement, self._day).point.flow[:, links]
        )
        error = np.abs(whole.mean(whole.flow[:, first.patched.valves]) - expected)
        wrong = links[error > 0.8 * expected + 0.01 * network.area[links]]
        return [valve for valve in placement if link_of(valve) in wrong]

    def _best_of(self, leads: list[Placement], kept: int) -> list[Iterate]:
        """Tune leads in turn, until there are enough and the rest promise no more."""
        control, found = self._control, list[Iterate]()
        self._tune_together([(placement, control) for placement in leads[:kept]])
        spare_tries = 2 if self.problem.today.flow.size < _LARGE else 1
        for rank, placement in enumerate(leads):
            if found and (placement, control) not in self._designs and self.progress.expired(0.9):
                continue
            if rank >= kept and found and not self.progress.cut_short:
                enough = spare_tries and len(found) >= kept
                if not spare_tries or (enough and self._promise(placement) > found[0].azp - 0.01):
                    continue
                spare_tries -= 1
            if design := self._design(placement, control):
                found = sorted([*found, design], key=lambda each: each.merit)
        unlike: dict[tuple[str, ...], Iterate] = {}
        for each in found:
            unlike.setdefault(each.design.new_pipes, each)
        return list(unlike.values())[:kept]

    def _by_control(self, best: Iterate) -> dict[str, Iterate]:
        """The same valves under each kind of control. A simpler kind may stand in for a richer."""
        if self.problem.periods.count == 1:
            return dict.fromkeys(CONTROLS, best)
        placement = next(key[0] for key, design in self._designs.items() if design is best)
        self._tune_together([(placement, control) for control in CONTROLS])
        kinds: dict[str, Iterate] = {}
        for control in CONTROLS:
            if (placement, control) in self._designs:
                simpler = [kinds[k] for k in reversed(kinds) if k in CONTROLS[control].stand_ins]
                choices = filter(None, [self._designs[placement, control], *simpler])
                if lowest := min(choices, key=lambda each: each.azp, default=None):
                    kinds[control] = lowest
        return kinds

    def _tune_together(self, tasks: list[tuple[Placement, str]]) -> None:
        def tune(task: tuple[Placement, str]) -> None:
            if not self.progress.expired(0.9):
                self._design(*task)

        in_parallel(tune, [task for task in tasks if task not in self._designs])

    def _design(self, placement: Placement, control: str) -> Iterate | None:
        if (placement, control) not in self._designs:
            found = self._designs[placement, control] = self._tune(placement, control)
            with self._lock:
                if found and control == self._control and found.azp < self._best:
                    self._best, design = found.azp, found.design
                    text = design.inp(self.problem.file, self.problem.model)
                    self.progress.accept(text, design.new_pipes, found.azp)
        return self._designs[placement, control]

    def _tune(self, placement: Placement, control: str) -> Iterate | None:
        problem, first = self.problem, self._first(placement)
        if first is None:
            return None
        for share in _TANK_SHARES:
            tuner = Tuner(problem, first, CONTROLS[control], share)
            accepted = tuner.tune(self.progress)
            violations = tuner.tried[0].violations if tuner.tried and not accepted else []
            for each in [each for each in accepted if each.azp < problem.azp_today - WORTHWHILE][
                :2
            ]:
                if not (violations := verify_whole_run(problem, first.patched, each.design)):
                    return each
            self._refusals += violations[:1]
            sinking = violations and violations[0].kind == Kind.TANK_RUNNING_DOWN
            if not sinking or self.progress.expired():
                break
        return None

    def _first_settings(self, placement: Placement) -> FirstSettings | None:
        screened = self._screened(placement, self._day)
        return first_settings(self.problem, self.arrays.network, placement, screened)

    def _promise(self, placement: Placement) -> float:
        sample = representative_steps(self.arrays.loading, 24)
        return float(self._screened(placement, sample, iterations=25).azp @ sample.shares)

    def _screened(self, placement: Placement, sample: Sample, iterations: int = 15) -> Screened:
        start = Point.simulated(self.arrays.loading, sample.steps)
        return self._screener.settle(start, np.tile(placement, (len(sample.steps), 1)), iterations)
