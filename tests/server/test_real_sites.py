"""What a real site has: stray files, other users, a broker with TLS, and a disk that fills."""

import json
import os
import shutil
import stat
import subprocess
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from benchmarks.client import Client
from benchmarks.service import PROGRAM, broker, free_port
from server.cluster import Cluster
from server.queue import RunLimits
from solver.runtime.errors import InputError
from solver.storage.store import Store
from tests.server.steps import query_of
from tests.serving import finished, run_of, running, until
from tests.support import ROOT, case

QUICK = "rules=metric&valves=1&control=fixed&quick=true"
COMMAND = Path(sys.executable).with_name("valveplan")
GROUP, SERVER, WORKER = 61000, 61001, 61002


def asked(server, options=QUICK):
    client = Client(server.address)
    return client.run(f"{query_of(client.upload(case('base').read_bytes()))}&{options}")


def trapped(folder, names):
    """A folder with a module of each name, which leaves a mark beside it if it is run."""
    folder.mkdir()
    for name in filter(str.isidentifier, names):
        (folder / f"{name}.py").write_text(f"open({str(folder / name)!r} + '.ran', 'w')")
    return folder, folder.stat().st_mtime_ns


def assert_untouched(folder, stamp):
    """Even a file that is made and removed at once changes its folder's time."""
    assert [path.name for path in folder.glob("*.ran")] == []
    assert folder.stat().st_mtime_ns == stamp


@pytest.fixture
def every_name():
    ours = ("app", "cli", "pages", "server", "solver", "celeryconfig")
    return {*sys.stdlib_module_names, *packages_distributions(), *ours}


def test_a_server_uses_nothing_in_its_working_folder(tmp_path, every_name):
    if not COMMAND.exists():
        pytest.skip("the valveplan command is not installed")
    folder, stamp = trapped(tmp_path / "here", every_name)
    with running("serve", tmp_path / "data", spawn=False, program=[COMMAND], cwd=folder) as server:
        finished(tmp_path / "data", asked(server))
    assert_untouched(folder, stamp)


def test_python_dash_m_uses_nothing_there(tmp_path):
    folder, stamp = trapped(tmp_path / "here", ["cli", "server", "numpy", "argparse"])
    done = subprocess.run([*PROGRAM, "inspect", case("base")], cwd=folder, capture_output=True)
    assert done.returncode == 0
    assert_untouched(folder, stamp)


def test_the_apis_own_processes_use_nothing_there(tmp_path, every_name):
    folder, stamp = trapped(tmp_path / "here", every_name)
    (script := tmp_path / "script.py").write_text(
        "import os, time\n"
        "from solver.runtime.progress import Progress\n"
        "from solver.runtime.workers import run_side_by_side\n"
        "def task(_, __): time.sleep(0.5)\n"
        "run_side_by_side([task, task], None, Progress())\n"
        "assert 'PYTHONSAFEPATH' not in os.environ\n"
    )
    env = {k: v for k, v in os.environ.items() if k not in ("LOKY_MAX_CPU_COUNT", "PYTHONSAFEPATH")}
    done = subprocess.run([sys.executable, script], cwd=folder, env=env, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert_untouched(folder, stamp)


@pytest.fixture
def certificate(tmp_path):
    if not (shutil.which("openssl") and shutil.which("redis-server")):
        pytest.skip("openssl and redis-server are not both on the PATH")
    files = tmp_path / "redis.crt", tmp_path / "redis.key"
    line = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=redis"]
    line += ["-addext", "subjectAltName=IP:127.0.0.1", "-out", files[0], "-keyout", files[1]]
    subprocess.run(line, check=True, capture_output=True)
    return files


def test_a_plain_rediss_address_works_and_its_worker_uses_nothing_in_its_folder(
    tmp_path, certificate, every_name, monkeypatch
):
    data, (folder, stamp) = tmp_path / "data", trapped(tmp_path / "here", every_name)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))  # as if the system trusted it
    program = [COMMAND] if COMMAND.exists() else [sys.executable, "-P", "-m", "solver"]
    with broker(tmp_path, free_port(), certificate) as redis:
        flags = "--broker", redis.address
        with running("worker", data, *flags, spawn=False, program=program, cwd=folder) as worker:
            line = ["solve", case("base"), "--valves", "1", "--quick", "--out", tmp_path / "out"]
            subprocess.run([*PROGRAM, *line, "--data", data, *flags], check=True, timeout=100)
    assert json.loads((tmp_path / "out" / "result.json").read_text())["valves"]
    assert "insecure" not in worker.log.read_text()
    assert_untouched(folder, stamp)


@pytest.mark.parametrize("query", ["", "&ssl_cert_reqs=CERT_REQUIRED"])
def test_an_address_may_name_the_authority_to_trust(tmp_path, certificate, query):
    with broker(tmp_path, free_port(), certificate) as redis:
        address = f"{redis.address}?ssl_ca_certs={certificate[0]}{query}"
        cluster = Cluster(address, Store(tmp_path / "data"), RunLimits())
        cluster.check()
        assert cluster.send() and cluster.celery.backend.client.ping()


@pytest.mark.parametrize("fault", ["an unknown authority", "another name"])
def test_every_connection_verifies_the_brokers_certificate(tmp_path, certificate, fault):
    with broker(tmp_path, free_port(), certificate) as redis:
        address = redis.address
        if fault == "another name":
            address = f"{address.replace('127.0.0.1', 'localhost')}?ssl_ca_certs={certificate[0]}"
        cluster = Cluster(address, Store(tmp_path / "data"), RunLimits())
        with pytest.raises(InputError, match="certificate is not trusted"):
            cluster.check()
        assert not cluster.send()
        with pytest.raises(Exception, match="CERTIFICATE_VERIFY_FAILED"):
            cluster.celery.backend.client.ping()


def as_user(user):
    """It may read everything, so that it can start wherever Python is. It writes as itself."""
    if os.name == "nt" or os.geteuid() or not shutil.which("setpriv"):
        pytest.skip("only root, with setpriv, can start processes as other users")
    line = ["setpriv", f"--reuid={user}", f"--regid={user}", f"--groups={GROUP}"]
    line += ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    if subprocess.run([*line, "true"], capture_output=True).returncode:
        pytest.skip("this system lets no process change its user")
    return [*line, "sh", "-c", 'umask 077; exec "$@"', "sh", *PROGRAM]


def test_a_worker_of_another_user_in_the_folders_group_takes_runs(tmp_path, redis, monkeypatch):
    server_user, worker_user, data = as_user(SERVER), as_user(WORKER), tmp_path / "data"
    data.mkdir()
    os.chown(data, SERVER, GROUP)
    data.chmod(0o770)
    # A cache that they may write to, with what is compiled already, or each would compile.
    cache = tmp_path / "compiled"
    cache.mkdir()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache))
    share_compiled_kernels(cache)
    flags = "--broker", redis.address
    with (
        running("serve", data, *flags, program=server_user) as server,
        running("worker", data, *flags, spawn=False, program=worker_user),
    ):
        run = finished(data, query := asked(server))
        assert (run.folder / "result.json").stat().st_uid == WORKER
        for path in (each for each in data.rglob("*") if each.name != "secret"):
            assert path.stat().st_gid == GROUP, path
            assert path.stat().st_mode & stat.S_IRGRP or not path.stat().st_size, path
        assert not (data / "secret").stat().st_mode & 0o077
        assert "headline" in Client(server.address).page(f"/results?{query}")


def share_compiled_kernels(cache):
    from numba.core.caching import _CacheLocator

    kernels = ROOT / "solver" / "kernels"
    folder = cache / _CacheLocator.get_suitable_cache_subpath(str(kernels / "newton.py"))
    folder.mkdir()
    for path in kernels.glob("__pycache__/*.nb?"):
        shutil.copy(path, folder)
    folder.chmod(0o777)


def test_a_worker_that_cannot_write_stops_at_once_with_the_cause(tmp_path):
    line = [*as_user(WORKER), "worker", "--data", Store(tmp_path / "data").root]
    done = subprocess.run(
        [*line, "--broker", "redis://127.0.0.1:1"], capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "may not write to" in done.stderr and "chmod -R g+rwX" in done.stderr


@pytest.fixture
def small_disk(tmp_path):
    """The start of a command that has a disk of 16 MB at tmp_path/disk, for itself alone."""
    (disk := tmp_path / "disk").mkdir()
    mount = f'mount -t tmpfs -o size=16m small "{disk}" && exec "$@"'
    line = ["unshare", "--mount", "sh", "-c", mount, "sh"]
    if (
        not shutil.which("unshare")
        or subprocess.run([*line, "true"], capture_output=True).returncode
    ):
        pytest.skip("only root, with unshare, can mount a small disk")
    return line


def fill(disk):
    with (
        pytest.raises(OSError, match="No space"),
        (disk / "filler").open("ab", buffering=0) as file,
    ):
        while True:
            file.write(bytes(4096))


def test_a_full_disk_is_named_and_what_was_stored_still_opens(tmp_path, small_disk):
    with running(
        "serve", tmp_path / "disk", spawn=False, program=[*small_disk, *PROGRAM]
    ) as server:
        data = Path(f"/proc/{server.process.pid}/root{tmp_path}/disk")
        client = Client(server.address)
        until(run_of(data, stored := asked(server)).summary)
        run = run_of(data, query := client.run("example=town&rules=metric&valves=6"))
        until(run.best_so_far.exists)
        # Its locks cannot be seen from outside its mount, so only what it records is read.
        while run.recorded_status().active:  # a file that is saved anew frees the old one's room
            fill(data)
        assert "disk is full" in run.recorded_status().message
        fill(data)
        assert "disk is full" in client.page(f"/optimise?{query}")
        assert "disk is full" in client.upload(case("tank").read_bytes())["error"]
        assert "disk is full" in client.press("run", "again", "", query)["notice"]
        assert json.loads(client.get("health"))["status"] == "disk full"
        assert "headline" in client.page(f"/results?{stored}")
        (data / "filler").unlink()
        until(run_of(data, asked(server, f"{QUICK}&min_pressure=14")).summary)


def test_the_command_says_that_the_disk_is_full_and_exits_1(tmp_path, small_disk):
    disk = tmp_path / "disk"
    script = f'cat /dev/zero > "{disk}/filler" 2> /dev/null; exec "$@"'
    for words in (["serve", "--data", disk], ["solve", case("base"), "--quick", "--out", disk]):
        line = [*small_disk, "sh", "-c", script, "sh", *PROGRAM, *words]
        done = subprocess.run(line, capture_output=True, text=True, timeout=100)
        assert done.returncode == 1 and "disk is full" in done.stderr, done.stderr


SCRIPT_THAT_KILLS_A_JOB = """
import os, signal, sys, time
import psutil
from server.embedded import _in_background

def dies_with_the_locks():
    from pyomo.common import dependencies
    dependencies.capture_output_lock.acquire()
    os.kill(os.getpid(), signal.SIGKILL)

def solves():
    import solver
    # Any semaphore that a job has before it begins is shared with every other.
    shared = [each for each in psutil.Process().memory_maps() if "/sem." in each.path]
    from pyomo.common import dependencies
    if dependencies.capture_output_lock.acquire(timeout=1) and not shared:
        dependencies.capture_output_lock.release()
        solver.solve(sys.argv[1], valves=1, method="paper", in_service=False, quick=True)
        print("solved", flush=True)

if __name__ == "__main__":
    for job in (dies_with_the_locks, solves):
        pid = _in_background(job)
        while psutil.pid_exists(pid):
            time.sleep(0.05)
"""


def test_a_job_that_is_killed_with_pyomos_lock_holds_up_no_other(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT_THAT_KILLS_A_JOB)
    done = subprocess.run([sys.executable, script, case("base")], capture_output=True, timeout=100)
    assert done.stdout == b"solved\n", done.stderr
