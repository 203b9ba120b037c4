"""Bonmin's branch and bound on the whole of Problem (1): NETWORK DESIGN SECONDS VALVES MINIMUM.

Its placement gets the same final settings as ours, so only the choice of pipes is compared.
"""

import sys
from pathlib import Path

import casadi
import numpy as np
import pyomo.environ as pyo

from solver.api import open_study
from solver.design.patch import Draft
from solver.hydraulics.sampling import Sample
from solver.hydraulics.screening import Placement
from solver.minlp import formulation
from solver.minlp.nlp import load_into_casadi
from solver.minlp.paper import with_quadratic_law
from solver.problem.candidates import Brief
from solver.problem.network import Network
from solver.progress import Progress
from solver.settings.final import Finisher


def place(network: Network, brief: Brief, seconds: float) -> Placement:
    day, model = Sample.everything(network), pyo.ConcreteModel()
    formulation.add_choice(model, brief.valves.tolist(), brief.total, ())
    model.step = pyo.Block(day.steps.tolist())
    for step, block in model.step.items():
        formulation.add_linear_part(block, network, step, model.z)
        formulation.add_energy(
            block, network, network.law.a[step].tolist(), network.law.lift[step].tolist()
        )
        block.q.set_values(dict(enumerate(network.flow[step].tolist())), skip_validation=True)
        block.h.set_values(dict(enumerate(network.head[step].tolist())), skip_validation=True)
    azp = [formulation.azp(block, network) for block in model.step.values()]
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
    study = open_study(Path(source).read_bytes(), {"valves": valves, "min_pressure": minimum})
    exact = study.network(study.day)
    network = with_quadratic_law(exact, study.model)[0]
    placement = place(network, Brief.of(study, network), float(seconds))
    if placement and (found := Finisher(study, exact, Progress()).design(placement, "scheduled")):
        draft = Draft(study.file, study.model, found.design.sites)
        Path(target).write_bytes(draft.text(found.design.settings))


if __name__ == "__main__":
    main(*sys.argv[1:])
