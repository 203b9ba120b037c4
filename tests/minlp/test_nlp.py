from dataclasses import replace

import numpy as np
import pytest

from solver.hydraulics.newton import Point
from solver.hydraulics.screening import Screener
from solver.minlp.nlp import StepProblem
from solver.minlp.paper import with_quadratic_law
from tests.support import case, random_network, study_of

PEAK = np.array([1])


def both_sources_throttled(seed):
    study = study_of(random_network(seed))
    network = with_quadratic_law(study.network(study.day), study.model)[0]
    return network, 2 * network.local([study.model.link_index[name] for name in ("PR", "PS")])


def solve(network, valves, steps=PEAK):
    return StepProblem(network).solve(
        Point.simulated(network, steps), valves, np.zeros(len(valves), bool)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_solution_satisfies_1a_to_1h(seed):
    network, valves = both_sources_throttled(seed)
    found, law, size = solve(network, valves), network.law, network.junctions
    q, h, eta = found.flow, found.head, found.eta
    start, end = network.ends.T
    assert q * (law.a[1] * np.abs(q) + law.b) + eta == pytest.approx(h[start] - h[end], abs=1e-4)
    inflow = np.bincount(end, q, len(h)) - np.bincount(start, q, len(h))
    assert inflow[:size] == pytest.approx(network.demand[1], abs=1e-7)
    has_valve = np.isin(np.arange(len(q)), valves // 2)
    assert (eta[has_valve] > 1).all() and (q[has_valve] >= -1e-7).all()
    assert eta[~has_valve] == pytest.approx(0)
    assert (np.abs(q) <= network.max_flow + 1e-7).all()
    assert (h[:size] <= network.max_head[1] + 2e-3).all()
    assert (h[:size] - network.min_head[1]).min() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_multipliers_agree_with_finite_differences(seed):
    network, valves = both_sources_throttled(seed)
    found, nudge = solve(network, valves), 1e-3
    order = np.argsort(found.multipliers)
    assert found.multipliers[order[0]] < -0.01 and found.multipliers[order[-1]] > 0.01
    for link in (*order[:2], *order[-2:]):
        lift = network.law.lift - nudge * (np.arange(len(order)) == link)
        nudged = solve(replace(network, law=replace(network.law, lift=lift)), valves)
        assert (nudged.azp - found.azp) / nudge == pytest.approx(found.multipliers[link], abs=0.01)


@pytest.mark.parametrize("name", ["base", "emitters", "existing-tcv", "pump-speed-in-status"])
def test_screening_gives_ipopts_answer(name):
    study = study_of(case(name))
    network, steps = study.network(study.day), np.array([8])
    valves = 2 * network.local([study.model.link_index["P2"]])
    screened = Screener(network, may_shut=False).settle(
        Point.simulated(network, steps), valves[None]
    )
    assert screened.azp[0] == pytest.approx(solve(network, valves, steps).azp, abs=0.005)
    assert screened.azp[0] < network.azp(network.head)[8] - 0.1
