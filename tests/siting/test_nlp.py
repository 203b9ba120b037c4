from dataclasses import replace

import numpy as np
import pytest

from solver.hydraulics.newton import Point
from solver.hydraulics.screening import Screener
from solver.problem.candidates import link_of
from solver.siting.paper.nlp import StepProblem
from solver.siting.paper.two_stages import with_quadratic_law
from tests.models import SUSTAINED, TWO_FEEDS
from tests.support import arrays_of, case, problem_of, random_network, valves_along

PEAK = np.array([1])


def both_sources_throttled(seed):
    problem = problem_of(random_network(seed))
    return with_quadratic_law(arrays_of(problem), problem.model)[0], valves_along(
        problem, "PR", "PS"
    )


def solve(arrays, valves, steps=PEAK):
    start = Point.simulated(arrays.loading, steps)
    return StepProblem(arrays).solve(start, valves, np.zeros(len(valves), bool))


@pytest.mark.parametrize("seed", range(3))
def test_a_solution_satisfies_1a_to_1h(seed):
    arrays, valves = both_sources_throttled(seed)
    network, limits = arrays.network, arrays.limits
    found, law, size = solve(arrays, valves), network.law, network.junctions
    q, h, eta = found.flow, found.head, found.eta
    start, end = network.ends.T
    assert q * (law.a[1] * np.abs(q) + law.b) + eta == pytest.approx(h[start] - h[end], abs=1e-4)
    inflow = np.bincount(end, q, len(h)) - np.bincount(start, q, len(h))
    assert inflow[:size] == pytest.approx(arrays.loading.demand[1], abs=1e-7)
    has_valve = np.isin(np.arange(len(q)), link_of(valves))
    assert (eta[has_valve] > 1).all() and (q[has_valve] >= -1e-7).all()
    assert eta[~has_valve] == pytest.approx(0)
    assert (np.abs(q) <= limits.max_flow + 1e-7).all()
    assert (h[:size] <= limits.max_head[1] + 2e-3).all()
    assert (h[:size] - limits.min_head[1]).min() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_multipliers_agree_with_finite_differences(seed):
    arrays, valves = both_sources_throttled(seed)
    found, network, nudge = solve(arrays, valves), arrays.network, 1e-3
    order = np.argsort(found.multipliers)
    assert found.multipliers[order[0]] < -0.01 and found.multipliers[order[-1]] > 0.01
    for link in (*order[:2], *order[-2:]):
        lift = network.law.lift - nudge * (np.arange(len(order)) == link)
        nudged = solve(
            replace(arrays, network=replace(network, law=replace(network.law, lift=lift))), valves
        )
        assert (nudged.azp - found.azp) / nudge == pytest.approx(found.multipliers[link], abs=0.01)


@pytest.mark.parametrize(
    ("source", "pipes", "options"),
    [
        (case("base"), ["P2"], {}),
        (case("emitters"), ["P2"], {}),
        (case("existing-tcv"), ["P2"], {}),
        (case("pump-speed-in-status"), ["P2"], {}),
        (case("existing-prv"), ["P1"], {"min_pressure": 5}),
        (case("tank"), ["P1"], {}),
        (TWO_FEEDS, ["Main"], {"max_velocity": 1}),
        (SUSTAINED, ["Other"], {}),
    ],
    ids=["base", "emitters", "tcv", "pump", "prv", "tank", "velocity", "psv"],
)
def test_screening_gives_ipopts_answer(source, pipes, options):
    """This is what holds the two formulations together. A new limit or element needs a row here."""
    problem = problem_of(source, **options)
    arrays, valves = arrays_of(problem), valves_along(problem, *pipes)
    steps = np.array([problem.today.busiest_step])
    start = Point.simulated(arrays.loading, steps)
    screened = Screener(arrays, may_shut=False).settle(start, valves[None])
    start.regulating = screened.point.regulating  # Ipopt is told how existing valves stand
    solved = StepProblem(arrays).solve(start, valves, np.zeros(len(valves), bool))
    assert screened.azp[0] == pytest.approx(solved.azp, abs=0.005)
    assert screened.point.flow[0] == pytest.approx(solved.flow, abs=1e-4)
    assert screened.azp[0] < problem.azp(problem.today)[steps[0]] - 0.01
