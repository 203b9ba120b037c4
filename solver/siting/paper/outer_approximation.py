"""Outer approximation with equality relaxation (OA/ER): Algorithm 1 of the paper."""

import math

from solver.epanet.model import Model
from solver.problem.candidates import pipes_of
from solver.runtime.progress import CUT_SHORT, Progress
from solver.siting.paper.decomposition import Decomposition


def algorithm_1(problem: Decomposition, model: Model, progress: Progress, k_max: int = 30) -> str:
    """Says why it stopped. The numbers are the paper's lines, and the lines with none are ours.

    Its z_best and x_best are the first of `problem.ranked()`.
    """
    master = problem.master
    problem.linearise_today(master.steps)  # 1
    f_best, k = math.inf, 1  # 2
    while k <= k_max:  # 3
        proposal = master.solve(progress)  # 4
        if progress.expired(master.time_share):
            return CUT_SHORT
        if proposal is None and master.was_at_a_limit:
            return "the master problem found no further placement within its limit of work"
        if proposal is None:  # 3: the master is infeasible
            return "the master problem found no further placement"
        z, estimate = proposal
        x = problem.solve_nlp(z, progress)  # 5, 8
        pipes = pipes_of(z, problem.arrays.network, model)
        progress.report("iteration", pipes, x.azp if x else None, estimate)
        if x is None:  # 5
            problem.add_infeasible(z)  # 6
        else:  # 7
            problem.add_feasible(z, x)  # 9
            if x.azp < f_best:  # 10
                f_best = x.azp  # 11, 12
            else:  # 13
                return "the latest placement was no better than the best"  # 14
        k += 1  # 17
    return f"it reached its limit of {k_max} iterations"
