import os
import sys
import threading
import time

import psutil
import pytest

import solver
from solver import beside
from solver.beside import Beside
from solver.errors import InputError
from solver.progress import Progress
from solver.threads import in_parallel
from tests.support import case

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
        result = solver.solve(case("base"), valves=1, in_service=True, control="day-night")
        tried = [(each["phase"], each["pipes"]) for each in result.summary["iterations"]]
        return result.design_inp, dict(result.alternatives), result.summary["service_cost"], tried

    with_copies = outcome()
    monkeypatch.setattr(beside, "can_copy", lambda: False)
    assert outcome() == with_copies
