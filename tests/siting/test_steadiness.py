"""The search misses no plain gain, and never hands out less than it has found."""

from itertools import combinations

import numpy as np
import pytest

import solver
from solver.design.controls import Fixed
from solver.problem.candidates import link_of, outlet_nodes, pipes_of
from solver.problem.supply import fed_nodes
from solver.siting.scoring import Scorer
from solver.siting.search import Search
from solver.siting.small_cuts import SmallCuts
from solver.siting.views import View, views_of
from tests import for_study
from tests.differential import bisected
from tests.mixed_models import MixedModel
from tests.support import (
    arrays_of,
    assert_accepted,
    case,
    hard,
    problem_of,
    random_network,
    saved,
    valves_along,
    warnings_of,
)


@pytest.mark.parametrize("seed", range(4))
def test_every_cut_of_two_or_three_pipes_is_proposed_facing_its_zone(seed):
    problem = problem_of(random_network(seed, loops=5, bare=True), min_pressure=0)
    arrays, model = arrays_of(problem), problem.model
    links = np.arange(len(model.link_ids))

    def zone(cut):
        return ~fed_nodes(model, ~np.isin(links, cut))

    def is_least(cut):
        return zone(cut).any() and not any(zone(list(set(cut) - {each})).any() for each in cut)

    every = {cut for k in (2, 3) for cut in combinations(links.tolist(), k) if is_least(cut)}
    cuts, found = SmallCuts(arrays), set()
    cuts._family = np.arange(len(cuts._family))  # so that none stands in for another
    allowed, spare = arrays.candidates.allowed(len(links)), np.ones(model.junctions)
    for valves in map(np.array, cuts.best(spare, (), allowed, 3, 10**6)):
        assert zone(link_of(valves))[outlet_nodes(model.ends, valves)].all()
        found.add(tuple(link_of(valves).tolist()))
    assert found == every != set()


@pytest.mark.parametrize("name", ["low-pressure-cutoff", "leakage-branch-shut-one-hour"])
def test_a_model_that_switches_gets_a_design_as_good_as_bisection(name):
    result = for_study.solve(hard(name), valves=1, control="fixed")
    assert result.azp_after_m < bisected(problem_of(hard(name)))[0] + 0.1
    assert_accepted(hard(name), result)


@pytest.mark.parametrize("method", ["best", "paper"])
def test_replays_find_the_valve_when_the_method_finds_none(method, monkeypatch):
    monkeypatch.setattr(View, "start", lambda *_: None)
    result = for_study.solve(hard("tank-overflow"), valves=1, method=method)
    assert result.azp_after_m < 35.3 and "search over replays" in result.summary["stop_reason"]
    assert_accepted(hard("tank-overflow"), result)


def test_a_psv_that_starves_its_zone_leaves_a_fixed_valve_its_gain(tmp_path):
    raw = b"""[JUNCTIONS]\nA 0 5\nOut 0 0\nB 0 20\nC 0 5\nSide 0 2\n[RESERVOIRS]\nR 70\nS 25
        [PIPES]\nMain R A 2000 150 120\nStreet Out B 300 200 120\nOn B C 300 150 120
        Back S B 500 200 120 0 CV\nLane A Side 900 100 120\n[VALVES]\nV A Out 150 PSV 55 0
        [PATTERNS]\n1 0.2 1.4 1.0\n[TIMES]\nDuration 24\nPattern Timestep 8\n[OPTIONS]\nUnits LPS"""
    path = saved(tmp_path, raw)
    result = for_study.solve(path, valves=1, control="fixed")
    assert result.azp_after_m < bisected(problem_of(raw))[0] + 0.05 < result.azp_before_m - 1
    assert_accepted(path, result)


def test_screening_settles_where_a_psv_shuts_the_check_valve_of_its_zones_other_feed():
    problem = problem_of(MixedModel(50).text("LPS", "m"))
    scorer, placement = Scorer(arrays_of(problem), Fixed), tuple(valves_along(problem, "P2"))
    settled = scorer.solve([placement], scorer.day, None)
    assert not settled.restless.any() and settled.lack.max() < 0.01


def test_the_answer_is_the_best_design_that_was_accepted_on_the_way(tmp_path):
    events, model = [], MixedModel(3)
    path = saved(tmp_path, model.text("LPS", "m"))
    result = for_study.solve(path, valves=2, control="fixed", on_event=events.append)
    best = min(event.azp_m for event in events if event.kind == "accepted")
    assert result.azp_after_m == pytest.approx(best, abs=0.01)


# Cross carries water one way at night and the other by day, and nothing else can feed West then.
TO_AND_FRO = b"""[JUNCTIONS]\nEast 0 10 Late\nWest 0 10 Early\nEnd -30 1\n[RESERVOIRS]\nR 80\nS 80
[PIPES]\nLeft R East 900 75 120\nRight S West 900 75 120\nCross East West 10 300 120
Lane West End 900 100 120\n[PATTERNS]\nEarly 1.2 0\nLate 0 1.2\n1 1\n[TIMES]\nDuration 24
Pattern Timestep 12\n[OPTIONS]\nUnits LPS"""


@pytest.mark.parametrize("force", [["Cross"], ["Cross", "Lane"]])
def test_a_forced_valve_that_cannot_work_costs_the_others_nothing(force, tmp_path):
    path = saved(tmp_path, TO_AND_FRO)
    unforced, result = for_study.solve(path, valves=1), for_study.solve(path, valves=2, force=force)
    alone = for_study.solve(path, valves=1, force="Lane") if "Lane" in force else unforced
    assert result.azp_after_m == pytest.approx(alone.azp_after_m, abs=0.005)
    assert result.azp_after_m < result.azp_before_m - 1
    assert warnings_of(result)[0].startswith("A valve on Cross would")


def test_a_forced_valve_that_screening_has_no_use_for_is_tried_in_replays(monkeypatch):
    start = View.start
    monkeypatch.setattr(View, "start", lambda view, valves: start(view, valves[1:]))
    options = {"valves": 2, "force": ("P2", "P9"), "no_fires": True, "control": "fixed"}
    result = solver.solve(case("base"), quick=True, **options)
    assert "P2" in [valve["pipe"] for valve in result.summary["valves"]]


# The trunk main is twelve pipes in series, which is more than the search would try one by one.
LONG_MAIN = "\n".join(
    [
        "[JUNCTIONS]",
        *(f"N{k} 0 0" for k in range(1, 12)),
        "N12 0 10\nEnd 0 5\n[RESERVOIRS]\nN0 80\n[PIPES]",
        *(f"T{k} N{k} N{k + 1} 100 300 120" for k in range(12)),
        "Street N12 End 100 150 120\n[OPTIONS]\nUnits LPS",
    ]
).encode()


def test_a_valve_that_is_ruled_out_takes_those_in_series_with_it():
    problem = problem_of(LONG_MAIN, valves=1)
    search = Search(views_of(problem)[0])

    def leads():
        list(search.grow())
        return [pipes_of(each, problem.network, problem.model) for each in search.leads(20)]

    assert leads()[0] == ("T0",)
    (first,) = valves_along(problem, "T0").tolist()
    search.rule_out((first,), [link_of(first)])
    assert [each for each in leads() if each] == [("Street",)]
