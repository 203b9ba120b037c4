"""The master and the NLP of one network, and the points that pass between them."""

from dataclasses import dataclass

import numpy as np

from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.sampling import Sample
from solver.hydraulics.screening import Screener
from solver.problem.candidates import Placement, valve_on
from solver.runtime.progress import Progress
from solver.siting.paper.master import Master
from solver.siting.paper.nlp import StepProblem, StepSolution

_MOST_MASTER_STEPS = 4


@dataclass(frozen=True, eq=False)
class NlpSolution:
    steps: dict[int, StepSolution]
    azp: float


class Decomposition:
    """The NLP is solved at every step of the sample. The master holds only those that bind."""

    def __init__(self, arrays: ProblemArrays, sample: Sample, time_share: float) -> None:
        """It must end within that share of the time limit."""
        self.arrays, self.sample, self.master = arrays, sample, Master(arrays, time_share)
        self.feasible: dict[Placement, NlpSolution] = {}  # the paper's set F
        self._nlp, self._screener = StepProblem(arrays), Screener(arrays, may_shut=False)

    @property
    def unsolved_nlps(self) -> int:
        return self._nlp.times_given_up

    def linearise_today(self, steps: list[int]) -> None:
        """About today's network, in which only the retuned PRVs are valves."""
        valves = valve_on(np.array(self.arrays.candidates.retuned, int))
        for step in steps:
            start = Point.simulated(self.arrays.loading, np.array([step]))
            if solution := self._nlp.solve(start, valves, np.zeros(len(valves), bool)):
                self.master.add_linearisation(step, solution)

    def solve_nlp(self, placement: Placement, progress: Progress) -> NlpSolution | None:
        """None if a step is infeasible, and then the master gains that step."""
        steps, valves = self.sample.steps, np.array(placement)
        # Ipopt starts from screening's answer, which also says how existing valves stand.
        start = Point.simulated(self.arrays.loading, steps)
        guess = self._screener.settle(start, np.tile(valves, (len(steps), 1)))
        solutions = {}
        for k in np.argsort(-guess.lack, kind="stable"):
            if progress.expired(self.master.time_share):
                return None
            solution = self._nlp.solve(guess.point.take(np.array([k])), valves, guess.loss[k] < 0)
            if solution is None:
                self._add_binding_step(int(steps[k]))
                return None
            solutions[int(steps[k])] = solution
        return NlpSolution(solutions, float(self.sample.shares @ [solutions[t].azp for t in steps]))

    def add_infeasible(self, placement: Placement) -> None:
        """N := N ∪ {k}, which is the cut (20d)."""
        self.master.exclude(placement)

    def add_feasible(self, placement: Placement, solution: NlpSolution) -> None:
        """F := F ∪ {k}, which is the cut (20d) and the linearisations (20b)."""
        self.feasible[placement] = solution
        self.master.exclude(placement)
        for step in self.master.steps:
            self.master.add_linearisation(step, solution.steps[step])

    def ranked(self) -> dict[Placement, float]:
        """Return the feasible placements, the best first, each with its AZP."""
        by_azp = sorted(self.feasible.items(), key=lambda pair: pair[1].azp)
        return {placement: solution.azp for placement, solution in by_azp}

    def _add_binding_step(self, step: int) -> None:
        if step not in self.master.steps and len(self.master.steps) < _MOST_MASTER_STEPS:
            self.master.add_step(step)
            self.linearise_today([step])
            for solution in self.feasible.values():
                self.master.add_linearisation(step, solution.steps[step])
