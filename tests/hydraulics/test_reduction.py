import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.hydraulics.newton import Point
from solver.hydraulics.reduction import Rule, reduce_network
from solver.hydraulics.screening import Screener
from tests.support import case, random_network, study_of


def network_of(source):
    study = study_of(source)
    return study.network(study.day)


def solved_from_afar(network):
    steps = np.arange(3)
    start = Point.simulated(network, steps)
    start.flow[:], start.head[:, : network.junctions] = 0.01, 50.0
    for _ in range(15):  # screening stops at millimetres, and still water converges slowly
        outcome = Screener(network).settle(start, np.zeros((3, 0), int))
        start = outcome.point
    return outcome


@given(st.integers(0, 999), st.integers(0, 999), st.sampled_from([0, 5, 1e4]))
def test_reduced_and_full_hydraulics_agree_whichever_way_pipes_are_drawn(seed, flips, threshold):
    full = network_of(random_network(seed, 16, flips=flips))
    reduction = reduce_network(full, threshold)
    small = reduction.network
    whole, reduced = solved_from_afar(full), solved_from_afar(small)
    kept = np.searchsorted(full.nodes, small.nodes)
    assert reduced.point.head == pytest.approx(whole.point.head[:, kept], abs=0.005)
    assert reduced.point.head == pytest.approx(full.head[:3, kept], abs=0.005)
    assert reduced.azp == pytest.approx(whole.azp, abs=0.005)
    standing = reduction.owner >= 0
    flows = reduced.point.flow[:, reduction.owner[standing]] * reduction.sign[standing]
    assert flows == pytest.approx(whole.point.flow[:, standing], abs=3e-4)


def test_every_rule_applies_and_the_threshold_holds_it_back():
    full = network_of(random_network(4, 40))
    reductions = [reduce_network(full, threshold) for threshold in (0, 5, 1e4)]
    sizes = [len(each.network.links) for each in reductions]
    assert len(full.links) > sizes[0] > sizes[1] > sizes[2]
    assert set(reductions[2].rule) == set(Rule)
    steep = np.abs(np.diff(full.elevation[full.ends])[:, 0]) > 5
    assert (reductions[1].rule[steep] == Rule.KEPT).all()


@pytest.mark.parametrize(
    "name", ["pump-with-tank-controls", "existing-prv", "start-clocktime-6-am", "check-valve-pipe"]
)
def test_pumps_valves_and_switched_pipes_stay(name):
    study = study_of(case(name))
    full, model = study.network(study.day), study.model
    special = ((model.link_kind != 1) | model.timed | model.conditional)[full.links]
    assert special.any()
    assert (reduce_network(full, 1e4).rule[special] == Rule.KEPT).all()
