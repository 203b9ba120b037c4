"""The master problem (20): a Pyomo model that gains cuts as the algorithm goes."""

from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.sampling import representative_steps
from solver.problem.candidates import Placement
from solver.runtime.highs import Highs, Status
from solver.runtime.progress import Progress
from solver.siting.paper import formulation
from solver.siting.paper.nlp import StepSolution

_ZERO_MULTIPLIER = 1e-9
# The gap and the nodes limit a solve by its work, and not by seconds, so that results repeat.
_OPTIONS = {
    "mip_rel_gap": 0.005,
    "mip_max_nodes": 2000,
    # These solve smaller MILPs of their own, and took nine tenths of the time.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 1,
}
_INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)  # every head has bounds
_AT_A_LIMIT = (Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt)


class Master:
    """It holds a few steps, not all: HiGHS cannot solve a real network with every step."""

    def __init__(self, arrays: ProblemArrays, time_share: float) -> None:
        self.arrays, self.time_share = arrays, time_share
        self.steps: list[int] = []
        self.was_at_a_limit = False  # in its last solve
        self._model = model = pyo.ConcreteModel()
        formulation.add_choice(model, arrays.candidates)
        model.step = pyo.Block(pyo.Any)
        model.cuts = pyo.ConstraintList()
        model.objective = pyo.Objective(expr=0)
        self.add_step(int(representative_steps(arrays.loading, 1).steps[0]))  # the busiest

    def add_step(self, step: int) -> None:
        self.steps.append(step)
        formulation.add_linear_part(self._model.step[step], self.arrays, step, self._model.z)

    def add_linearisation(self, step: int, at: StepSolution) -> None:
        """(20b): each row of (1a) is kept only on the side that its multiplier presses against."""
        network, model, block = self.arrays.network, self._model, self._model.step[step]
        loss, slope = network.law.at(at.flow, step)
        intercept = loss - slope * at.flow
        held = at.held | self.arrays.loading.held[step]
        pressing = (np.abs(at.multipliers) > _ZERO_MULTIPLIER) & ~held
        for j in np.flatnonzero(pressing).tolist():
            tangent = float(intercept[j]) + float(slope[j]) * block.q[j]
            excess = tangent - formulation.head_drop(block, network, j)
            model.cuts.add((excess if at.multipliers[j] > 0 else -excess) <= 0)

    def exclude(self, placement: Placement) -> None:
        """(20d)."""
        model = self._model
        model.cuts.add(sum(model.z[valve] for valve in placement) <= len(placement) - 1)

    def solve(self, progress: Progress) -> tuple[Placement, float] | None:
        """The next placement and the master's estimate of AZP, or None if it finds none."""
        arrays, model = self.arrays, self._model
        sample = representative_steps(arrays.loading, 0, tuple(self.steps))
        shares = dict(zip(sample.steps.tolist(), sample.shares.tolist(), strict=True))
        estimate = sum(
            share * (formulation.azp(model.step[t], arrays.weight) + float(arrays.offset[t]))
            for t, share in shares.items()
        )
        model.objective.expr = estimate  # (20a): the objective is linear already
        engine, variables = _loaded_into_highs(model)
        engine.setOptionValue("time_limit", max(progress.remaining(self.time_share), 0.01))
        engine.interrupt_when(progress.stop_asked)
        self.was_at_a_limit = (
            engine.solve((Status.kOptimal, *_INFEASIBLE, *_AT_A_LIMIT)) in _AT_A_LIMIT
        )
        if engine.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        for variable, value in zip(variables, engine.getSolution().col_value, strict=True):
            variable.set_value(value, skip_validation=True)
        chosen = tuple(valve for valve, z in model.z.items() if z.value > 0.5)
        return chosen, float(pyo.value(estimate))


def _loaded_into_highs(model: Any) -> tuple[Highs, list[Any]]:
    """Return HiGHS with the model in it, and Pyomo's variables in the order of its columns.

    Pyomo's own interface takes over the process's output, and cannot interrupt a solve.
    """
    form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    engine = Highs(**_OPTIONS)
    bounds = np.array([variable.bounds for variable in form.columns], float)
    low, high = np.nan_to_num(bounds[:, 0], nan=-np.inf), np.nan_to_num(bounds[:, 1], nan=np.inf)
    columns = np.arange(len(low))
    engine.addVars(len(columns), low, high)
    engine.changeColsCost(len(columns), columns, form.c.toarray()[0])
    engine.changeObjectiveOffset(float(form.c_offset[0]))
    is_binary = np.array([variable.is_binary() for variable in form.columns], np.uint8)
    engine.changeColsIntegrality(len(columns), columns, is_binary)
    side, rows = np.array([row.bound_type for row in form.rows]), form.A.tocsr()
    least, most = np.where(side > 0, -np.inf, form.rhs), np.where(side < 0, np.inf, form.rhs)
    engine.addRows(len(side), least, most, rows.nnz, rows.indptr, rows.indices, rows.data)
    return engine, form.columns
