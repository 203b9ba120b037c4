from itertools import combinations, count

import numpy as np
import pytest

import solver
from solver.design.controls import Scheduled
from solver.hydraulics.newton import Point
from solver.problem.candidates import links_of, pipes_of
from solver.siting.paper.nlp import StepProblem
from solver.siting.scoring import Scorer
from tests import for_study
from tests.support import (
    arrays_of,
    assert_accepted,
    case,
    pressures,
    problem_of,
    public,
    random_network,
    saved,
    typed,
)


def every_placement(arrays, size):
    return [
        p
        for p in combinations(arrays.candidates.valves.tolist(), size)
        if len(set(links_of(p))) == size
    ]


def test_the_nlp_over_every_placement_confirms_the_papers_method(tmp_path):
    path = saved(tmp_path, random_network(2, junctions=5, loops=1, bare=True))
    problem = problem_of(path, valves=2)
    arrays = arrays_of(problem)
    nlp, azp = StepProblem(arrays), {}
    for placement in every_placement(arrays, 2):
        starts = (Point.simulated(arrays.loading, np.array([step])) for step in range(3))
        steps = [nlp.solve(start, np.array(placement), np.zeros(2, bool)) for start in starts]
        if all(steps):
            azp[placement] = np.mean([step.azp for step in steps])
    result = for_study.solve(path, valves=2, method="paper")
    lowest = min(azp, key=azp.get)
    assert tuple(result.valves["pipe"]) == pipes_of(lowest, arrays.network, problem.model)
    assert result.azp_after_m == pytest.approx(azp[lowest], abs=0.02)
    phases = {iteration["phase"] for iteration in result.summary["iterations"]}
    assert phases == {"Stage 1: reduced network", "Stage 2: full network"}
    assert 0.001 < result.summary["fit_error_m"] < 0.5


@pytest.mark.parametrize("valves", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_best_matches_the_best_of_all_placements(tmp_path, seed, valves):
    path = saved(tmp_path, random_network(seed, junctions=14 + 14 * (seed % 2) * seed, loops=4))
    problem = problem_of(path, valves=valves)
    arrays = arrays_of(problem)
    scorer = Scorer(arrays, Scheduled)
    scorer.score(every_placement(arrays, valves))
    result = for_study.solve(path, valves=valves)
    lowest, pipes = min(scorer.scores.values()), set(result.valves["pipe"])
    scorer.score(every_placement(arrays, len(pipes)))  # an idle valve is left out
    ours = min(
        azp
        for p, azp in scorer.scores.items()
        if pipes == set(pipes_of(p, arrays.network, problem.model))
    )
    assert ours == pytest.approx(lowest, abs=0.005)
    assert result.azp_after_m == pytest.approx(lowest, abs=0.05)


@pytest.mark.parametrize("name", ["tank", "pump-with-tank-controls", "existing-prv"])
def test_the_papers_method_takes_tanks_pumps_and_prvs(name):
    result = for_study.solve(case(name), valves=1, method="paper")
    assert result.azp_after_m < result.azp_before_m - 0.1
    assert_accepted(case(name), result)


@pytest.mark.parametrize(
    ("name", "options", "at_most"),
    [
        ("net25", {"valves": 3, "min_pressure": 30, "method": "paper"}, 34.0),
        ("pescara", {"valves": 3, "method": "paper"}, 23.5),
        ("modena", {"valves": 4, "method": "paper"}, 18.0),
        ("net25", {"valves": 5, "min_pressure": 30}, 30.011 * 1.005),
        ("modena", {"valves": 3}, 20.684 * 1.005),
        ("net3", {"valves": 3}, 43.459),
        ("l-town", {"valves": 0, "retune_existing": True}, 35.7),
    ],
)
def test_public_networks_reach_their_targets(name, options, at_most):
    result = for_study.solve(public(name), no_fires=True, quick=True, **options)
    assert result.azp_after_m <= at_most
    assert_accepted(public(name), result, *["--retune"] * ("retune_existing" in options))


def test_a_valve_may_shut_against_a_higher_head(tmp_path):
    # S is needed in the first hour. In the second it sinks below the minimum at A.
    raw = """[JUNCTIONS]\nA 0 40 Day\n[RESERVOIRS]\nR 70\nS 80 Sinks\n[PIPES]\nMain R A 900 125 120
        Other S A 900 125 120\n[PATTERNS]\nSinks 1 0.25\nDay 1 0.05\n[TIMES]\nDuration 2
        [OPTIONS]\nUnits LPS"""
    path = saved(tmp_path, raw)
    result = for_study.solve(path, valves=2, force=["Main", "Other"], min_pressure=30)
    assert result.azp_after_m == pytest.approx(30, abs=0.02)
    steps = result.summary["valves"][1]["steps"]
    assert steps["outlet_m"][1] - steps["inlet_m"][1] == pytest.approx(10, abs=0.02)
    assert steps["flow_m3s"][1] == 0
    assert_accepted(path, result)


def test_the_same_input_gives_the_same_design(result):
    assert for_study.solve(case("base"), valves=2, sweep=True).design_inp == result.design_inp


def test_a_sweep_gives_each_number_its_own_best_design(result):
    one, two = (row["azp_m"] for row in result.summary["sweep"])
    assert one == pytest.approx(for_study.solve(case("base"), valves=1).azp_after_m, abs=0.005)
    weight = typed(result).problem.weight[:10]
    for azp, text in ((one, result.alternatives["valves-1"]), (two, result.design_inp)):
        assert pressures(text, result.junctions["junction"]).mean(axis=0) @ weight == pytest.approx(
            azp
        )
    assert two < one - 0.1
    placements = [tuple(row["pipes"]) for row in result.summary["runners_up"]]
    assert placements and len({*placements, tuple(result.valves["pipe"])}) == len(placements) + 1
    for name in ("valves-1", "runner-up-1", "control-fixed"):
        assert_accepted(case("base"), result, design=result.alternatives[name])


def test_stopping_keeps_the_first_accepted_design():
    events = []

    def accepted():
        return [event.azp_m for event in events if event.kind == "accepted"]

    result = for_study.solve(
        case("base"), valves=3, on_event=events.append, should_stop=lambda: bool(accepted())
    )
    assert len(accepted()) == 1 and result.azp_after_m == pytest.approx(accepted()[0])
    assert "Search" not in {event.phase for event in events if event.kind == "iteration"}
    assert "stopped before" in result.summary["stop_reason"]


def test_the_time_limit_returns_the_best_so_far(monkeypatch):
    ticks = count()
    monkeypatch.setattr(solver.runtime.progress.Progress, "may_search", lambda _: True)
    monkeypatch.setattr(
        solver.runtime.progress.Progress, "seconds", property(lambda _: next(ticks))
    )
    result = for_study.solve(case("base"), valves=3, time_limit=12)
    assert "time limit" in result.summary["stop_reason"]
    assert result.azp_after_m < result.azp_before_m
    assert_accepted(case("base"), result)


@pytest.mark.parametrize("method", ["best", "paper"])
def test_when_no_valve_helps_the_network_comes_back_with_the_reason(tmp_path, method):
    raw = b"[JUNCTIONS]\nA 0 5\n[RESERVOIRS]\nR 10\nS 10\n[PIPES]\nP R A 99 200 99\nQ S A 99 200 99"
    result = for_study.solve(saved(tmp_path, raw), valves=1, method=method)
    assert result.design_inp == raw and result.azp_after_m == result.azp_before_m
    assert result.summary["stop_reason"].startswith("No valve helps: ")


def test_one_junction_between_many_sources(tmp_path):
    pipes = "".join(f"P{k} R{k} A 500 100 100\n" for k in range(3))
    raw = f"[JUNCTIONS]\nA 0 5\n[RESERVOIRS]\nR0 60\nR1 59.9\nR2 59.8\n[PIPES]\n{pipes}"
    raw += "[OPTIONS]\nUnits LPS"
    assert for_study.solve(saved(tmp_path, raw.encode()), valves=3).azp_after_m == pytest.approx(
        15, abs=0.02
    )
