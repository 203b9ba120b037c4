import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from solver.hydraulics.simplex import minimise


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
