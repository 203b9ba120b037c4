"""Outages, against whole days that are replayed with the links closed in the text."""

import re
from functools import lru_cache

import networkx
import numpy as np
import pandas as pd
import pytest
import wntr
from hypothesis import given
from hypothesis import strategies as st

import solver
from solver.epanet.conditions import Conditions
from solver.epanet.model import LinkKind, read_model
from solver.epanet.simulation import simulate
from solver.epanet.text import InpFile
from solver.epanet.toolkit import LinkStatus
from solver.metrics.outages import outages
from solver.optimise import read_problem
from solver.problem.segments import segments
from solver.reports.contingency import valve_failures
from solver.reports.report import report_html
from solver.runtime.errors import SimulationError
from solver.verify.outage_replays import OutageReplays
from solver.verify.replayed import ReplayedDesign
from tests.operations.models import VALVED, checked, scheme, solved
from tests.schemes.models import TWO_VALLEYS, changed
from tests.service.referee import assert_holds
from tests.support import EPYT_MODELS, case, in_service_case, public, random_network, typed


@lru_cache(maxsize=2)
def model_of(text):
    return read_model(InpFile(text), geometry=False)


def plain_losses(problem, text, shut, opened=()):
    """Customers short, and dry, at the busiest step."""
    model, busiest = model_of(text), problem.today.busiest_time
    for name in shut:  # EPANET takes no status for a check valve
        if model.link_kind[model.link_index[name]] == LinkKind.CHECK_VALVE_PIPE:
            text = re.sub(rb"(?m)^( *%b\s.*\s)CV\b" % name.encode(), rb"\1Open", text)
    rows = [f"{name} CLOSED" for name in shut] + [f"{name} OPEN" for name in opened]
    rows += ["[OPTIONS]", "Demand Model PDA", "Minimum Pressure 0", "Required Pressure 15"]
    rows += ["Accuracy 1e-5"]
    text = re.sub(rb"(?i)\[END\]", "\n".join(["[STATUS]", *rows, "[END]"]).encode(), text)
    run = simulate(text, model, Conditions(horizon=busiest))
    nodes = model.nodes_of(np.array(problem.model.node_ids)[problem.day.served])
    pressure = (run.head[-1] - model.elevation)[nodes]
    graph = networkx.Graph(model.ends[run.status[-1] >= LinkStatus.OPEN].tolist())
    graph.add_edges_from(("source", node) for node in range(model.junctions, len(model.node_ids)))
    dry = (pressure < 0.01) | ~np.isin(nodes, list(networkx.descendants(graph, "source")))
    return int((dry | (pressure < 14.9)).sum()), int(dry.sum())


def assert_as_plain_replays(raw, design, sample=slice(None)):
    problem = read_problem(raw, {})
    worse, check = outages(ReplayedDesign(problem, design), lambda: True)
    assert not check.not_run and worse
    listed, after = (
        {tuple(each.links): each for each in worse},
        design.inp(problem.file, problem.model),
    )
    for segment in segments(problem.model, problem.today)[sample]:
        shut = tuple(problem.model.link_ids[k] for k in segment.links)
        now = plain_losses(problem, after, shut)
        was = plain_losses(problem, raw, shut) if now[0] else now
        if now[0] <= was[0] and now[1] <= was[1]:
            assert shut not in listed
            continue
        found = listed[shut]
        assert (found.customers_short, found.customers_dry) == tuple(
            map(list, zip(was, now, strict=True))
        )
        left = plain_losses(problem, after, shut, found.remedy)
        assert found.remedy and left[0] <= was[0] and left[1] <= was[1]
    harmed = [max(each.more_short, each.more_dry) for each in worse]
    assert harmed == sorted(harmed, reverse=True)
    return check


@pytest.mark.parametrize("text", [TWO_VALLEYS, VALVED], ids=["pipes", "segments"])
def test_they_agree_with_plain_replays(text):
    design = scheme({"WA": 20, "EB": 17}, ["V2" if text is VALVED else "WB"])
    assert_as_plain_replays(text.encode(), design)


@pytest.mark.parametrize(
    ("name", "outlets", "closed", "sample"),
    [
        ("town", {"P22": 24, "P66": 32.5}, ["P177"], slice(None)),
        ("pescara", {"71": 30, "20": 35}, ["72"], slice(None)),
        ("bwflnet", {"link_1112": 40}, ["link_2360"], slice(0, 500, 5)),
    ],
)
def test_they_agree_on_the_public_networks(name, outlets, closed, sample):
    check = assert_as_plain_replays(public(name).read_bytes(), scheme(outlets, closed), sample)
    assert check.has_isolation_valves or check.screened > check.segments / 4


@pytest.mark.parametrize("name", ["valved", "bwflnet"])
def test_the_segments_are_those_of_wntr(name, tmp_path):
    raw = VALVED.encode() if name == "valved" else public(name).read_bytes()
    problem = read_problem(raw, {})
    model, path = problem.model, tmp_path / "net.inp"
    path.write_bytes(raw)
    network = wntr.network.WaterNetworkModel(str(path))
    layer = [(name, valve.start_node_name) for name, valve in network.tcvs()]
    layer = pd.DataFrame(layer, columns=["link", "node"])
    theirs = wntr.metrics.valve_segments(network.to_graph(), layer)[1][network.pipe_name_list]
    ours = {frozenset(model.link_ids[k] for k in s.pipes) for s in segments(model, problem.today)}
    assert ours == {frozenset(pipes.index) for _, pipes in theirs.groupby(theirs)}


@given(st.integers(0, 10_000), st.floats(0, 6))
def test_screening_hides_no_outage(seed, in_hand):
    problem = read_problem(random_network(seed, junctions=25, loops=14), {})
    day, outlet = problem.day, problem.model.node_index["J0"]
    spare = (day.lowest_today - 15)[day.served].min() - in_hand
    best = ReplayedDesign(problem, scheme({"PR": max(day.lowest_today[outlet] - spare, 0)}, ["PS"]))
    assert outages(best, lambda: True)[0] == outages(best, lambda: True, screens=False)[0]


def test_a_pump_that_one_outage_stalls_runs_in_the_next():
    raw = in_service_case("power-pump").read_bytes()
    problem = read_problem(raw, {})
    with OutageReplays(problem, scheme({})) as replays:
        found = {pipe: replays.losses([pipe]) for pipe in ("P1", "P4", "P2", "P9", "P8")}
    assert found["P1"] == (8, 8) and found["P4"] == (0, 0)
    assert found == {pipe: plain_losses(problem, raw, [pipe]) for pipe in found}


@pytest.mark.parametrize("name", ["ky3", "ky10"])
def test_no_outage_depends_on_those_before_it(name):
    path = EPYT_MODELS / f"{name}.inp"
    problem = read_problem(path.read_bytes(), {})
    model, flow = problem.model, np.abs(problem.today.flow[problem.today.busiest_step])
    pipes = [model.link_ids[k] for k in np.argsort(-flow * model.is_pipe)[:50]]
    found = []
    for order in (pipes, pipes[::-1]):
        with OutageReplays(problem, scheme({})) as replays:
            found.append({pipe: replays.losses([pipe]) for pipe in order})
    assert found[0] == found[1] and len(set(found[0].values())) > 1


def test_the_day_goes_on_as_it_would_after_a_held_outage_that_stalls_a_pump():
    tank = ("[PIPES]", "[TANKS]\n T 80 3 0 9 30\n[PIPES]\n PT J3 T 200 200 130")
    day = (" Duration            0", " Duration 6")
    raw = changed(in_service_case("power-pump").read_text(), tank, day).encode()
    problem = read_problem(raw, {"hold_outage": ["P1"]})
    held, today = problem.service_case_named("outage P1").today, problem.today
    assert len(held.time) > 1 and np.ptp(today.head[:, -1]) > 0.1
    assert held.head[:, -1] == pytest.approx(today.head[today.step_at(held.time), -1], abs=0.01)


def test_cutting_off_customers_who_are_low_already_can_be_the_worst(tmp_path):
    high = [
        (f" {k} {was} 3 DAY", f" {k} 90 0.1 DAY") for k, was in (("W1", 20), ("W2", 22), ("W3", 18))
    ]
    second_feed = (" E12 E1", " EA A E2 2500 150 130\n E12 E1")
    text = changed(TWO_VALLEYS, *high, second_feed, (" E1 40", " E1 10"), (" E2 35", " E2 5"))
    found = checked(tmp_path, text, {}, ["WB", "EA"], no_fires=True).summary["outages"]
    assert [each["links"] for each in found] == [["WA"], ["EB"], ["E12"]]
    assert (found[0]["customers_short"], found[0]["customers_dry"]) == ([3, 3], [0, 3])
    assert found[1]["customers_short"] == [3, 5]


def test_a_check_valve_can_have_an_outage_and_a_night_setting_does_not_undo_a_bypass(tmp_path):
    text = changed(TWO_VALLEYS, (" WB B W3 500 100 130", " WB B W3 500 100 130 0 CV"))
    table = pd.DataFrame(
        [["WA", "00:00", 10], ["WA", "06:00", 11], ["WB", "00:00", 25], ["WB", "06:00", 25.5]],
        columns=["pipe", "from time", "outlet pressure (m)"],
    )
    table["at node"] = ["W1", "W1", "W3", "W3"]
    (path := tmp_path / "net.inp").write_text(text)
    found = solver.check(path, settings=table, no_fires=True).outages
    by_link = {
        links[0]: remedy for links, remedy in zip(found["links"], found["remedy"], strict=True)
    }
    assert by_link["WB"] == ["PRV1"]


def test_one_that_epanet_cannot_solve_is_not_run(tmp_path, monkeypatch):
    solve = OutageReplays._solved

    def fails_on_one(self, shut, opened):
        if "WA" in shut:
            raise SimulationError("cannot solve network hydraulic equations")
        return solve(self, shut, opened)

    monkeypatch.setattr(OutageReplays, "_solved", fails_on_one)
    result = checked(tmp_path, TWO_VALLEYS, {"WA": 25}, ["WB"])
    not_run = result.summary["outage_check"]["not_run"]
    assert not_run == [{"links": ["WA"], "why": "EPANET cannot solve it"}]
    assert any("1 outage was not run" in warning for warning in result.warnings)
    page = report_html(typed(result), result.units(None)).decode()
    assert "Not run, since EPANET cannot solve it: WA." in page


def test_the_pack_has_each_outage_and_each_valves_failure_with_what_to_do(tmp_path):
    result = checked(tmp_path, TWO_VALLEYS, {"WA": 25}, ["WB"])
    assert result.summary["outages"][0] == {
        "links": ["WA"],
        "customers_short": [0, 3],
        "customers_dry": [0, 3],
        "remedy": ["WB"],
    }
    sheet = report_html(typed(result), result.units(None)).decode().split("Contingency sheet")[1]
    for words in ("Open BV1 on WB", "PRV1 fails shut", "Bypass PRV1.", "PRV1 fails open"):
        assert words in sheet


def test_a_valve_that_is_missed_only_at_another_hour_is_bypassed_too(tmp_path):
    result = checked(tmp_path, TWO_VALLEYS, {"WA": 25}, ["WB"])
    found, units = typed(result), result.units(None)
    (shut,) = found.outage_check.valves_shut
    harmless = shut.model_copy(update={"customers_short": [0, 0], "customers_dry": [0, 0]})
    check = found.outage_check.model_copy(update={"valves_shut": [harmless]})
    table = valve_failures(found.model_copy(update={"outage_check": check}), units).set_index("If")
    assert "No supply" in table.loc["PRV1 fails shut", "On the normal day"]
    assert "on its bypass" in table.loc["PRV1 fails shut", "What to do"]


def test_an_outage_that_is_held_is_no_longer_worse(tmp_path):
    options = {"valves": 1, "force": ["P1"], "no_fires": True, "quick": True}
    free = solver.solve(case("base"), **options)
    link = free.summary["outages"][0]["links"][0]
    held = solver.solve(case("base"), hold_outage=[link], **options)
    assert [link] not in list(held.outages["links"]) and held.azp_after_m > free.azp_after_m
    assert f"outage {link}" in [each["case"] for each in held.summary["verdict"]["cases"]]
    assert_holds(case("base"), held)
    (design := tmp_path / "design.inp").write_bytes(free.design_inp)
    verdict = solver.check(case("base"), design, hold_outage=[link], no_fires=True).summary[
        "verdict"
    ]
    assert verdict["failed"] == [f"outage {link}"]


def test_a_held_outage_rules_out_a_closure_that_would_cut_customers_off(tmp_path):
    sites = {"valves": 1, "boundary_valves": 1, "closable": ["WB"], "no_fires": True}
    assert list(solved(tmp_path, TWO_VALLEYS, **sites).boundary_valves["pipe"]) == ["WB"]
    held = solved(tmp_path, TWO_VALLEYS, hold_outage=["WA"], **sites)
    assert held.boundary_valves.empty and held.summary["verdict"]["holds"]


def test_an_outage_of_the_only_supply_cannot_be_held():
    with pytest.raises(solver.InputError, match="P1 cuts off every customer even today"):
        solver.solve(case("base"), hold_outage=["P1"])


def test_only_a_pipe_or_an_isolation_valve_can_be_held():
    with pytest.raises(solver.InputError, match="Only a pipe or an isolation valve"):
        solver.solve(case("pump-with-tank-controls"), hold_outage=["PU1"])
