"""Worker processes: what comes back from them, and that none is left behind."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from functools import partial

import billiard
import loky
import psutil
import pytest

from solver.examples.town import hillside_town
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import InputError, WorkerError
from solver.runtime.progress import Progress
from solver.runtime.workers import run_side_by_side
from tests import for_study
from tests.serving import until
from tests.support import ROOT, saved


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 2)


def in_a_worker(work, folder):
    """The caller's own task lasts until a worker has taken the other."""

    def wait(*_):
        return until((folder / "pid").exists)

    def begin(*_):
        (folder / "pid").write_text(str(os.getpid()))
        return work()

    return run_side_by_side([wait, begin], None, Progress())[1]


def has_ended(folder):
    pid = int((folder / "pid").read_text())
    return not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_a_worker_does_its_share_and_is_gone_afterwards(tmp_path):
    assert in_a_worker(os.getpid, tmp_path) != os.getpid()
    assert has_ended(tmp_path)


@pytest.mark.parametrize("error", [InputError("No such pipe.", "force"), MemoryError("None left.")])
def test_a_workers_exception_reaches_the_caller(tmp_path, error):
    def fail():
        raise error

    with pytest.raises(type(error), match=str(error)):
        in_a_worker(fail, tmp_path)


def test_a_worker_that_dies_is_an_error_and_its_work_is_not_done_again(tmp_path):
    with pytest.raises(WorkerError, match="lack of memory"):
        in_a_worker(partial(os._exit, 1), tmp_path)


def test_a_stop_ends_the_worker_and_keeps_what_is_done(tmp_path):
    def wait(*_):
        return until((tmp_path / "pid").exists)

    def never_ends(*_):
        (tmp_path / "pid").write_text(str(os.getpid()))
        time.sleep(600)

    def runs_out(*_):
        raise OutOfTime

    with only_while(lambda: False):
        assert run_side_by_side([wait, never_ends], None, Progress()) == [True, None]
        assert run_side_by_side([runs_out], None, Progress()) == [None]
    assert has_ended(tmp_path)


UNGUARDED_SCRIPT = """
import os, pathlib, time, loky
from solver.runtime.progress import Progress
from solver.runtime.workers import run_side_by_side

loky.cpu_count = lambda: 2
print("the script runs", flush=True)

def begin(*_):
    pathlib.Path("part").write_text(str(os.getpid()))
    os.replace("part", "pid")
    time.sleep(600)

run_side_by_side([lambda *_: time.sleep(600), begin], None, Progress())
"""


def test_a_script_needs_no_guard_and_its_worker_ends_when_it_is_killed(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE) as script:
        until((tmp_path / "pid").exists)
        script.send_signal(getattr(signal, "SIGKILL", signal.SIGTERM))
        until(lambda: has_ended(tmp_path))
        assert script.stdout.read().count(b"the script runs") == 1


def worker_of_a_pool_process(folder):
    loky.cpu_count = lambda: 2
    return os.getpid(), in_a_worker(os.getpid, folder)


@pytest.mark.parametrize("library", [multiprocessing, billiard], ids=["plain", "celery"])
def test_a_process_of_another_pool_has_a_worker_too(library, tmp_path):
    with library.get_context("spawn").Pool(1) as pool:
        caller, worker = pool.apply(worker_of_a_pool_process, [tmp_path])
    assert caller != worker and has_ended(tmp_path)


def test_a_run_is_the_same_with_a_worker_and_on_one_core(tmp_path, monkeypatch):
    path = saved(tmp_path, hillside_town(30))

    def outcome():
        result = for_study.solve(path, valves=2, in_service=True, control="day-night")
        summary = dict(result.summary, seconds=0)
        summary["iterations"] = [dict(each, seconds=0) for each in summary["iterations"]]
        return result.design_inp, dict(result.alternatives), summary

    shared = outcome()
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    assert outcome() == shared
