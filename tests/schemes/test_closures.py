"""Boundary valves, chosen together with the PRVs."""

import csv
import io
import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import solver
from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.examples import EXAMPLES
from solver.hydraulics.rerouting import Rerouting
from solver.problem.checks import verify
from solver.problem.feeds import prvs_of
from solver.problem.supply import fed_nodes
from solver.problem.violation import Kind
from solver.tuning.loop import without_idle_valves
from solver.verify.acceptance import verify_stored
from tests import for_study
from tests.schemes.models import sites, valleys
from tests.service.referee import assert_holds
from tests.support import (
    assert_accepted,
    case,
    edited,
    problem_of,
    random_network,
    saved,
    trial_of,
    typed,
)

FIXED = {"control": "fixed"}
DESIGN_ALONE = {"no_fires": True, "quick": True}


def lowest_by_bisection(problem, action, closed, best):
    """The AZP of one PRV at its lowest setting that holds, if below `best`, from replays alone."""
    design = Design((action,), closed)
    patched, low, high = PatchedModel(problem.file, problem.model, design), 0.0, 90.0
    for step in range(14):
        setting = (high, low)[step] if step < 2 else (low + high) / 2
        if not high:
            break
        replay = patched.replay(
            design.with_controls([Fixed(((0, setting),))]), problem.day.conditions
        )
        if problem.day.lack(replay.run).max() < 0.005 and not verify(problem.day, replay):
            high, best = setting, min(best, problem.mean_azp(replay.run))
        elif not step or (step > 1 and problem.mean_azp(replay.run) > best):
            return best
        else:
            low = setting
    if action.upstream and high < 5:  # near suction, a valve goes to its pipe's other end
        return lowest_by_bisection(problem, replace(action, upstream=False), closed, best)
    return best


@pytest.mark.parametrize("seed", range(2))
def test_one_prv_with_one_and_two_closures_matches_the_best_of_all(tmp_path, seed):
    path = saved(tmp_path, random_network(seed, junctions=6, loops=2, bare=True))
    problem = problem_of(path)
    model, best = problem.model, problem.azp_today
    for count in range(3):
        for closed in combinations(model.link_ids, count):
            if not fed_nodes(model, ~np.isin(model.link_ids, closed)).all():
                continue
            for pipe in set(model.link_ids) - set(closed):
                for forward in (True, False):
                    action = NewPrv(pipe, Fixed(()), forward)
                    best = lowest_by_bisection(problem, action, closed, best)
        result = for_study.solve(path, valves=1, boundary_valves=count, **FIXED)
        assert result.azp_after_m == pytest.approx(best, abs=0.03)
        assert_accepted(path, result)


@pytest.mark.parametrize(("seed", "options"), [(3, {}), (4, {"in_service": True} | FIXED)])
def test_more_closures_are_never_worse(tmp_path, seed, options):
    path = saved(tmp_path, random_network(seed, junctions=10, loops=4))
    options = options | {"quick": True}
    azp = [
        for_study.solve(path, valves=1, boundary_valves=k, **options).azp_after_m for k in range(4)
    ]
    assert azp == sorted(azp, reverse=True) and azp[-1] < azp[0] - 1


def test_a_closure_well_along_a_main_can_put_a_runner_up_first(tmp_path):
    path, sized = saved(tmp_path, EXAMPLES["town"].read()), {"valves": 3, "boundary_valves": 1}
    sized |= DESIGN_ALONE
    known = for_study.solve(path, force=["P184", "P185", "P351"], close=["P362"], **sized, **FIXED)
    assert for_study.solve(path, **sized, **FIXED).azp_after_m < known.azp_after_m + 0.1


@pytest.fixture(scope="module")
def fenced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fenced")
    result = for_study.solve(
        valleys(folder), valves=2, boundary_valves=1, closure_cost=700, **FIXED
    )
    result.write(folder / "out")
    return folder, result


def test_a_zone_with_two_feeds_gets_one_prv_and_one_closure(fenced):
    folder, result = fenced
    (pipes, closed), summary = sites(result), result.summary
    assert {*pipes, *closed} == {"WA", "WB", "EB"} and len(closed) == 1
    assert {"pipe", "from_node", "to_node"} <= set(summary["boundary_valves"][0])
    assert [e["cost"] for e in summary["business_case"]["items"] if e["link"] in closed] == [
        700,
        5000,
    ]
    assert str(result.to_wntr().get_link(closed[0]).initial_status) == "Closed"
    assert_accepted(folder / "net.inp", result)


def test_a_closure_is_in_every_file(fenced):
    out, (link,) = fenced[0] / "out", sites(fenced[1])[1]
    rows = list(csv.DictReader(io.StringIO((out / "valves.csv").read_text("utf-8-sig"))))
    assert [row["Pipe"] for row in rows if row["Kind"] == "closure"] == [link]
    assert openpyxl.load_workbook(out / "valves.xlsx")["Boundary valves"]["B2"].value == link
    features = json.loads((out / "design.geojson").read_text())["features"]
    assert [f["properties"]["pipe"] for f in features if f["properties"]["kind"] == "closure"] == [
        link
    ]
    assert f"with {link} closed" in (out / "report.html").read_text()
    assert f'"{link}"' in (out / "zones.csv").read_text()


def test_without_the_option_nothing_is_closed(result):
    assert result.summary["boundary_valves"] == [] and b"CLOSED" not in result.design_inp


@pytest.mark.parametrize(("spare", "closed"), [(0, ()), (1, ("WB",))])
def test_a_prv_that_would_stay_shut_becomes_a_closure_if_one_is_free(tmp_path, spare, closed):
    problem = problem_of(valleys(tmp_path), valves=2, boundary_valves=spare, **FIXED)
    design = Design(tuple(NewPrv(pipe, Fixed(()), upstream=False) for pipe in ("WA", "WB")))
    found = trial_of(problem, design, [25, 5])
    after = without_idle_valves(problem, found)
    assert after.design.closures == closed and len(after.design.actions) == 2 - spare
    assert after.azp == pytest.approx(found.azp, abs=1e-3)


def test_the_place_of_a_shut_prv_goes_to_another_site(tmp_path):
    path = valleys(tmp_path)
    assert sites(for_study.solve(path, valves=2, **FIXED))[0] == ["WA", "WB"]
    assert "EB" in sites(for_study.solve(path, valves=2, boundary_valves=1, **FIXED))[0]


@pytest.mark.parametrize(
    ("options", "closed"),
    [
        ({"closable": ["WA"]}, ["WA"]),
        ({"closable_tag": "gate"}, ["WB"]),
        ({"keep_open": ["WB"]}, ["WA"]),
        ({"close": ["W13"]}, ["W13"]),
        ({"close": ["WB"], "method": "paper"}, ["WB"]),
    ],
)
def test_the_analyst_says_what_may_be_closed(tmp_path, options, closed):
    result = for_study.solve(valleys(tmp_path), valves=1, boundary_valves=1, **options | FIXED)
    assert sites(result)[1] == closed and len(result.valves) == 1
    assert_accepted(tmp_path / "net.inp", result)


def test_a_single_feed_to_every_zone(tmp_path):
    path = valleys(tmp_path)
    assert sites(for_study.solve(path, valves=2, **FIXED))[0] == ["WA", "WB"]
    assert set(sites(for_study.solve(path, valves=2, single_feed=True, **FIXED))[0]) <= {
        "EB",
        "E12",
        "PH",
    }
    pipes, closed = sites(
        for_study.solve(path, valves=3, boundary_valves=1, single_feed=True, **FIXED)
    )
    assert len({"WA", "WB"} & set(pipes)) == len({"WA", "WB"} & set(closed)) == 1


def test_closures_alone_in_service(tmp_path):
    path = valleys(tmp_path, (" PB A B 300 250", " PB A B 300 200"))
    assert_holds(path, for_study.solve(path, valves=0, boundary_valves=2, in_service=True))


def test_closures_alone(tmp_path):
    result = for_study.solve(valleys(tmp_path), valves=0, boundary_valves=2)
    assert result.valves.empty and "WA" in sites(result)[1]
    assert result.azp_after_m < result.azp_before_m - 1
    result.write(tmp_path / "out")
    assert_accepted(tmp_path / "net.inp", result)


@pytest.mark.parametrize("control", ["fixed", "scheduled", "flow-modulated"])
def test_in_service_fire_keeps_the_wide_feed_open(tmp_path, control):
    path = valleys(tmp_path, (" WB B W3 500 100", " WB B W3 900 80"))
    result = for_study.solve(path, valves=1, boundary_valves=2, in_service=True, control=control)
    assert sites(result)[0] == ["WA"] and "WB" in sites(result)[1]
    assert_holds(path, result)


def test_dead_ends_and_single_feeds_are_warned_of(tmp_path):
    options = {"valves": 1, "force": ["WA"], "boundary_valves": 2, "close": ["WB", "W23"]}
    result = for_study.solve(valleys(tmp_path), **options)
    operation = result.summary["operation"]
    lengths = {(e["closure"], e["junction"]): e["length_m"] for e in operation["dead_ends"]}
    assert lengths == {("W23", "W2"): 400, ("W23", "W3"): 600, ("WB", "B"): 0, ("WB", "W3"): 600}
    assert operation["down_to_one_feed"] == ["W1", "W2", "W3"]
    told = " ".join(result.warnings)
    assert "Closing WB makes a dead end at W3 (600 m" in told and "3 customers go from two" in told


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"close": ["EB"]}, "Closing EB cuts 2 customers off from every source: E1, E2"),
        ({"close": ["WA", "WB"]}, "cuts 3 customers off from every source: W1, W2, W3"),
        ({"close": ["WA", "WB", "W12"]}, "3 links must be closed, but Boundary valves is 2"),
        ({"close": ["WA"], "keep_open": ["WA"]}, "cannot both be closed and stay open"),
        ({"close": ["WA"], "force": ["WA"]}, "cannot both be closed and get a valve"),
        ({"closable": ["wa"]}, "no link wa. Capitals count, and it has WA"),
        ({"closable": ["W99"]}, "the model has no link W99"),
        ({"closable_tag": "sluice"}, "No link has the tag sluice. The links' tags: gate"),
    ],
)
def test_closures_that_cannot_be_are_refused(tmp_path, options, message):
    with pytest.raises(solver.InputError, match=message):
        for_study.solve(valleys(tmp_path), boundary_valves=2, **options)


def test_a_required_closure_that_breaks_a_limit_is_named(tmp_path):
    path = valleys(tmp_path, (" WB B W3 500 100", " WB B W3 900 50"))
    result = for_study.solve(path, valves=1, boundary_valves=1, close=["WA"], **FIXED)
    assert "closing WA, as you require, breaks a limit by itself (junction W" in result.warnings[0]


def test_only_plain_pipes_and_throttle_valves_are_closed(tmp_path):
    rows = "[VALVES]\n T B W2 100 TCV 5\n[CONTROLS]\n LINK W13 OPEN AT TIME 3\n[PATTERNS]"
    path = valleys(
        tmp_path, ("[PATTERNS]", rows), (" W23 W2 W3 400 150 130", " W23 W2 W3 400 150 130 0 CV")
    )
    problem = problem_of(path, boundary_valves=1)
    closable = {problem.model.link_ids[link] for link in problem.candidates.closable}
    assert set(problem.model.link_ids) - closable == {"W13", "W23"}
    result = for_study.solve(path, valves=1, boundary_valves=2, force=["WA"], **FIXED)
    assert sites(result)[1] == ["T", "WB"]
    assert_accepted(path, result)


@pytest.mark.parametrize("name", ["P 7", "P7"])
def test_a_closure_outlasts_the_files_own_status(tmp_path, name):
    row = f'"{name}"' if " " in name else name
    status = ("[PATTERNS]", "[STATUS]\n P7 Open\n[PATTERNS]" if name == "P7" else "[PATTERNS]")
    path = edited("base", tmp_path, (" P7        J6", f" {row} J6"), status)
    result = for_study.solve(path, valves=1, boundary_valves=1, close=[name])
    assert not typed(result).after.flow[:, typed(result).problem.model.link_index[name]].any()
    assert_accepted(path, result)


def test_a_closure_behind_a_shut_prv_may_not_strand_a_junction(tmp_path):
    path = valleys(tmp_path, (" W2 22 3 DAY", " W2 22 0"))
    problem = problem_of(path, boundary_valves=1)
    design = Design((NewPrv("W12", Fixed(((0, 30.0),)), forward=False),), ("W23",))
    violations = verify_stored(problem, design)[1]
    shut = PatchedModel(problem.file, problem.model, design).replay(design, problem.day.conditions)
    assert shut.valves.shut.all() and Kind.ISOLATED in [each.kind for each in violations]


@given(st.integers(0, 10_000), st.randoms())
def test_sole_feeds_are_what_failing_each_link_shows(seed, random):
    problem = problem_of(random_network(seed, junctions=9, loops=3))
    model, feeds = problem.model, problem.feeds
    pipe, closed = random.sample(model.link_ids, 2)
    prvs, closed = (
        prvs_of(Design((NewPrv(pipe, Fixed(()), random.random() < 0.5),)), model),
        model.links_of([closed]),
    )
    lost = feeds.cut_off_by(closed, prvs)
    after_one_more = [
        feeds.cut_off_by(np.append(closed, k), prvs) for k in range(len(model.link_ids))
    ]
    assert (feeds.sole_feeds(closed, prvs)[1] == (np.any(after_one_more, axis=0) & ~lost)).all()


def test_the_estimate_of_a_closures_effect_on_a_fire_is_of_the_right_size(tmp_path):
    def fall(text):
        problem = problem_of(text, fire_junctions=["J6"], boundary_valves=1, in_service=True)
        fire = problem.hydrants.fire(problem.model.node_index["J6"], problem.hydrants.hours.busiest)
        return problem, problem.hydrants.today.falls([fire])[0, problem.model.node_index["J6"]]

    problem, today = fall(case("base"))
    closed = fall(edited("base", tmp_path, ("[PATTERNS]", "[STATUS]\n P6 Closed\n[PATTERNS]")))[1]
    link = problem.network.local(problem.model.links_of(["P6"]))
    assert 0.5 < Rerouting(problem).deepening(link)[-1] / (closed - today) < 1.5
