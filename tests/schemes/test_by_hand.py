"""What the dashboard's changes by hand and its map rest on."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cli.main import main
from pages.shared import change
from server.settings_table import FIXED, SHIFT, slots, with_typed
from server.what_ifs import what_if
from solver.epanet.conditions import Conditions, FireFlow, Moment
from solver.metrics.margins import day_margins, fire_margins, most_flow
from solver.reports import sentences
from solver.runtime.errors import InputError
from solver.units import PSI
from solver.verify.replayed import ReplayedDesign
from tests import for_study
from tests.schemes.models import valleys
from tests.support import assert_accepted, case, public, typed

SERVICE = {"in_service": True, "control": "day-night", "quick": True}


@pytest.fixture(scope="module")
def scheme():
    return typed(
        for_study.solve(case("start-clocktime-6-am"), valves=2, force=["P3", "P9"], **SERVICE)
    )


@pytest.fixture(scope="module")
def timed():
    """In service, one of these valves would not be worth a controller."""
    sites = {"valves": 2, "force": ["P3", "P9"], "control": "day-night", "quick": True}
    return typed(for_study.solve(case("start-clocktime-6-am"), **sites))


def test_names_reach_every_file_and_no_other_valve_takes_one(tmp_path):
    model, out = valleys(tmp_path), tmp_path / "out"
    flags = (
        "--valves 2 --force WA,EB --boundary-valves 1 --close WB --quick --names PRV1=EB Gate=WB"
    )
    assert main(["solve", str(model), "--out", str(out), *flags.split()]) == 0
    summary = json.loads((out / "result.json").read_bytes())
    named = {each["pipe"]: each["id"] for each in summary["valves"] + summary["boundary_valves"]}
    assert named == {"EB": "PRV1", "WA": "PRV2", "WB": "Gate"}
    assert '"Gate","WB"' in (out / "valves.csv").read_text()
    again = for_study.check(model, out / "design.inp").valves
    assert dict(zip(again["pipe"], again["id"], strict=True)) == {"EB": "PRV1", "WA": "PRV2"}


@pytest.mark.parametrize(
    "names", [["P3"], ["A=P3", "B=P3"], ["A=P3", "a=P9"], ["A B=P3"], ["A=P99"]]
)
def test_names_that_cannot_be_given_are_refused(names):
    with pytest.raises(InputError, match="Names of valves"):
        for_study.solve(case("base"), names=names)


def test_one_more_given_site_does_not_spoil_the_others(tmp_path):
    model, sites = valleys(tmp_path), ["EB", "WA", "WB"]
    three, four = (
        for_study.solve(model, valves=len(some), force=some, **SERVICE)
        for some in (sites, [*sites, "E12"])
    )
    assert four.azp_after_m < three.azp_after_m + 0.05
    assert four.summary["verdict"]["holds"] and "service_cost" not in four.summary
    assert_accepted(model, four)


@pytest.mark.parametrize("control", ["fixed", "day-night", "scheduled", "flow-modulated"])
@pytest.mark.parametrize("name", ["pattern-start-offset", "existing-prv"])
def test_a_results_design_replays_as_the_result(name, control):
    asked = {"valves": 1, "force": ["P9"], "retune_existing": True, "quick": True}
    result = typed(for_study.solve(case(name), control=control, **asked))
    again = ReplayedDesign(result.problem, result.design)
    assert result.has_design and again.run.head == pytest.approx(result.after.head, abs=1e-3)


@given(st.floats(0, 80), st.integers(0, 1), st.integers(0, 1))
def test_a_typed_setting_changes_only_its_own_valve_and_hours(timed, setting, valve, part):
    scheme = timed
    parts, hours = slots(scheme.valves[valve]), np.arange(24) * 3600
    design = with_typed(scheme, {(scheme.valves[valve].pipe, parts[part].name): setting})
    was, now = ([a.control.at(hours) for a in each.actions] for each in (scheme.design, design))
    start, end = int(parts[part].name), int(parts[1 - part].name)
    inside = (hours - start) % 86400 < (end - start) % 86400
    assert now[valve] == pytest.approx(np.where(inside, setting, was[valve]))
    assert now[1 - valve] == pytest.approx(was[1 - valve])


def test_a_schedule_can_be_shifted_or_fixed_but_not_below_zero(scheme):
    hours = np.arange(24) * 3600
    shifted, fixed = (
        a.control for a in with_typed(scheme, {("P3", SHIFT): 2, ("P9", FIXED): 30}).actions
    )
    assert shifted.at(hours) == pytest.approx(scheme.design.actions[0].control.at(hours) + 2)
    assert fixed.schedule == ((0, 30),)
    with pytest.raises(InputError, match="PRV1 below zero"):
        with_typed(scheme, {("P3", SHIFT): -200})


def test_a_change_is_told_against_its_parent(scheme):
    options = what_if(scheme, scheme.problem.options, "remove", "P3").options
    child = typed(for_study.solve(case("start-clocktime-6-am"), **options.values()))
    assert [valve.id for valve in child.valves] == ["PRV2"]
    units = scheme.problem.model.units
    azp, verdict, *_, savings, cost = change.differences(scheme, child, units)
    assert azp == f"AZP +{child.azp_after_m - scheme.azp_after_m:.2f} m"
    cheaper = scheme.business_case.cost - child.business_case.cost
    assert (verdict, cost) == ("holds in service, as before", f"cost −{cheaper:,.0f}")
    assert cheaper > 20_000 and savings.endswith("(leakage assumed)")
    assert savings.startswith("savings −") and change.why_sites_fail(scheme, child, units) is None


def summary_with(result, **fields):
    return result.model_copy(update=fields)


def test_a_sample_of_hydrants_never_passes_for_all_of_them(scheme):
    def losing(names, tried):
        counts = {"hydrants": 900, "hydrants_tried": tried, "lost": names}
        sample = None if tried == 900 else [f"H{k}" for k in range(tried)]
        return summary_with(scheme, fire=scheme.fire.model_copy(update=counts | {"sample": sample}))

    whole, units = losing(["A", "B", "C"], 900), scheme.problem.model.units
    for other, told in (
        (losing(["A"], 60), "1 of 60 hydrants lost in a sample of the 900"),
        (losing([], 0), "no fire tried"),
    ):
        changes = change.differences(whole, other, units)
        assert f"{told} (before: 3 of 900 hydrants lost)" in changes


def test_a_change_tells_what_becomes_of_the_other_valves(scheme):
    first, second = scheme.valves
    end = ({second.from_node, second.to_node} - {second.at_node}).pop()
    other = second.model_copy(update={"at_node": end, "size_mm": 600, "sizing": None})
    child, units = summary_with(scheme, valves=[first, other]), scheme.problem.model.units
    assert change.other_valves(scheme, scheme, units) == []
    assert change.other_valves(scheme, child, units) == [
        f"PRV2 now stands at the pipe's other end, {end}, and needs DN 600, not DN "
        f"{second.size_mm} + DN {second.sizing.parallel_mm}."
    ]


def test_a_change_that_leaves_no_design_is_refused_with_its_cause():
    model = public("modena")
    parent = typed(for_study.solve(model, force=["331", "335", "336"], **SERVICE))
    child = typed(
        for_study.solve(
            model, **what_if(parent, parent.problem.options, "close", "200").options.values()
        )
    )
    why = change.why_sites_fail(parent, child, parent.problem.model.units)
    assert why.startswith("With 200 closed, every design tried fails in EPANET")
    assert "short at" in why and "(fire)" in why


def test_the_fire_flow_on_the_map_is_the_most_that_epanet_bears_out(scheme):
    problem, found = scheme.problem, ReplayedDesign(scheme.problem, scheme.design)
    hydrants, model, night = problem.hydrants, problem.model, Moment(1, 0)
    today, after = fire_margins(found, night.start).available[:, hydrants.nodes]
    assert (after <= 1.03 * today).all() and (after < 0.9 * today).any()
    for node, flow in zip(hydrants.nodes.tolist(), after, strict=True):
        assert flow >= 0.99 * hydrants.kept_flow(node)
        fires = tuple(FireFlow(model.node_ids[node], flow * k, night) for k in (1, 1.03))
        run = found.patched.replay(found.design, Conditions(fires=fires)).run
        spare, with_more = (run.head - model.elevation - hydrants.floor(node)).min(axis=1)
        assert spare >= -0.11 and (with_more < -0.1 or flow == most_flow(hydrants))


def test_the_map_is_short_only_where_the_verdict_fails():
    result = typed(for_study.solve(case("base"), valves=1, force=["P3"]))
    found = ReplayedDesign(result.problem, result.design)
    outcomes = {each.case: each for each in result.verdict.cases}
    for case_of in result.problem.for_verdict.service_cases:
        spare = day_margins(found, case_of).spare_after[:-1]
        assert (spare < -0.1).any(axis=0).sum() == outcomes[case_of.name].failing > 0


def test_the_floor_is_every_junction_at_its_minimum_or_lower_if_it_is_today(result):
    problem = typed(result).problem  # J1 and J2 have no demand, and 700 of the 3,910 m of pipe
    assert (
        problem.azp_floor == pytest.approx(15 * (1 - 700 / 3910))
        and problem.azp_floor < result.azp_after_m
    )
    low = problem.varied(min_pressure=200)
    lowest = np.where(low.day.served, low.day.lowest_today, 0)
    assert low.azp_floor == pytest.approx(lowest @ low.weight)


def test_a_shortfall_in_a_note_is_in_the_units_on_show(tmp_path):
    (table := tmp_path / "mine.csv").write_text("pipe,setting\nP3,5")
    result = typed(for_study.check(case("base"), settings=table))
    short = round(result.failed_designs[0].violations[0].amount, 2)
    us = result.problem.model.units.switched("us")
    assert f"is {short / PSI:.2f} psi short" in sentences.notes(result, us)[0]
