"""Real servers, workers and brokers, on free loopback ports."""

import os
import time
from urllib.parse import parse_qs

import pytest

from benchmarks import service
from solver.storage.run import Run
from solver.storage.store import Store


def running(command, data, *flags, spawn=True, **how):
    # Spawning is what Windows and macOS do, and it breaks on more than forking does.
    own = {name: value for name, value in os.environ.items() if not name.startswith("VALVEPLAN_")}
    method = {"VALVEPLAN_START_METHOD": "spawn"} if spawn else {}
    return service.running(command, data, *flags, env=own | method, **how)


def until(condition, seconds=100):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            pytest.fail("waited in vain")
        time.sleep(0.05)
    return found


def run_of(data, query):
    return Run(Store(data), parse_qs(query)["scenario"][0])


def finished(data, query):
    run = run_of(data, query)
    until(lambda: not run.status().active and not run.has_job())
    assert run.summary(), run.status()
    return run


def stored_files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
