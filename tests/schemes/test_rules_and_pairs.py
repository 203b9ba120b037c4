"""PRVs that rules set by the clock, and PRVs in parallel."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

import solver
from cli.main import main
from server import what_ifs
from server.settings_table import with_typed
from solver.design.actions import NewPrv, ParallelPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.design.stored import unpacked
from solver.epanet.conditions import Conditions
from solver.epanet.facts import read_facts
from solver.epanet.simulation import simulate
from tests import for_study
from tests.schemes.models import changed, with_sections
from tests.service.referee import assert_same_verdict
from tests.support import assert_accepted, case, in_service_case, pressures, problem_of, typed

BASE, RULED = case("base"), in_service_case("retune-rule-prv")
CUSTOMERS = [f"J{k}" for k in range(3, 11)]
NIGHT_RULE = """RULE 1
IF SYSTEM CLOCKTIME >= 10:00 PM
OR SYSTEM CLOCKTIME < 5:00 AM
THEN VALVE V1 SETTING IS 30
ELSE VALVE V1 SETTING IS 42
"""
# A small lead valve, and a lag valve that is set 2 m lower, between two junctions of its own.
LEAD = "V1 N J2 50 PRV 42 6\n"
LAG = "V2 LI LO 150 PRV 40 6\n"
LAG_PARTS = "[JUNCTIONS]\nLI 51 0\nLO 51 0\n[PIPES]\nS1 N LI 0.5 150 130\nS2 LO J2 0.5 150 130\n"


def settings_of(result):
    valves = result.summary["valves"] + result.summary["retuned_valves"]
    return {v["id"]: {each["clock"]: each["outlet_m"] for each in v["settings"]} for v in valves}


@pytest.mark.parametrize(
    "rules",
    [
        NIGHT_RULE,
        NIGHT_RULE.lower().replace("v1", "V1"),
        "RULE a\nIF SYSTEM CLOCKTIME >= 0\nTHEN LINK V1 SETTING = 30\nPRIORITY 1\nRULE b\n"
        "IF SYSTEM TIME >= 5\nAND SYSTEM TIME < 22\nTHEN LINK V1 SETTING = 42\nPRIORITY 2\n",
    ],
    ids=["clock", "lower case", "time and priority"],
)
def test_a_prv_that_a_clock_rule_sets_is_assessed(tmp_path, rules):
    mine = with_sections(tmp_path, f"[VALVES]\nV1 N J2 200 PRV 35 0\n[RULES]\n{rules}")
    result = for_study.check(BASE, mine)
    settings = settings_of(result)["V1"]
    assert [settings[at] for at in ("00:00", "04:00", "05:00", "21:00", "22:00")] == [
        30,
        30,
        42,
        42,
        30,
    ]
    assert result.summary["valves"][0]["controller"]["kind"] == "day-night"
    # EPANET gives the file's own 35 m until it first looks at the rules, six minutes in.
    assert pressures(result.design_inp, CUSTOMERS) == pytest.approx(
        pressures(mine, CUSTOMERS)[1:], abs=0.01
    )
    assert_accepted(BASE, result)


@pytest.mark.parametrize(
    ("rule", "told"),
    [
        ("IF JUNCTION J7 PRESSURE < 20\nTHEN VALVE V1 SETTING IS 42", "rules on the time"),
        ("IF SYSTEM CLOCKTIME > 5 AM\nTHEN VALVE V1 STATUS IS OPEN", "a setting at all times"),
    ],
)
def test_a_rule_that_is_no_schedule_is_refused(tmp_path, rule, told):
    mine = with_sections(tmp_path, f"[VALVES]\nV1 N J2 200 PRV 35 0\n[RULES]\nRULE 1\n{rule}\n")
    with pytest.raises(solver.InputError, match=f"PRV V1 needs .*{told}"):
        for_study.check(BASE, mine)


def test_a_prv_that_a_clock_rule_sets_is_retuned_and_its_design_is_read_back(tmp_path):
    result = solver.solve(RULED, valves=0, retune_existing=True, quick=True)
    assert result.summary["verdict"]["holds"] and result.azp_after_m < result.azp_before_m - 1
    assert b"\n; RULE 1" in result.design_inp
    assert_accepted(RULED, result, "--retune")
    assert_same_verdict(RULED, result)
    (design := tmp_path / "design.inp").write_bytes(result.design_inp)
    assert settings_of(solver.check(RULED, design)) == settings_of(result)


def test_a_rule_that_the_analyst_has_changed_is_a_retuning(tmp_path):
    (mine := tmp_path / "mine.inp").write_text(changed(RULED.read_text(), ("IS 42", "IS 38")))
    settings = settings_of(for_study.check(RULED, mine))["V1"]
    assert (settings["00:00"], settings["12:00"]) == (30, 38)


@pytest.mark.parametrize("valve_is_first", [True, False])
def test_retuning_leaves_what_a_rule_does_to_other_links(tmp_path, valve_is_first):
    def both(keyword, setting, status):
        actions = [f"VALVE V1 SETTING IS {setting}", f"PIPE P6 STATUS IS {status}"]
        first, second = actions if valve_is_first else actions[::-1]
        return f"{keyword} VALVE V1 SETTING IS {setting}", f"{keyword} {first}\n AND {second}"

    text = changed(RULED.read_text(), both("THEN", 30, "CLOSED"), both("ELSE", 42, "OPEN"))
    (model := tmp_path / "model.inp").write_text(text)
    result = for_study.solve(model, valves=0, retune_existing=True, control="fixed", quick=True)
    problems = (problem_of(each) for each in (model, result.design_inp))
    was, now = (read_facts(each.file, each.model).of for each in problems)
    assert now["link", "P6"] == was["link", "P6"] and len(was["link", "P6"]["rules"]) == 2
    assert was["link", "V1"]["rules"] and not now["link", "V1"]["rules"]
    assert_accepted(model, result, "--retune")


def test_a_prv_that_a_rule_on_a_pressure_sets_is_still_left_alone(tmp_path):
    text = changed(RULED.read_text(), ("SYSTEM CLOCKTIME < 5:00 AM", "JUNCTION J7 PRESSURE > 60"))
    (model := tmp_path / "model.inp").write_text(text)
    with pytest.raises(solver.InputError, match="V1 is set by rule 1"):
        solver.solve(model, valves=0, retune_existing=True)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    mine = with_sections(tmp_path_factory.mktemp("pair"), f"{LAG_PARTS}[VALVES]\n{LAG}{LEAD}")
    return mine, solver.check(BASE, mine)


def test_a_lead_and_a_lag_valve_share_the_flow_as_in_the_analysts_file(pair):
    mine, result = pair
    assert pressures(result.design_inp, CUSTOMERS) == pytest.approx(
        pressures(mine, CUSTOMERS), abs=0.02
    )
    lead, lag = result.summary["valves"]
    assert (lead["id"], lead.get("parallel_to"), lag["id"], lag["parallel_to"]) == (
        "V1",
        None,
        "V2",
        "V1",
    )
    assert lag["duty"]["flow_m3s"][0] == pytest.approx(0, abs=1e-5) and not lag["boundary"]
    assert lag["duty"]["flow_m3s"][1] > 0.01 and lead["duty"]["flow_m3s"][0] > 0.005
    assert (lead["size_mm"], lag["size_mm"]) == (50, 150) and not lead["sizing"]["parallel_mm"]
    assert lead["sizing"]["flow_m3s"][1] < 0.015 and lag["sizing"]["flow_m3s"][1] > 0.06
    items = result.summary["business_case"]["items"]
    assert {(each["item"], each["size_mm"]) for each in items} == {
        ("parallel valve", lead["size_mm"]),
        ("PRV", lag["size_mm"]),
    }
    assert result.summary["zones"][0]["valves"] == ["V1", "V2"]
    assert_accepted(BASE, result, "--valves", "2")
    assert_same_verdict(BASE, result)


def test_the_lag_valve_takes_over_if_its_lead_fails_shut(pair):
    failing = {each["valve"]: each["failing"] for each in pair[1].summary["fails_shut"]}
    assert failing["V1"] == 0 and failing["V2"] > 0


def test_a_pair_is_read_back_from_its_own_files(pair, tmp_path, capsys):
    mine, result = pair
    assert (
        main(["check", str(BASE), str(mine), "--out", str(tmp_path), "--improve", "settings"]) == 0
    )
    assert "V2 in parallel with V1" in capsys.readouterr().out
    assert len(json.loads((tmp_path / "result.json").read_text())["side_by_side"]) == 2
    for again in (
        solver.check(BASE, tmp_path / "design.inp"),
        solver.check(BASE, settings=tmp_path / "valves.csv"),
    ):
        assert again.design_inp == result.design_inp


def test_each_valve_of_a_pair_can_be_set_by_hand(pair):
    result = typed(pair[1])
    design = with_typed(result, {("V2", "fixed"): 39.0})
    asked = what_ifs.with_settings(result, result.problem.options, design, ["V2"], "set")
    actions = unpacked(asked.options.scheme).actions
    assert [(each.name, each.control.schedule[0][1]) for each in actions] == [
        ("V1", 42),
        ("V2", 39),
    ]


def test_a_lag_valve_can_be_removed_alone(pair):
    result = typed(pair[1])
    asked = what_ifs.what_if(result, result.problem.options, "remove 1", "P2")
    assert [each.name for each in unpacked(asked.options.scheme).actions] == ["V1"]


@pytest.mark.parametrize("seed", range(12))
def test_epanet_converges_on_any_pair_under_the_designs_own_options(seed):
    chance, problem = random.Random(seed), problem_of(BASE)
    pipe, setting = chance.choice(["P2", "P3", "P4", "P8"]), chance.uniform(25, 40)
    lead, lag = (
        kind(pipe, Fixed(((0, outlet),)), pipe != "P8", False, open_loss=6.0, bore=bore)
        for kind, outlet, bore in (
            (NewPrv, setting, chance.choice([0.04, 0.05, 0.08])),
            (ParallelPrv, setting - chance.choice([0.5, 1, 2]), 0.15),
        )
    )
    text = Design((lead, lag)).inp(problem.file, problem.model)
    model = problem_of(text).model
    assert model.trials >= 200 and b"DampLimit" in text
    assert simulate(text, model, Conditions(own_options=True)).converged.all()


def test_a_scheme_on_which_epanet_runs_away_gets_no_figures(pair, monkeypatch):
    def running_away(*arguments):
        run = simulate(*arguments)
        is_wild = run.time == 7 * 3600
        flow = np.where(is_wild[:, None], 1e6, run.flow)
        return replace(run, converged=~is_wild, flow=flow)

    monkeypatch.setattr("solver.design.replay.simulate", running_away)
    with pytest.raises(solver.InputError, match="does not converge at 07:00"):
        solver.check(BASE, pair[0])


def test_a_lag_valve_that_never_opens_is_no_closure(tmp_path):
    (table := tmp_path / "mine.csv").write_text("Valve,Pipe,Setting\nA,P2,42\nB,P2,40\n")
    summary = for_study.check(BASE, settings=table).summary
    assert [site["kind"] for site in summary["sites"]] == ["new PRV", "new PRV"]
    lead, lag = (valve["sizing"]["flow_m3s"][1] for valve in summary["valves"])
    assert lag >= lead - 1e-6
    assert any("A has no minor loss" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("setting", [25, 45])
def test_a_new_prv_may_stand_beside_one_that_the_model_has(tmp_path, setting):
    parts = LAG_PARTS.replace(" N ", " J2a ")
    mine = with_sections(tmp_path, f"{parts}[VALVES]\nV2 LI LO 80 PRV {setting} 6\n", RULED)
    result = solver.check(RULED, mine)
    assert pressures(result.design_inp, CUSTOMERS) == pytest.approx(
        pressures(mine, CUSTOMERS), abs=0.02
    )
    (valve,) = result.summary["valves"]
    assert (valve["pipe"], valve["parallel_to"]) == ("V1", "V1")
    assert result.summary["verdict"]["holds"]
    result.write(tmp_path / "out")
    assert (
        solver.check(RULED, settings=tmp_path / "out" / "valves.csv").design_inp
        == result.design_inp
    )


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (("V2 LI LO", "V2 LO LI"), "no longer runs"),
        (("S2 LO J2", "S2 LO J3"), "no longer runs"),
        (("S1 N LI 0.5", "S1 N LI 50"), "pipe S1 is new, and longer than the 1 m"),
        (
            ("[VALVES]", "B N J2 0.5 150 130 0 Closed\n[VALVES]"),
            "closures: .*pipe B is new, and is closed",
        ),
        (("V2 LI LO 150 PRV 40", "V2 LI LO 150 TCV 40"), "TCV V2 is new"),
    ],
)
def test_what_only_looks_like_a_pair_is_refused(tmp_path, change, told):
    mine = with_sections(tmp_path, changed(f"{LAG_PARTS}[VALVES]\n{LAG}{LEAD}", change))
    with pytest.raises(solver.InputError, match=told):
        for_study.check(BASE, mine)


@pytest.mark.parametrize(("lead", "idle"), [("V2", "V1"), ("V1", "V2")])
def test_a_lead_with_no_loss_is_named_whether_it_is_new_or_the_models_own(tmp_path, lead, idle):
    setting = {lead: 42, idle: 38}
    rows = f"V1,V1,PRV,{setting['V1']}\nV2,V1,in parallel,{setting['V2']}\n"
    (table := tmp_path / "mine.csv").write_text(f"Valve,Pipe,Kind,Setting\n{rows}")
    notes = " ".join(for_study.check(RULED, settings=table).summary["warnings"])
    assert f"{lead} has no minor loss, so in EPANET it can pass any flow, and {idle} " in notes
