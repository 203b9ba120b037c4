import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from solver.kernels import simplex


def minimise(cost, rows, low, high):
    """Uncompiled, which is quicker for so few."""
    answers = []
    for k in range(len(cost)):
        program = simplex.new_program(cost.shape[1], rows.shape[2])
        program.cost[:], program.low[:], program.high[:] = cost[k], low[k], high[k]
        program.values[:] = rows[k, 0]
        simplex.minimise(program, rows[k, 1:], rows.shape[2])
        answers.append(program.point)
    return np.array(answers)[:, :-1], np.array(answers)[:, -1]


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_each_program_in_a_batch_gets_highs_answer(seed, unknowns):
    random = np.random.default_rng(seed)
    cost, rows = random.normal(size=(4, unknowns)), random.normal(size=(4, 1 + unknowns, 30))
    rows[:, 0] = np.abs(rows[:, 0])
    x, slack = minimise(cost, rows, np.full(cost.shape, -2.0), np.full(cost.shape, 3.0))
    for k in range(4):
        wanted = linprog(cost[k], -rows[k, 1:].T, rows[k, 0], bounds=(-2, 3)).fun
        assert cost[k] @ x[k] == pytest.approx(wanted, abs=1e-4)
    assert slack == pytest.approx(0, abs=1e-6)


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_rows_that_cannot_all_hold_are_broken_as_little_as_can_be(seed, unknowns):
    random = np.random.default_rng(seed)
    cost, rows = random.normal(size=(4, unknowns)), random.normal(size=(4, 1 + unknowns, 30))
    rows[:, :, 1] = -rows[:, :, 0]
    rows[:, 0, 1] -= 1  # so the first two rows leave no room between them
    x, slack = minimise(cost, rows, np.full(cost.shape, -2.0), np.full(cost.shape, 3.0))
    for k in range(4):
        with_slack = -np.vstack([rows[k, 1:], np.ones(30)]).T
        bounds = [(-2, 3)] * unknowns + [(0, None)]
        least = linprog([0] * unknowns + [1], with_slack, rows[k, 0], bounds=bounds).fun
        assert least >= 0.5 - 1e-6
        assert slack[k] == pytest.approx(least, abs=0.01)
        assert (rows[k, 0] + x[k] @ rows[k, 1:]).min() == pytest.approx(-slack[k], abs=1e-4)
