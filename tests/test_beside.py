import os
import sys
import threading
import time

import psutil
import pytest

from solver.examples.town import hillside_town
from solver.runtime import beside, cores
from solver.runtime.beside import Beside
from solver.runtime.errors import InputError
from solver.runtime.progress import Progress
from solver.runtime.threads import in_parallel
from solver.settings import final
from tests import for_study
from tests.support import case, saved

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux copies a process")


def test_the_work_is_done_in_a_copy_where_that_pays():
    assert Beside(os.getpid, Progress()).answer() != os.getpid()
    assert Beside(os.getpid, Progress(), pays=False).answer() == os.getpid()


def test_an_error_in_the_work_reaches_the_caller():
    def refuse():
        raise InputError("No such pipe.")

    with pytest.raises(InputError, match="No such pipe"):
        Beside(refuse, Progress()).answer()


def test_work_whose_copy_is_lost_is_done_again():
    here = os.getpid()
    assert Beside(lambda: os.getpid() == here or os._exit(1), Progress()).answer() is True


def test_a_copy_is_told_to_stop_and_its_events_come_first():
    heard, asked = [], threading.Event()
    progress = Progress(listener=heard.append, stop_asked=asked.is_set)

    def until_stopped():
        progress.report("iteration", ("theirs",))
        while not progress.expired():
            time.sleep(0.01)
        return os.getpid()

    work = Beside(until_stopped, progress)
    progress.report("iteration", ("ours",))
    asked.set()
    assert work.answer() != os.getpid() and progress.cut_short
    assert [event.pipes[0] for event in progress.events] == ["theirs", "ours"]
    assert [event.pipes[0] for event in heard] == ["ours", "theirs"]


def test_a_copy_that_is_no_longer_wanted_is_ended():
    before = set(psutil.Process().children())
    work = Beside(lambda: time.sleep(600), Progress())
    (copy,) = set(psutil.Process().children()) - before
    del work
    assert not copy.is_running()


def test_work_that_can_wait_begins_when_a_core_is_free_or_it_is_asked_for(tmp_path):
    def has_begun(name, tries):
        return any((tmp_path / name).exists() or time.sleep(0.01) for _ in range(tries))

    busy = Beside(lambda: (tmp_path / "busy").touch() or time.sleep(600), Progress())
    assert has_begun("busy", 3000)
    first, second = (
        Beside((tmp_path / name).touch, Progress(), can_wait=True) for name in ("first", "second")
    )
    assert not has_begun("first", 30) and not has_begun("second", 1)
    other = Beside(lambda: (tmp_path / "other").touch() or time.sleep(600), Progress())
    assert has_begun("other", 3000)
    second.answer()
    assert has_begun("second", 1) and not has_begun("first", 1)
    del busy, other
    assert has_begun("first", 3000)
    first.answer()


def test_threads_take_turns_while_the_cores_are_taken_and_no_longer(monkeypatch):
    freed, begun = threading.Event(), [threading.Event(), threading.Event()]
    monkeypatch.setattr(cores, "are_taken", lambda: not freed.is_set())

    def sees_the_other_begin(index):
        begun[index].set()
        if freed.is_set():
            return "second"
        too_soon = begun[1 - index].wait(0.2)
        freed.set()
        return "first" if not too_soon and begun[1 - index].wait(30) else "out of turn"

    assert sorted(in_parallel(sees_the_other_begin, [0, 1])) == ["first", "second"]


def test_no_copy_is_made_while_another_thread_is_in_the_solver():
    inside, leave = threading.Event(), threading.Event()
    other = threading.Thread(target=in_parallel, args=(lambda _: inside.set() or leave.wait(), [0]))
    other.start()
    inside.wait()
    try:
        assert Beside(os.getpid, Progress()).answer() == os.getpid()
    finally:
        leave.set()
        other.join()


def test_a_run_in_service_is_the_same_without_copies(monkeypatch):
    def outcome():
        result = for_study.solve(case("base"), valves=1, in_service=True, control="day-night")
        tried = [(each["phase"], each["pipes"]) for each in result.summary["iterations"]]
        return result.design_inp, dict(result.alternatives), result.summary["service_cost"], tried

    with_copies = outcome()
    monkeypatch.setattr(beside, "can_copy", lambda: False)
    assert outcome() == with_copies


@pytest.mark.parametrize("in_service", [False, True])
def test_a_model_that_is_worth_sharing_gives_the_same_on_one_core(
    in_service, tmp_path, monkeypatch
):
    path = saved(tmp_path, hillside_town(90))

    def outcome():
        result = for_study.solve(path, valves=2, in_service=in_service)
        result.write(tmp_path / "out")
        summary = dict(result.summary, seconds=0)
        summary["iterations"] = [dict(each, seconds=0) for each in summary["iterations"]]
        report = (tmp_path / "out/report.html").read_text()
        return result.design_inp, dict(result.alternatives), summary, report.count("<img")

    shared = outcome()
    assert any(each["estimate_m"] for each in shared[2]["iterations"])  # the outer approximation's
    monkeypatch.setattr(beside, "can_copy", lambda: False)
    monkeypatch.setattr(final, "can_copy", lambda: False)
    monkeypatch.setattr(cores, "are_taken", lambda: True)
    assert outcome() == shared


def test_a_copy_hears_of_a_stop_before_its_answer_is_asked_for(tmp_path):
    asked = threading.Event()
    progress = Progress(stop_asked=asked.is_set)

    def until_stopped():
        while not progress.expired():
            time.sleep(0.01)
        (tmp_path / "stopped").touch()

    work = Beside(until_stopped, progress)
    asked.set()
    progress.may_check()
    for _ in range(3000):
        if (tmp_path / "stopped").exists():
            break
        time.sleep(0.01)
    assert (tmp_path / "stopped").exists()
    work.answer()
