import errno
import os

import pytest

from server.owner import Owner
from server.queue import place_in_queue
from solver.inputs.options import Options
from solver.runtime.errors import InputError
from solver.storage import archive, rebuild
from solver.storage.intake import add_network
from solver.storage.run import Run
from solver.storage.schemas import RunState
from solver.storage.store import NotFoundError
from tests import for_study
from tests.serving import stored_files
from tests.storage.steps import STORED, job_in_this_process, solved, uploaded, zipped
from tests.support import case


def test_asking_again_returns_what_is_stored_and_other_costs_need_no_search(owner, network):
    scenario, run = solved(owner, network)
    assert owner.submit(network, for_study.options(valves=1)) == scenario
    dearer = Run(owner.store, owner.submit(network, for_study.options(valves=1, water_cost=1)).id)
    assert dearer.solution() == run.solution() and dearer.solution().is_verified
    job_in_this_process(owner.store).run(dearer.id)
    savings = [each.summary().business_case.water_savings_a_year for each in (run, dearer)]
    assert savings[1] == pytest.approx(2 * savings[0])


def test_a_stopped_run_is_no_answer_to_asking_again_even_after_it_travels(owner, network):
    scenario = owner.submit(network, Options(valves=2))
    Run(owner.store, scenario.id).flag("stop")
    job_in_this_process(owner.store).run(scenario.id)
    opened, run = uploaded(owner, archive.pack(owner.store, scenario))
    assert run.summary().cut_short
    again = owner.submit(network, Options(valves=2))
    assert (
        again.id not in (scenario.id, opened.id) and Run(owner.store, again.id).solution() is None
    )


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
    monkeypatch.setattr(rebuild, "_CHILD", child)
    monkeypatch.setattr(rebuild, "READING_SECONDS", 30 if words == "crashed" else 0.3)
    with pytest.raises(InputError, match=words):
        add_network(owner.store, case("base").read_bytes(), "base.inp", owner.id)
    assert not stored_files(owner.store.root)


@pytest.mark.parametrize("name", ["../networks", "", "A" * 32, "a/b", None])
def test_an_id_is_never_a_path(owner, name):
    with pytest.raises(NotFoundError):
        owner.store.scenario(name)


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
