"""A server or a worker in a process of its own, on loopback."""

import re
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from benchmarks.measure import ROOT

PROGRAM = (sys.executable, "-m", "solver")


@dataclass(frozen=True)
class Service:
    process: psutil.Process
    log: Path
    address: str


@contextmanager
def running(
    command: str,
    data: Path,
    *flags: Any,
    env: dict[str, str] | None = None,
    program: Sequence[str] = PROGRAM,
    cwd: Path = ROOT,
) -> Iterator[Service]:
    port = ["--port", "0"] * (command == "serve")
    line = [*program, command, *port, "--data", str(data), *map(str, flags)]
    log = data.with_name(f"{command}-{time.monotonic_ns()}.log")
    with (
        log.open("w") as stream,
        subprocess.Popen(line, cwd=cwd, stdout=stream, stderr=stream, env=env) as child,
    ):
        process = psutil.Process(child.pid)
        try:
            while not (found := re.search(r"http://\S+|worker is ready", log.read_text())):
                if child.poll() is not None:
                    raise RuntimeError(log.read_text())
                time.sleep(0.1)
            yield Service(process, log, found[0])
        finally:
            kill_tree(process)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def broker(folder: Path, port: int, tls: tuple[Path, Path] | None = None) -> Iterator[Service]:
    """Redis, keeping nothing on disk, so that starting it again loses every message.

    `tls` is a certificate and its key.
    """
    line = [
        "redis-server",
        "--bind",
        "127.0.0.1",
        "--port",
        "0" if tls else str(port),
        "--save",
        "",
    ]
    if tls:
        line += ["--tls-port", str(port), "--tls-auth-clients", "no"]
        line += ["--tls-cert-file", str(tls[0]), "--tls-key-file", str(tls[1])]
    address = f"{'rediss' if tls else 'redis'}://127.0.0.1:{port}/0"
    log = folder / f"redis-{time.monotonic_ns()}.log"
    with log.open("w") as stream, subprocess.Popen(line, cwd=folder, stdout=stream) as child:
        try:
            while "Ready to accept" not in log.read_text():
                if child.poll() is not None:
                    raise RuntimeError(log.read_text())
                time.sleep(0.05)
            yield Service(psutil.Process(child.pid), log, address)
        finally:
            child.kill()


def kill_tree(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
