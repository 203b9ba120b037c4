import json
import shutil
import subprocess
import sys
from argparse import Namespace

import diskcache
import psutil

from benchmarks.client import Client
from benchmarks.service import kill_tree
from cli import serve as start
from server import embedded, job
from solver.examples import EXAMPLES
from solver.storage.schemas import RunState
from solver.storage.store import NOBODY
from tests.server.steps import load_table
from tests.serving import finished, run_of, running, stored_files, until
from tests.support import ROOT, case, problem_of

SWEEP = "example=town&valves=3&sweep=true&no_fires=true&quick=true"


def designs(run):
    return {path.name: path.read_bytes() for path in run.folder.rglob("*.inp")}


def test_two_workers_make_the_same_sweep_as_the_default_and_share_a_batch(tmp_path, redis):
    alone, shared, broker = tmp_path / "alone", tmp_path / "shared", ("--broker", redis.address)
    with running("serve", alone) as server:
        expected = designs(finished(alone, Client(server.address).run(SWEEP)))
    with (
        running("serve", shared, *broker) as server,
        running("worker", shared, *broker) as one,
        running("worker", shared, *broker) as two,
    ):
        found = designs(finished(shared, Client(server.address).run(SWEEP)))
        assert found == expected and {"valves-1.inp", "valves-2.inp"} <= set(found)
        assert all("Run " in worker.log.read_text() for worker in (one, two))

        batch = ["solve", case("base"), case("tank"), "--valves", "1", "--quick"]
        batch += ["--out", tmp_path / "out"]
        command = [sys.executable, "-m", "solver", *batch, "--data", shared, *broker]
        subprocess.run(command, cwd=ROOT, check=True, capture_output=True, timeout=200)
        assert len(list(tmp_path.glob("out/*/design.inp"))) == 2
        assert sum(worker.log.read_text().count(" started") for worker in (one, two)) == 3


def test_killing_a_worker_and_then_the_server_loses_nothing(tmp_path, redis):
    data, broker = tmp_path / "data", ("--broker", redis.address)
    with running("serve", data, *broker) as server:
        client = Client(server.address)
        with running("worker", data, *broker) as worker:
            kept = finished(data, client.run("example=town&valves=1&no_fires=true"))
            before = stored_files(kept.folder)
            query = client.run("example=town&valves=9&no_fires=true")
            run = run_of(data, query)
            until(lambda: any(event.kind == "accepted" for event in run.events()))
            kill_tree(worker.process)
        until(lambda: "Interrupted" in client.page(f"/optimise?{query}"))
        assert "Run again" in client.page(f"/optimise?{query}")
        assert "PRV1" in problem_of(client.get(f"download/best.inp?{query}")).model.link_ids

        redis.process.kill()
        redis.process.wait()
        assert "broker is not answering" in client.press("run", "again", "", query)["notice"]
        assert "lower" in client.page(f"/results?scenario={kept.id}")

    with running("serve", data, "--at-once", "1") as server:
        client = Client(server.address)
        queries = [client.run(f"example=town&valves={n}&no_fires=true") for n in (6, 7)]
        runs = [run_of(data, query) for query in queries]
        until(lambda: any(run.best_so_far.exists() for run in runs))
        assert "number 1 in the queue" in client.page(f"/optimise?{queries[1]}")
        server.process.kill()
        until(lambda: not any(run.has_job() for run in runs))
    assert [run.status().state for run in runs] == [RunState.INTERRUPTED, RunState.QUEUED]
    shutil.rmtree(data / "queue")  # as in a backup
    with running("serve", data) as server:
        assert "lower" in Client(server.address).page(f"/results?scenario={kept.id}")
        until(runs[1].best_so_far.exists)
        server.process.terminate()
        assert server.process.wait(100) == 0
        assert runs[1].summary().valves and "stopped before" in runs[1].summary().stop_reason
        assert runs[0].status().state == RunState.INTERRUPTED and runs[0].best_so_far.exists()
    assert stored_files(kept.folder) == before


def test_a_job_that_ends_while_it_is_looked_at_has_ended(tmp_path, monkeypatch):
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    monkeypatch.setattr(psutil, "pid_exists", lambda _: True)
    with diskcache.Cache(str(tmp_path)) as cache:
        assert embedded.Manager(cache).job_running(ended.pid) is False


def test_a_run_past_its_memory_cap_fails_and_the_server_goes_on(tmp_path):
    with running("serve", tmp_path / "data", "--max-memory", "0.05") as server:
        client = Client(server.address)
        query = client.run("example=town")
        until(lambda: "more than its 0.05 GB" in client.page(f"/optimise?{query}"))
        assert json.loads(client.get("health")) == {"status": "ok", "runs": 0}


def test_a_demo_has_its_results_ready_and_takes_no_uploads(tmp_path):
    data = tmp_path / "data"
    with running("serve", data) as server:
        private = Client(server.address).upload(case("base").read_bytes())["to"]
    with running("serve", data, "--demo", "--max-time", "2", spawn=False) as server:
        client = Client(server.address)
        assert all("headline" in client.page(f"/results?example={key}") for key in EXAMPLES)
        assert "no uploads" in client.upload(case("base").read_bytes())["error"]
        assert "only the examples" in client.page(private)
        assert "no uploads" in str(load_table(client, "example=town", b"J1,20"))
        run = run_of(data, client.run("example=town&rules=metric&time_limit=5000"))
        scenario = run.store.scenario(run.id)
        assert (scenario.owner, scenario.options.time_limit) == (NOBODY, 2)
    assert (
        start._limits(Namespace(demo=True, max_memory=4, at_once=1)).seconds == start.DEMO_SECONDS
    )


def test_a_runs_workers_count_towards_its_memory():
    this = psutil.Process()  # which may have a browser and a server among its children
    limit = sum(each.memory_info().rss for each in (this, *this.children(recursive=True))) + 200e6
    assert not job._uses_more_than(limit)
    hog = [sys.executable, "-c", "held = b'x' * 400_000_000; print(flush=True); input()"]
    with subprocess.Popen(hog, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        is_over = job._uses_more_than(limit)
        worker.kill()
    assert is_over
