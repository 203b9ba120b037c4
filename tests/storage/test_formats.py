"""What any release stored opens whole."""

import io
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from server.owner import Owner
from server.queue import RunLimits
from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.inputs.options import DEFAULTS, Options
from solver.reports import sheets
from solver.reports.files import FILES
from solver.reports.money import best_count
from solver.reports.sentences import headline
from solver.runtime.errors import InputError
from solver.runtime.progress import Progress
from solver.siting.pool import SearchReport
from solver.storage import archive, cache, rebuild
from solver.storage.intake import add_network
from solver.storage.run import Run
from solver.storage.store import Store
from solver.units import Units
from solver.variants.solution import History, Shortlist, Solution
from tests import for_study
from tests.serving import stored_files
from tests.storage.steps import STORED, edited_archive, ran, result_of, solved, uploaded
from tests.support import hard, problem_of, warnings_of

(RELEASED,) = STORED.glob("format-1/scenarios/*")


@pytest.fixture
def old(tmp_path):
    return Owner(
        Store(shutil.copytree(STORED / "format-1", tmp_path / "old")), "fixture", RunLimits()
    )


def unmarked(inp):
    """Without the first line, which says that it is not to be built."""
    assert inp.startswith(b"; Do not build")
    return inp.partition(b"\n")[2]


def assert_as_released(result, replayed=True):
    """Its design shuts the tank off, which only a new replay warns of."""
    assert unmarked(result.design_inp) == (RELEASED / "design.inp").read_bytes()
    alternatives = {name: unmarked(text) for name, text in result.alternatives.items()}
    assert alternatives == {p.stem: p.read_bytes() for p in RELEASED.glob("alternatives/*")}
    released = json.loads((RELEASED / "result.json").read_bytes())
    assert result.azp_after_m == pytest.approx(released["azp_after_m"], abs=1e-6)
    assert released["warnings"] == result.failed_designs == []
    assert ["T1 gives nothing" in each for each in warnings_of(result)] == [True] * replayed


def test_a_format_1_folder_opens_whole_and_is_left_as_it_was(old):
    before = stored_files(old.store.root)
    (scenario,) = old.store.scenarios(old.id)
    result = result_of(old.store, scenario)
    assert (scenario.name, scenario.options.margin) == ("Mill Lane", 2)
    assert_as_released(result, replayed=False)
    files = {name: make(result, result.problem.model.units) for name, make in FILES.items()}
    released = json.loads((RELEASED / "result.json").read_bytes())
    opened = json.loads(files["result.json"])
    assert not opened["verdict"]["cases"] and released["options"].pop("hold_peak_day") is False
    assert opened["options"].items() >= released["options"].items()
    changed = {name for name in released if opened.get(name) != released[name]}
    assert changed == {"format_version", "options", "valves", "sweep", "worth", "stress_checks"}
    assert [e["azp_m"] for e in opened["sweep"]] == [e["azp_m"] for e in released["sweep"]]
    assert [e["settings"] for e in opened["valves"]] == [e["settings"] for e in released["valves"]]
    with np.load(RELEASED / "after.npz") as after:
        assert result.after.head == pytest.approx(after["head"], abs=1e-6)
    assert len(Run(old.store, scenario.id).events()) > 5
    assert old.store.scenario(scenario.id) == scenario
    assert before.items() <= stored_files(old.store.root).items()


def test_format_1_designs_can_be_copied_and_saved_but_answer_no_new_question(old, owner):
    (scenario,) = old.store.scenarios(old.id)
    copy = Owner(old.store, "b", old.limits).duplicate(scenario.id)
    assert_as_released(result_of(old.store, copy), replayed=False)
    assert_as_released(
        result_of(owner.store, uploaded(owner, archive.pack(old.store, scenario))[0])
    )
    dearer = Options(**scenario.options.values() | {"water_cost": 2})
    fresh = old.submit(old.store.network(scenario.network), dearer)
    assert not Run(old.store, fresh.id).has_solution


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_scenario_file_gives_the_design_that_was_saved(owner, name):
    scenario, _ = uploaded(owner, (STORED / f"{name}.valveplan").read_bytes())
    assert_as_released(result_of(owner.store, scenario))


def test_format_1_with_a_retuned_prv_and_settings_off_the_hour(owner):
    scenario, run = uploaded(owner, (STORED / "format-1-retuned.valveplan").read_bytes())
    assert (
        unmarked(result_of(owner.store, scenario).design_inp)
        == (STORED / "format-1-retuned.inp").read_bytes()
    )
    actions = run.solution().shortlists[1].designs[0].actions
    assert {(a.kind, a.control.kind) for a in actions} >= {("retune", "day-night")}


@pytest.mark.parametrize("harm", ["deleted", "cut short", "from other code", "unwritable"])
def test_the_arrays_are_only_a_cache(owner, network, monkeypatch, harm):
    scenario, _ = solved(owner, network)
    before, paths = result_of(owner.store, scenario), list(owner.store.root.rglob("*.npz"))
    assert len(paths) == 2
    for path in paths:
        if harm == "from other code":
            with np.load(path) as stored:
                arrays = dict(stored)
            plain = arrays["plain"].tobytes().replace(cache.source_digest().encode(), b"other")
            np.savez(
                path, **arrays | {"plain": np.frombuffer(plain, np.uint8), "Simulation.head": 0}
            )
        elif harm == "cut short":
            path.write_bytes(path.read_bytes()[:999])
        else:
            shutil.rmtree(path.parent)
            if harm == "unwritable":
                path.parent.touch()
    owner.store.studies.forget(network.id)
    after = result_of(owner.store, scenario)
    assert after.problem.azp_today == before.azp_before_m
    assert (after.after.head == before.after.head).all()
    if harm != "unwritable":  # and they are rebuilt only once
        owner.store.studies.forget(network.id)
        monkeypatch.setattr(rebuild, "_CHILD", "raise SystemExit(1)")
        assert result_of(owner.store, scenario).after.head.shape == before.after.head.shape


def lower_by_3_m(description):
    best = description["plan"]["schemes"]["2"]["designs"][0]
    best["settings"][0] = [outlet - 3 for outlet in best["settings"][0]]


def raise_the_minimum(description):
    description["options"]["min_pressure"] = 20


def ask_for_fixed_outlets(description):
    description["options"]["control"] = "fixed"


def forbid_its_pipe(description):
    description["options"]["forbid"] = ["P1"]


@pytest.mark.parametrize(
    ("edit", "why"),
    [
        (lower_by_3_m, "m short at"),
        (raise_the_minimum, "m short at"),
        (ask_for_fixed_outlets, "another kind of control"),
        (forbid_its_pipe, "link P1 may not have a valve"),
    ],
)
def test_a_stored_design_that_fails_opens_and_says_so(owner, edit, why):
    scenario, _ = uploaded(owner, edited_archive("format-1", edit))
    result = result_of(owner.store, scenario)
    assert [valve.pipe for valve in result.valves] == ["P1", "P12"]
    assert "do not build it" in result.notes[0] and why in result.notes[0]
    assert result.notes[0] in result.warnings
    assert headline(result, result.problem.model.units).startswith("Do not build")
    files = {name: make(result, result.problem.model.units) for name, make in FILES.items()}
    files["valves.xlsx"] = (
        pd.read_excel(io.BytesIO(files["valves.xlsx"]), engine="openpyxl").to_csv().encode()
    )
    assert [name for name, data in files.items() if b"do not build" not in data.lower()] == []
    assert "PRV2" in problem_of(result.design_inp).model.link_ids
    assert "2 new valves" not in (best_count(result) or "")
    again = owner.submit(owner.store.network(scenario.network), scenario.options)
    assert again.id != scenario.id and not Run(owner.store, again.id).has_solution


def test_a_design_that_fails_after_an_upgrade_can_be_searched_for_again(old):
    (path,) = old.store.root.glob("scenarios/*/plan.json")
    lower_by_3_m(stored := {"plan": json.loads(path.read_bytes())})
    path.write_text(json.dumps(stored["plan"]))
    (scenario,) = old.store.scenarios(old.id)

    def costing(cost):
        options = Options(**scenario.options.values() | {"water_cost": cost})
        return old.submit(old.store.network(scenario.network), options)

    old.give_a_new_verdict(scenario.id)
    assert ran(old, scenario)[1].summary().breaks_limits()
    assert not ran(old, costing(2))[1].summary().failed_designs
    assert Run(old.store, costing(3).id).solution().is_verified


def test_a_damaged_result_stops_no_other_run(owner, network):
    _, run = solved(owner, network)
    (run.folder / "result.json").write_text('{"format_version": 1}')
    assert run.summary() is None
    assert re.search(r"result\.json is damaged.*backup", run.status().message)
    assert solved(owner, network)[1].summary().valves


def test_a_format_1_runner_up_that_does_not_fit_its_model_is_left_out(owner):
    def edit(description):
        description["plan"]["schemes"]["2"]["designs"][2]["settings"] = [[1.0]]

    result = result_of(owner.store, uploaded(owner, edited_archive("format-1", edit))[0])
    assert unmarked(result.design_inp) == (RELEASED / "design.inp").read_bytes()
    assert len(result.runners_up) == 1 and result.notes[0].startswith("A stored design is left out")


def test_a_model_is_read_though_the_code_on_disk_has_changed(owner, monkeypatch):
    monkeypatch.setattr(cache, "source_digest", lambda: "what this process started with")
    assert uploaded(owner, (STORED / "format-2.valveplan").read_bytes())[1].summary().valves


def test_a_failing_runner_up_is_named_and_leaves_the_answer_alone(owner):
    def edit(description):
        for action in description["designs"]["shortlists"]["2"]["designs"][2]:
            action["schedule"] = [[time, outlet - 2] for time, outlet in action["schedule"]]

    result = result_of(owner.store, uploaded(owner, edited_archive("format-2", edit))[0])
    assert [each.names for each in result.failed_designs] == [["runner-up-2"]]
    shown = sheets.runners_up(result, result.problem.model.units)["AZP"]
    assert shown.str.contains("breaks its limits").tolist() == [False, True]
    assert (
        result.notes[0].startswith("The stored runner-up-2 breaks") and not result.breaks_limits()
    )


@pytest.mark.parametrize(
    "change", [{"link": "gone"}, {"schedule": [[0, -1]]}, {"kind": "retune", "details": {}}]
)
def test_a_stored_design_that_cannot_be_built_is_left_out_with_a_note(owner, change):
    def edit(description):
        description["designs"]["verified_by"] = cache.source_digest()  # which a file cannot claim
        for shortlist in description["designs"]["shortlists"].values():
            for design in (*shortlist["designs"], *shortlist["by_control"].values()):
                design[0] |= change

    result = result_of(owner.store, uploaded(owner, edited_archive("format-2", edit))[0])
    assert result.valves == [] and "cannot take its valve" in result.notes[1]
    assert headline(result, result.problem.model.units).startswith("No stored design can be used")


@pytest.mark.parametrize("change", [{"kind": "pump"}, {"schedule": []}, {"details": {"x": True}}])
def test_a_damaged_scenario_file_names_the_place(change):
    def edit(description):
        description["designs"]["shortlists"]["2"]["designs"][1][0] |= change

    with pytest.raises(InputError, match=r"damaged, at designs\.shortlists\.2\.designs\.1\.0"):
        archive.unpack(edited_archive("format-2", edit))


@pytest.mark.parametrize(
    ("extra", "words"),
    [({"colour": "red"}, "colour = red"), ({"control": "by-moon"}, "Control = by-moon")],
)
def test_an_unusable_option_is_set_aside_with_a_note_and_never_lost(old, owner, extra, words):
    (path,) = old.store.root.glob("scenarios/*/scenario.json")
    stored = json.loads(path.read_bytes())
    usual = {name: DEFAULTS[name] for name in extra.keys() & DEFAULTS}
    options = replace(old.store.scenarios(old.id)[0].options, **usual)
    path.write_text(json.dumps(stored | {"options": stored["options"] | extra}))
    (scenario,) = old.store.scenarios(old.id)
    assert scenario.options == options and words in scenario.stored_options.notes[0]
    result = result_of(old.store, scenario)
    assert unmarked(result.design_inp) == (RELEASED / "design.inp").read_bytes()
    assert words in result.warnings[-1] and words.encode() in FILES["report.html"](result, Units())

    old.rename(scenario.id, "Renamed")
    travelled = uploaded(owner, archive.pack(old.store, scenario))[0]
    copies = [old.store.scenario(each.id) for each in (scenario, old.duplicate(scenario.id))]
    for each in (*copies, owner.store.scenario(travelled.id)):
        assert each.stored_options.set_aside == extra
    # Its design may owe something to that option, so it answers no other question.
    fresh = old.submit(old.store.network(scenario.network), options)
    assert fresh.id != scenario.id and not Run(old.store, fresh.id).has_solution


@pytest.mark.parametrize(("outlet", "breaks"), [(20.0, True), (43.0, False)])
def test_a_design_that_was_verified_without_the_supply_rules_is_held_to_them(owner, outlet, breaks):
    """As the first release stored it."""
    design = Design((NewPrv("P1", Fixed(((0, outlet),))),))
    network = add_network(owner.store, hard("rationed-hill").read_bytes(), "hill", owner.id)
    solution = Solution(
        {1: Shortlist([design])},
        History.of(problem_of(hard("rationed-hill")), SearchReport(), Progress()),
        False,
    )
    scenario, run = ran(owner, owner.submit(network, for_study.options(valves=1), "Old", solution))
    result = result_of(owner.store, scenario)
    assert result.breaks_limits() == breaks == ("junction H1 is" in "".join(result.notes[:1]))
    assert run.is_reusable() != breaks


@pytest.fixture
def second(tmp_path):
    folder = shutil.copytree(STORED / "format-2", tmp_path / "second")
    return Owner(Store(folder), "fixture", RunLimits())


@pytest.mark.parametrize("name", ["Said to hold", "US model", "Snapshot"])
def test_a_format_2_verdict_is_never_served_and_is_worked_out_again(second, name):
    (scenario,) = (each for each in second.store.scenarios(second.id) if each.name == name)
    folder = STORED / "format-2" / "scenarios" / scenario.id
    released, design = json.loads((folder / "result.json").read_bytes()), folder / "design.inp"
    opened = result_of(second.store, scenario)
    assert opened.verdict.is_pending and not opened.verdict.holds
    assert unmarked(opened.design_inp) == design.read_bytes()
    assert b"Signature" not in FILES["report.html"](opened, Units())

    second.give_a_new_verdict(scenario.id)
    checked = result_of(second.store, ran(second, scenario)[0])
    assert not checked.verdict.holds and unmarked(checked.design_inp) == design.read_bytes()
    assert checked.azp_after_m == pytest.approx(released["azp_after_m"], abs=1e-6)
    kept = released["options"].keys() - {"fire_reserve", "hold_peak_day"}
    now = json.loads(json.dumps(checked.options))
    assert {k: now[k] for k in kept} == {k: released["options"][k] for k in kept}
    assert checked.options["rules"] == "metric" and not Run(second.store, scenario.id).is_reusable()


def test_a_format_2_file_that_said_holds_opens_with_its_lost_hydrants(owner):
    scenario, _ = uploaded(owner, (STORED / "format-2-in-service.valveplan").read_bytes())
    result = result_of(owner.store, scenario)
    assert result.azp_after_m == pytest.approx(34.145, abs=1e-3) and scenario.options.in_service
    assert "fire" in result.verdict.failed and result.fire.lost
