"""Bonmin's branch and bound on the whole of Problem (1): NETWORK DESIGN SECONDS VALVES MINIMUM.

Its placement gets the same final settings as ours, so only the choice of pipes is compared.
"""

import sys
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo

from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.sampling import Sample
from solver.optimise import read_problem
from solver.pipeline import solve
from solver.problem.candidates import Placement, pipes_of
from solver.runtime.budget import Budget
from solver.runtime.progress import Progress
from solver.siting.paper import formulation
from solver.siting.paper.nlp import load_into_casadi
from solver.siting.paper.two_stages import with_quadratic_law


def place(arrays: ProblemArrays, seconds: float) -> Placement:
    network, loading = arrays.network, arrays.loading
    day, model = Sample.everything(loading), pyo.ConcreteModel()
    formulation.add_choice(model, arrays.candidates)
    model.step = pyo.Block(day.steps.tolist())
    for step, block in model.step.items():
        formulation.add_linear_part(block, arrays, step, model.z)
        formulation.add_energy(
            block, network, network.law.a[step].tolist(), network.law.lift[step].tolist()
        )
        block.q.set_values(dict(enumerate(loading.flow[step].tolist())), skip_validation=True)
        block.h.set_values(dict(enumerate(loading.head[step].tolist())), skip_validation=True)
    azp = [formulation.azp(block, arrays.weight) for block in model.step.values()]
    model.objective = pyo.Objective(
        expr=sum(s * a for s, a in zip(day.shares.tolist(), azp, strict=True))
    )
    nlp, columns, _ = load_into_casadi(model)
    binaries = {columns[id(z)] for z in model.z.values()}
    options = {  # its default barrier strategy stalls at the root
        "discrete": [column in binaries for column in range(len(nlp.x))],
        "expand": True,
        "bonmin": {"algorithm": "B-BB", "time_limit": seconds, "mu_strategy": "monotone"},
    }
    problem = {"x": casadi.vertcat(*nlp.x), "f": nlp.f, "g": casadi.vertcat(*nlp.g)}
    bonmin = casadi.nlpsol("whole", "bonmin", problem, options)
    x = bonmin(x0=nlp.x_init, lbx=nlp.x_lb, ubx=nlp.x_ub, lbg=nlp.g_lb, ubg=nlp.g_ub)["x"].full()
    return tuple(
        valve for valve, z in model.z.items() if np.isclose(x[columns[id(z)], 0], 1, atol=1e-3)
    )


def main(source: str, target: str, seconds: str, valves: str, minimum: str) -> None:
    options = {"valves": valves, "min_pressure": float(minimum), "control": "scheduled"}
    problem = read_problem(Path(source).read_bytes(), options | {"in_service": False})
    exact, progress = ProblemArrays.of(problem, problem.day), Progress()
    placement = place(with_quadratic_law(exact, problem.model)[0], float(seconds))
    if placement:
        given = problem.varied(force=pipes_of(placement, exact.network, problem.model))
        if solve(given, Budget.for_the_answer(given.size, progress, runners_up=False)).best:
            Path(target).write_bytes(progress.best_inp)


if __name__ == "__main__":
    main(*sys.argv[1:])
