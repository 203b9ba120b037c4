"""The compiled loops, against plain NumPy and against trying everything."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver import optimise
from solver.hydraulics.newton import Newton, Point
from solver.hydraulics.ordering import elimination_order
from solver.hydraulics.screening import Screener
from solver.kernels import compiled, dense, elimination, min_cut, newton, screening
from solver.runtime.progress import Progress
from tests import for_study
from tests.support import arrays_of, case, problem_of, random_network

SEEDS = st.integers(0, 10_000)


@given(SEEDS)
def test_elimination_solves_the_networks_matrix(seed):
    arrays, random = arrays_of(problem_of(random_network(seed))), np.random.default_rng(seed)
    network, size = arrays.network, arrays.network.junctions
    conductance = 10 ** random.uniform(-3, 3, len(network.links))
    inflows, incidence = random.normal(size=(3, size)), network.incidence.toarray()[:, :size]
    matrix = incidence.T * conductance @ incidence + np.diag(arrays.loading.leak[0])
    heads = Newton(network, arrays.loading).heads_from(inflows, conductance, 0)
    assert heads[:, :size] == pytest.approx(np.linalg.solve(matrix, inflows.T).T, rel=1e-6)
    assert not heads[:, size:].any()


@given(SEEDS)
def test_a_placements_score_does_not_depend_on_its_batch(seed):
    arrays, random = arrays_of(problem_of(random_network(seed))), np.random.default_rng(seed)
    links = np.array([random.choice(len(arrays.network.links), 2, False) for _ in range(6)])
    batch, origins = 2 * links + random.integers(2, size=links.shape), random.integers(2, size=6)
    screener, start = Screener(arrays), Point.simulated(arrays.loading, np.arange(2))
    together = screener.settle(start, batch, origins=origins)
    for k in range(len(batch)):
        alone = screener.settle(start.take(origins[[k]]), batch[[k]])
        assert np.array_equal(alone.point.head[0], together.point.head[k], equal_nan=True)


@given(SEEDS)
def test_the_minimum_cut_is_the_heaviest_set_at_each_price(seed):
    random, size = np.random.default_rng(seed), 8
    ends = np.array([random.choice(size, 2, False) for _ in range(12)])
    tails, to = np.vstack([ends, ends[:, ::-1]]).T
    arcs = np.argsort(tails, kind="stable")
    back, tails, to = np.argsort(arcs)[(arcs + 12) % 24], tails[arcs], to[arcs]
    weight, is_open = random.integers(1, 20, size), np.arange(size) > 1
    prices = random.integers(0, 6, (3, 24)).cumsum(axis=0)
    graph = (np.searchsorted(tails, np.arange(size + 1)), to, back)
    found = min_cut.heaviest_sets(
        *(compiled.given(each, np.uint32) for each in graph),
        compiled.given(weight, np.int64),
        compiled.given(is_open, bool),
        compiled.given(prices, np.int64),
    )
    every = np.array(list(product([False, True], repeat=size))) & is_open
    for members, price in zip(found, prices, strict=True):
        sets = np.vstack([every, members])
        worth = sets @ weight - (sets[:, tails] & ~sets[:, to]) @ price
        assert worth[-1] == worth.max() and not members[~is_open].any()


@given(SEEDS, st.integers(1, 6))
def test_a_small_matrix_is_inverted(seed, size):
    matrix, inverse = np.random.default_rng(seed).normal(size=(6, 6)), np.zeros((6, 6))
    dense.invert(matrix.copy(), size, inverse)
    assert inverse[:size, :size] == pytest.approx(np.linalg.inv(matrix[:size, :size]), rel=1e-6)


def test_no_run_needs_a_kernel_compiled_a_second_time():
    options = {"in_service": True, "control": "fixed", "quick": True}
    for_study.solve(case("base"), valves=2, boundary_valves=1, **options)
    problem = problem_of(case("base"))
    arrays = arrays_of(problem)
    elimination_order(arrays.network, problem.model)
    sent = elimination_order(arrays.network, pickle.loads(pickle.dumps(problem.model)))
    Newton(arrays.network, arrays.loading, sent).respond(Point.simulated(arrays.loading, [0]))
    kernels = (elimination.heights, elimination.factorised, elimination.solve_each)
    kernels += (newton.respond, screening.settle, min_cut.heaviest_sets)
    assert [len(each.signatures) for each in kernels] == [1] * 6


def test_compiling_is_announced_and_takes_none_of_the_time_limit(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("solver.runtime.progress.time.monotonic", lambda: now[0])
    monkeypatch.setattr(optimise, "must_compile", lambda: True)
    monkeypatch.setattr(optimise, "warm_up", lambda: now.__setitem__(0, 1000.0))
    progress = Progress(30)
    solution = optimise.find_designs(problem_of(case("base"), valves=1), progress)
    assert progress.events[0].phase.startswith("Compiling")
    assert solution.designs and not progress.cut_short and progress.seconds == 0
