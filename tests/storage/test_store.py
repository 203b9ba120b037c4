import errno
import io
import json
import os
import shutil
import zipfile
from pathlib import Path

import pytest

from server.job import Job
from server.owner import Owner
from server.queue import RunLimits
from solver.errors import InputError
from solver.options import Options
from solver.problem.study import Study
from solver.reports import FILES
from solver.storage import archive, intake
from solver.storage.intake import add_network, load_baseline
from solver.storage.run import Run
from solver.storage.schemas import RunState
from server.queue import place_in_queue
from solver.storage.store import NotFoundError, Store
from tests.serving import stored_files
from tests.support import case

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def owner(tmp_path):
    return Owner(Store(tmp_path / "data"), "first", RunLimits(queue=2))


@pytest.fixture
def network(owner):
    return add_network(owner.store, case("base").read_bytes(), "base.inp", owner.id)


def solved(owner, network, *more, **options):
    scenario = owner.submit(network, Options(**{"valves": 1} | options), *more)
    Job(owner.store, owner.limits, os.getpid()).run(scenario.id)
    return scenario, Run(owner.store, scenario.id)


def test_asking_again_returns_what_is_stored_and_other_costs_need_no_search(owner, network):
    scenario, run = solved(owner, network)
    assert owner.submit(network, Options(valves=1)) == scenario
    dearer = Run(owner.store, owner.submit(network, Options(valves=1, water_cost=1)).id)
    assert dearer.plan().to_json() == run.plan().to_json()
    Job(owner.store, owner.limits, os.getpid()).run(dearer.id)
    savings = [each.summary()["worth"]["savings_a_year"] for each in (run, dearer)]
    assert savings[1] == pytest.approx(2 * savings[0])


def test_a_stopped_run_is_no_answer_to_asking_again_even_after_it_travels(owner, network):
    scenario = owner.submit(network, Options(valves=2))
    Run(owner.store, scenario.id).flag("stop")
    Job(owner.store, owner.limits, os.getpid()).run(scenario.id)
    saved = archive.unpack(archive.pack(owner.store, scenario))
    opened, run = solved(owner, network, saved.name, saved.plan, valves=2)
    assert run.summary()["cut_short"]
    again = owner.submit(network, Options(valves=2))
    assert again.id not in (scenario.id, opened.id) and Run(owner.store, again.id).plan() is None


def test_the_queue_is_bounded_and_gives_places(owner, network):
    runs = [Run(owner.store, owner.submit(network, Options(valves=n)).id) for n in (1, 2)]
    assert [place_in_queue(run) for run in runs] == [1, 2]
    with pytest.raises(InputError, match="queue is full"):
        owner.submit(network, Options(valves=3))
    owner.stop(runs[0].id, keep=False)
    assert (runs[0].status().state, place_in_queue(runs[1])) == (RunState.CANCELLED, 1)


def test_deleting_removes_the_data_and_leaves_a_copy_alone(owner, network):
    scenario, run = solved(owner, network)
    other = Owner(owner.store, "second", owner.limits)
    copy = other.duplicate(scenario.id)
    summary = run.summary()
    owner.delete(scenario.id)
    assert Run(owner.store, copy.id).summary() == summary
    assert owner.store.network(copy.network).owner == "second"
    other.delete(copy.id)
    assert not any(stored_files(owner.store.root).values())


def test_a_full_disk_gives_a_clear_error_and_leaves_the_store_whole(owner, network, monkeypatch):
    scenario, _ = solved(owner, network)
    before = stored_files(owner.store.root)

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    for attempt in (
        lambda: owner.rename(scenario.id, "other"),
        lambda: owner.duplicate(scenario.id),
        lambda: owner.submit(network, Options(valves=2)),
        lambda: add_network(owner.store, case("tank").read_bytes(), "tank.inp", owner.id),
    ):
        with pytest.raises(InputError, match="the disk is full"):
            attempt()
    after = stored_files(owner.store.root)
    assert {k: v for k, v in after.items() if v} == {k: v for k, v in before.items() if v}


@pytest.mark.parametrize(
    ("child", "words"),
    [("import os; os.abort()", "crashed"), ("while True: pass", "did not finish")],
)
def test_a_crash_or_hang_while_reading_is_only_a_message(owner, monkeypatch, child, words):
    monkeypatch.setattr(intake, "_CHILD", child)
    monkeypatch.setattr(intake, "READING_SECONDS", 30 if words == "crashed" else 0.3)
    with pytest.raises(InputError, match=words):
        add_network(owner.store, case("base").read_bytes(), "base.inp", owner.id)
    assert not stored_files(owner.store.root)


@pytest.mark.parametrize("name", ["../networks", "", "A" * 32, "a/b", None])
def test_an_id_is_never_a_path(owner, name):
    with pytest.raises(NotFoundError):
        owner.store.scenario(name)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as made:
        for name, data in members.items():
            made.writestr(name.replace("_", "."), data)
    return buffer.getvalue()


def test_bad_scenario_files_are_refused(monkeypatch):
    good = (STORED / "format-1.valveplan").read_bytes()
    for raw, words in (
        (good[:200], "damaged"),
        (zipped(other_txt="x"), "not a ValvePlan scenario"),
        (zipped(scenario_json="[]", model_inp=""), "damaged"),
        (zipped(scenario_json='{"format_version": 99}'), "later ValvePlan"),
    ):
        with pytest.raises(InputError, match=words):
            archive.unpack(raw)
    monkeypatch.setattr(archive, "MAX_FILE_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        archive.unpack(good)


def test_an_edited_scenario_file_cannot_pass_off_a_bad_design(owner):
    with zipfile.ZipFile(STORED / "format-1.valveplan") as opened:
        description, model = json.loads(opened.read("scenario.json")), opened.read("model.inp")
    for scheme in description["plan"]["schemes"].values():
        for design in (*scheme["designs"], *scheme["by_control"].values()):
            design["settings"] = [[0] * len(row) for row in design["settings"]]
    saved = archive.unpack(zipped(scenario_json=json.dumps(description), model_inp=model))
    network = add_network(owner.store, saved.model, saved.network_name, owner.id)
    _, run = solved(owner, network, saved.name, saved.plan, **saved.options.values())
    assert run.summary()["valves"] == []


def test_what_format_1_stored_opens_whole(tmp_path):
    store = Store(Path(shutil.copytree(STORED / "format-1", tmp_path / "data")))
    (scenario,) = store.scenarios("fixture")
    study = Study(load_baseline(store.network_folder(scenario.network)), scenario.options)
    result = Run(store, scenario.id).result(study)
    assert (scenario.name, scenario.options.margin) == ("Mill Lane", 2)
    assert all(make(result, result.units(None)) for make in FILES.values())
    assert result.after.mean(study.azp(result.after)) == pytest.approx(result.azp_after_m)

    saved = archive.unpack((STORED / "format-1.valveplan").read_bytes())
    owner = Owner(store, "first", RunLimits())
    network = add_network(store, saved.model, saved.network_name, owner.id)
    _, run = solved(owner, network, saved.name, saved.plan, **saved.options.values())
    assert run.result(study).design_inp == result.design_inp
