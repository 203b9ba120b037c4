"""The store is the truth: whatever is queued there is run, once."""

import re
import socket
from contextlib import closing
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from celery.concurrency import get_implementation
from kombu.asynchronous import Hub

from benchmarks.client import Client
from benchmarks.service import broker
from server import dispatcher
from server.cluster import Cluster
from server.dispatcher import Dispatcher
from server.owner import Owner
from server.queue import RunLimits, waiting
from solver.inputs.options import Options
from solver.storage.intake import add_network
from solver.storage.run import Run
from solver.storage.schemas import RunState
from solver.storage.store import Store
from tests.server.steps import query_of
from tests.serving import finished, run_of, running, until
from tests.storage.steps import job_in_this_process
from tests.support import ROOT, case

LOWEST_CELERY = ROOT / ".venv" / "lowest-celery"
QUICK = "valves=1&control=fixed&quick=true&min_pressure="


def queued(store, owner, *minimums):
    network = add_network(store, case("base").read_bytes(), "base.inp", owner)
    options = (Options(valves=1, quick=True, min_pressure=each) for each in minimums)
    return [Run(store, Owner(store, owner, RunLimits()).submit(network, e).id) for e in options]


@pytest.mark.parametrize("celery", ["tested", "lowest"])
def test_runs_outlast_a_restart_of_redis_on_a_worker_that_spawns(
    tmp_path, redis, monkeypatch, celery
):
    if celery == "lowest":
        if not LOWEST_CELERY.exists():
            pytest.skip(".ci/run installs the lowest Celery")
        monkeypatch.setenv("PYTHONPATH", str(LOWEST_CELERY))
    data, flags = tmp_path / "data", ("--broker", redis.address)
    port = urlsplit(redis.address).port
    with running("serve", data, *flags) as server:
        client = Client(server.address)
        network = query_of(client.upload(case("base").read_bytes()))
        lost = client.run(f"{network}&{QUICK}14")
        until(lambda: run_of(data, lost).status().active and sent(redis.address))
        redis.process.kill()
        redis.process.wait()
        with broker(tmp_path, port) as again, running("worker", data, *flags) as worker:
            finished(data, lost)
            again.process.kill()
            again.process.wait()
            with broker(tmp_path, port):
                long = run_of(data, client.run("example=town&valves=12&no_fires=true"))
                until(long.best_so_far.exists)
                worker.process.terminate()
                worker.process.wait(100)
    assert long.summary().valves and "stopped before" in long.summary().stop_reason
    assert len(re.findall(r"Run \w+ started", worker.log.read_text())) == 2
    assert "NotRegistered" not in worker.log.read_text()
    assert "Traceback" not in server.log.read_text()


def test_a_worker_reconnects_while_one_of_its_processes_is_on_the_way_out(tmp_path):
    celery = Cluster("redis://localhost/0", Store(tmp_path), RunLimits()).celery
    kind = get_implementation(celery.conf.worker_pool).Pool
    pool, hub = kind.__new__(kind), Hub()
    with closing(hub), socket.socket() as sentinel:
        process = SimpleNamespace(_popen=SimpleNamespace(sentinel=sentinel.fileno()))
        pool._track_child_process(process, hub)
        assert len(hub.readers) == 1
        pool._untrack_child_process(process, hub)  # its exit is seen
        pool._track_child_process(process, hub)  # the broker is back
        assert not hub.readers


def sent(address):
    import redis

    with redis.Redis.from_url(address) as client:
        return client.llen("celery")


def test_a_run_that_no_browser_started_is_run(tmp_path):
    (before,) = queued(store := Store(tmp_path / "data"), "gone", 14)
    (store.root / "queue" / before.id).unlink()
    with running("serve", store.root, spawn=False) as server:
        (during,) = queued(store, "gone", 13)
        for run in (before, during):
            finished(store.root, f"scenario={run.id}")
        assert server.log.read_text().count(" started") == 2


def test_owners_take_turns_and_a_job_too_many_does_nothing(tmp_path):
    store = Store(tmp_path)
    first, second = queued(store, "eager", 14, 13), queued(store, "late", 14)
    assert [run.id for run in waiting(store)] == [first[0].id, second[0].id, first[1].id]
    for run in (first[1], second[0]):
        Owner(store, store.scenario(run.id).owner, RunLimits()).stop(run.id, keep=False)
    job = job_in_this_process(store)
    job.run_next()
    written = (first[0].folder / "result.json").stat().st_mtime_ns
    job.run_next()
    assert not job.run(first[0].id)
    assert (first[0].folder / "result.json").stat().st_mtime_ns == written
    assert [run.status().state for run in (first[1], second[0])] == [RunState.CANCELLED] * 2


class Lossy:
    """Workers whose jobs arrive only if `arriving` says so."""

    most_sends, sends, arriving = 3, 0, 0

    def on_their_way(self, busy):
        return self.arriving

    def send(self):
        self.sends += 1
        return True


def test_a_job_is_sent_again_only_if_it_is_lost_and_not_for_ever(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatcher, "_TO_ARRIVE", 0)
    (run,), workers = queued(store := Store(tmp_path), "me", 14), Lossy()
    looking = Dispatcher(store, workers)
    for workers.arriving, sends in ((0, 1), (1, 1), (None, 1), (0, 2), (0, 3), (0, 3)):
        assert run.status().state == RunState.QUEUED
        looking.look()
        assert workers.sends == sends
    assert run.status().state == RunState.INTERRUPTED and not waiting(store)
