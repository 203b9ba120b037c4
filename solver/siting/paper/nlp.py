"""NLP(z⁺, z⁻) with Ipopt. It is built once for one step, and solved again by changing bounds."""

from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from solver.arrays import Floats, Ints, Mask
from solver.epanet.scratch import scratch_files
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.problem.candidates import is_backward, link_of
from solver.runtime.deadline import check_clock
from solver.runtime.errors import SolverError
from solver.siting.paper import formulation

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or it reads an ipopt.opt in the working folder
    "max_iter": 80,  # proving a problem infeasible takes far longer than solving a feasible one
    "tol": 1e-7,
    "mu_init": 1e-6,
    "bound_push": 1e-6,
    "bound_frac": 1e-6,
    "acceptable_tol": 1e-5,
    "acceptable_iter": 5,
}
_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")
_INFEASIBLE = "Infeasible_Problem_Detected"
# These are about the one problem in hand. Any other status is a fault, and is raised.
_GAVE_UP = (
    "Maximum_Iterations_Exceeded",
    "Restoration_Failed",
    "Search_Direction_Becomes_Too_Small",
    "Diverging_Iterates",
    "Error_In_Step_Computation",
    "Invalid_Number_Detected",
    "Not_Enough_Degrees_Of_Freedom",
)


@dataclass(frozen=True, eq=False)
class StepSolution:
    flow: Floats
    head: Floats
    eta: Floats
    multipliers: Floats  # of (1a): how much AZP rises for a metre more loss on each link
    held: Mask
    azp: float


def load_into_casadi(model: Any) -> tuple[Any, dict[int, int], dict[int, int]]:
    """The model's NlpBuilder, and the places of its variables and constraints, by id."""
    builder = casadi.NlpBuilder()
    with scratch_files("step.nl") as (path,):
        with path.open("w", newline="\n") as stream:
            written = NLWriter().write(model, stream, linear_presolve=False, scale_model=False)
        builder.import_nl(str(path))
    columns = {id(variable): k for k, variable in enumerate(written.variables)}
    return builder, columns, {id(row): k for k, row in enumerate(written.constraints)}


class StepProblem:
    def __init__(self, arrays: ProblemArrays) -> None:
        self.arrays, self.network = arrays, arrays.network
        self.times_given_up = 0  # with neither a solution nor a sign that there is none
        network, loading = arrays.network, arrays.loading
        model, law = pyo.ConcreteModel(), network.law
        self._inputs: list[tuple[Any, Floats]] = []
        formulation.add_unknowns(model, network)
        formulation.add_energy(
            model, network, self._input(model, law.a), self._input(model, law.lift)
        )
        demand, leak = self._input(model, loading.demand), self._input(model, loading.leak)
        formulation.add_mass(model, network, demand, leak)
        formulation.add_tank_supply(model, arrays, self._input(model, arrays.limits.least_inflow))
        model.objective = pyo.Objective(expr=formulation.azp(model, arrays.weight))

        builder, columns, rows = load_into_casadi(model)
        spare = len(columns)  # where variables go that the model never uses

        def places(variable: Any) -> Ints:
            return np.array([columns.get(id(item), spare) for item in variable.values()], int)

        self._unknowns = [places(model.q), places(model.h), places(model.eta)]
        self._inputs = [(places(variable), values) for variable, values in self._inputs]
        self._energy = np.array([rows[id(row)] for row in model.energy.values()])
        self._size, self._row_bounds = spare + 1, {"lbg": builder.g_lb, "ubg": builder.g_ub}
        problem = {"x": casadi.vertcat(*builder.x), "f": builder.f, "g": casadi.vertcat(*builder.g)}
        options = {"expand": True, "print_time": False, "calc_lam_p": False, "ipopt": _IPOPT}
        self._ipopt = casadi.nlpsol(
            "step", "ipopt", problem, options | {"show_eval_warnings": False}
        )

    def _input(self, model: Any, values: Floats) -> list[Any]:
        """Numbers where they hold all day, and elsewhere variables for bounds to fix."""
        varying = np.flatnonzero((values != values[0]).any(axis=0))
        variable = pyo.Var(varying.tolist())
        model.add_component(f"input{len(self._inputs)}", variable)
        self._inputs.append((variable, values[:, varying]))
        free = dict(variable.items())
        return [free.get(k, x) for k, x in enumerate(values[0].tolist())]

    def solve(self, start: Point, valves: Ints, shut: Mask) -> StepSolution | None:
        """Solve the one block of `start`, with existing devices in the states that it gives."""
        network, step = self.network, int(start.steps[0])
        flow, head = start.flow[0], start.head[0]
        eta = network.incidence @ head - network.law.at(flow, step)[0]
        bounds = self._bounds(start, valves, shut)
        guess, low, high = np.zeros((3, self._size))
        for at, value, limits in zip(self._unknowns, (flow, head, eta), bounds, strict=True):
            guess[at], low[at], high[at] = value, *limits
        for at, values in self._inputs:
            guess[at] = low[at] = high[at] = values[step]
        if (low > high).any():
            return None
        check_clock()
        found = self._ipopt(x0=guess[:-1], lbx=low[:-1], ubx=high[:-1], **self._row_bounds)
        status = self._ipopt.stats()["return_status"]
        if status not in (*_SOLVED, _INFEASIBLE, *_GAVE_UP):
            raise SolverError(f"Ipopt ended with “{status}”")
        if status not in _SOLVED:
            self.times_given_up += status in _GAVE_UP
            return None
        x = np.append(found["x"].full(), 0.0)
        flow, solved, eta = (x[at] for at in self._unknowns)
        head = np.append(solved[: network.junctions], head[network.junctions :])
        multipliers = found["lam_g"].full()[self._energy, 0]
        azp = float(self.arrays.azp(head, step))
        return StepSolution(flow, head, eta, multipliers, start.held[0], azp)

    def _bounds(self, start: Point, valves: Ints, shut: Mask) -> list[Floats]:
        """With z fixed, (1c) to (1h) are bounds on q, h and η."""
        network, step, held = self.network, int(start.steps[0]), start.held[0]
        flow = np.where(held, start.flow[0], formulation.flow_bounds(self.arrays, step))
        head = np.array(formulation.head_bounds(self.arrays, step))
        eta = np.outer([-1, 1], np.where(held, np.inf, 0.0))
        links, backward = link_of(valves), is_backward(valves)
        flow[backward, links] = 0
        eta[1 - backward, links] = np.where(backward, -np.inf, np.inf)
        flow[:, links[shut]], eta[:, links[shut]] = 0, [[-np.inf], [np.inf]]
        active = start.regulating[0]
        eta[1, network.regulators[active]] = np.inf
        head[:, network.regulated_nodes[active]] = network.target[step, active]
        return [flow, head, eta]
