"""Gets every kernel ready, by using it. As a program, it compiles them ahead of the first run."""

import numpy as np

from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.screening import Screener
from solver.kernels.compiled import is_kept
from solver.kernels.screening import settle
from solver.problem.problem import Problem
from solver.problem.study import Study
from solver.siting.single_sites import single_valves, spare_heads
from solver.siting.zone_cuts import zone_cuts

_ONE_PIPE = b"[JUNCTIONS]\nJ 0 1\n[RESERVOIRS]\nR 99\n[PIPES]\nP R J 100 100 100\n"


def must_compile() -> bool:
    return not is_kept(settle)


def warm_up() -> None:
    problem = Problem(Study.read(_ONE_PIPE, {"valves": 1}))
    arrays = ProblemArrays.of(problem, problem.day)
    screener, allowed = Screener(arrays), np.ones(2, bool)
    start = Point.simulated(arrays.loading, np.zeros(1, int))
    point = screener.settle(start, np.zeros((1, 0), int)).point
    single_valves(screener, point, (), allowed, 1)
    zone_cuts(arrays, point, spare_heads(arrays, point)[0], (), allowed, 1)


if __name__ == "__main__":
    warm_up()
