import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.hydraulics.newton import Point
from solver.hydraulics.reduction import Rule, reduce_network
from solver.hydraulics.screening import Screener
from tests.support import arrays_of, case, problem_of, random_network


def solved_from_afar(arrays):
    start = Point.simulated(arrays.loading, np.arange(3))
    start.flow[:], start.head[:, : arrays.network.junctions] = 0.01, 50.0
    for _ in range(15):  # screening stops at millimetres, and still water converges slowly
        screened = Screener(arrays).settle(start, np.zeros((3, 0), int))
        start = screened.point
    return screened


@given(st.integers(0, 999), st.integers(0, 999), st.sampled_from([0, 5, 1e4]))
def test_reduced_and_full_hydraulics_agree_whichever_way_pipes_are_drawn(seed, flips, threshold):
    full = arrays_of(problem_of(random_network(seed, 16, flips=flips)))
    reduction = reduce_network(full, threshold)
    small = reduction.arrays
    whole, reduced = solved_from_afar(full), solved_from_afar(small)
    kept = np.searchsorted(full.network.nodes, small.network.nodes)
    assert reduced.point.head == pytest.approx(whole.point.head[:, kept], abs=0.005)
    assert reduced.point.head == pytest.approx(full.loading.head[:3, kept], abs=0.005)
    assert reduced.azp == pytest.approx(whole.azp, abs=0.005)
    standing = reduction.owner >= 0
    flows = reduced.point.flow[:, reduction.owner[standing]] * reduction.sign[standing]
    assert flows == pytest.approx(whole.point.flow[:, standing], abs=3e-4)


def test_every_rule_applies_and_the_threshold_holds_it_back():
    full = arrays_of(problem_of(random_network(4, 40)))
    reductions = [reduce_network(full, threshold) for threshold in (0, 5, 1e4)]
    sizes = [len(each.arrays.network.links) for each in reductions]
    assert len(full.network.links) > sizes[0] > sizes[1] > sizes[2]
    assert set(reductions[2].rule) == set(Rule)
    steep = np.abs(np.diff(full.network.elevation[full.network.ends])[:, 0]) > 5
    assert (reductions[1].rule[steep] == Rule.KEPT).all()


@pytest.mark.parametrize(
    "name", ["pump-with-tank-controls", "existing-prv", "start-clocktime-6-am", "check-valve-pipe"]
)
def test_pumps_valves_and_switched_pipes_stay(name):
    problem = problem_of(case(name))
    full, model = arrays_of(problem), problem.model
    special = ((model.link_kind != 1) | model.timed | model.conditional)[full.network.links]
    assert special.any()
    assert (reduce_network(full, 1e4).rule[special] == Rule.KEPT).all()


def test_a_pipe_from_a_source_is_never_stripped_as_a_leaf_but_may_be_contracted():
    raw = b"""[JUNCTIONS]\nA 0 0\nB 0 5\nC 0 5\n[RESERVOIRS]\nR 60\n[PIPES]\nP1 R A 99 200 99
        P2 A B 99 200 99\nP3 R B 99 200 99\nP4 R C 99 200 99"""
    problem = problem_of(raw)
    rules = reduce_network(arrays_of(problem), 1e4).rule.tolist()
    assert rules == [Rule.CONTRACTED, Rule.CONTRACTED, Rule.KEPT, Rule.KEPT]
