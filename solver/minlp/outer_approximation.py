"""Outer approximation with equality relaxation: Algorithm 1 of the paper."""

from dataclasses import dataclass

import numpy as np

from solver.hydraulics.newton import Point
from solver.hydraulics.sampling import Sample
from solver.hydraulics.screening import Placement, Screener
from solver.minlp.master import Effort, Master
from solver.minlp.nlp import StepProblem, StepSolution
from solver.problem.candidates import Brief
from solver.problem.network import Network
from solver.problem.study import Study
from solver.progress import Progress

MAX_ITERATIONS = 30
_MOST_MASTER_STEPS = 4


@dataclass(frozen=True)
class Rules:
    """The paper stops at the first placement that is no better."""

    effort: Effort
    iterations: int = MAX_ITERATIONS
    patience: int = 0
    may_shut: bool = False


class Decomposition:
    """The master and the NLP of one network, and the points that pass between them."""

    def __init__(
        self, study: Study, network: Network, brief: Brief, rules: Rules, sample: Sample
    ) -> None:
        self.study, self.network, self.rules, self.sample = study, network, rules, sample
        self.master = Master(network, brief, rules.effort, steps=1)
        self.feasible: dict[Placement, float] = {}
        self._nlp = StepProblem(network)
        self._screener = Screener(network, rules.may_shut)
        self._points: list[dict[int, StepSolution]] = []
        self._today = tuple(2 * link for link in brief.pinned_links if not network.candidate[link])

    def start_from_today(self) -> None:
        self._points.append({})
        for step in self.master.steps:
            self._linearise_today(step)

    def _linearise_today(self, step: int) -> None:
        start = Point.simulated(self.network, np.array([step]))
        valves = np.array(self._today, int)
        solution = self._nlp.solve(start, valves, np.zeros(len(valves), bool))
        if solution:
            self.master.add_linearisation(step, solution)

    def solve_nlp(self, placement: Placement, progress: Progress) -> float | None:
        """AZP over the sample's steps. If one is infeasible, the master gains that step."""
        steps, valves = self.sample.steps, np.array(placement)
        # Ipopt starts from screening's answer, which also says how existing valves stand.
        start = Point.simulated(self.network, steps)
        guess = self._screener.settle(start, np.tile(valves, (len(steps), 1)))
        solutions = {}
        for k in np.argsort(-guess.lack, kind="stable"):
            if progress.expired(self.rules.effort.time_share):
                return None
            solution = self._nlp.solve(guess.point.take(np.array([k])), valves, guess.loss[k] < 0)
            if solution is None:
                self._add_binding_step(int(steps[k]))
                return None
            solutions[int(steps[k])] = solution
        self._points.append(solutions)
        self.feasible[placement] = float(self.sample.shares @ [solutions[t].azp for t in steps])
        return self.feasible[placement]

    def linearise_latest(self) -> None:
        for step in self.master.steps:
            self.master.add_linearisation(step, self._points[-1][step])

    def _add_binding_step(self, step: int) -> None:
        if step not in self.master.steps and len(self.master.steps) < _MOST_MASTER_STEPS:
            self.master.add_step(step)
            self._linearise_today(step)
            for solutions in self._points[1:]:
                self.master.add_linearisation(step, solutions[step])


def algorithm_1(problem: Decomposition, progress: Progress) -> str:
    """Fills `problem.feasible`, and says why it stopped. Comments give the paper's line numbers."""
    master, rules = problem.master, problem.rules
    problem.start_from_today()  # 1
    best, setbacks = np.inf, 0  # 2
    for _ in range(rules.iterations):  # 3
        proposal = master.solve(progress)  # 4
        if progress.expired(rules.effort.time_share):
            return "time ran out"
        if proposal is None:  # 3
            return "the master problem found no further placement"
        placement, estimate = proposal
        azp = problem.solve_nlp(placement, progress)  # 5, 8
        master.exclude(placement)  # 6, 9
        progress.report("iteration", problem.study.pipes(problem.network, placement), azp, estimate)
        if azp is None:  # 5
            continue
        problem.linearise_latest()  # 9
        if azp < best:  # 10
            best = azp  # 11, 12
        elif (setbacks := setbacks + 1) > rules.patience:  # 13
            return "the latest placement was no better than the best"  # 14
    return f"it reached its limit of {rules.iterations} iterations"
