"""Many runs from many browsers, while jobs, workers, Redis and the server are killed at random.

`python -m benchmarks.soak [SEED]` exits 1 if a run, a result or a process has gone astray.
"""

import os
import random
import re
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from http.client import HTTPException
from pathlib import Path
from typing import TypeVar
from urllib.parse import parse_qs

import numpy as np
import psutil

from benchmarks.client import Client
from benchmarks.measure import Bench, Row
from benchmarks.service import Service, broker, free_port, running
from solver.examples.town import hillside_town
from solver.storage.run import Run
from solver.storage.schemas import RunState
from solver.storage.store import Store

BROWSERS, RUNS = 20, 200
_PIPES = 60
_BETWEEN_KILLS = (3, 10)  # seconds
_TO_WIND_UP = 60  # seconds
_MARK = "SOAK_OF_VALVEPLAN"  # in the environment of each process, even one that has lost its parent
_FAULTS = ("Stuck or failed", "Started twice", "Results lost", "Stray processes")
_STUCK_AFTER = 900  # seconds
# A new server starts small, so its memory says something only once it is left alone.
_SERVER_IS_SPARED_AFTER = 0.4  # of the runs
Seen = dict[str, bytes | None]  # each run that has ended, with the design that it had then
Answer = TypeVar("Answer")


class _Killable:
    """Only its first process is killed. Those that it started must end by themselves."""

    def __init__(
        self, stack: ExitStack, start: Callable[[], AbstractContextManager[Service]]
    ) -> None:
        self._start, self._stack = start, stack
        self.service = stack.enter_context(start())

    def kill_and_start(self, pause: float) -> None:
        self.service.process.kill()
        time.sleep(pause)
        self.service = self._stack.enter_context(self._start())


def outcome(bench: Bench) -> Iterator[Row]:
    yield soak(bench.scratch / "soak", seed=0)


def soak(folder: Path, seed: int) -> Row:
    folder.mkdir()
    data, started = folder / "data", time.monotonic()
    seen: Seen = {}
    with ExitStack() as stack, ThreadPoolExecutor(BROWSERS) as pool:
        redis = _Killable(stack, partial(broker, folder, free_port()))
        start = partial(running, env=os.environ | {_MARK: str(folder)})
        flags = "--broker", redis.service.address
        server = _Killable(stack, partial(start, "serve", data, *flags, "--port", free_port()))
        workers = [_Killable(stack, partial(start, "worker", data, *flags)) for _ in range(2)]
        store = Store(data)
        visit = partial(_visit, server.service.address, store, seen)
        visits = [pool.submit(visit, BROWSERS * seed + k) for k in range(BROWSERS)]
        kills, memory = _harass(random.Random(seed), visits, seen, server, redis, workers)
        for each in visits:
            each.result()
        guest, runs = Client(server.service.address), [Run(store, name) for name in seen]
        states = Counter(run.status().state for run in runs)
        lost = sum(_is_lost(guest, run, seen[run.id]) for run in runs)
        strays = _left_after_stopping([server, *workers], folder)
    logs = "".join(path.read_text() for path in folder.glob("worker-*.log"))
    starts = Counter(re.findall(r"Run (\w+) started", logs))
    return {
        "Runs": len(runs),
        "Kills": ", ".join(f"{count} {name}" for name, count in sorted(kills.items())),
        "Done": states.pop(RunState.DONE, 0),
        "Interrupted": states.pop(RunState.INTERRUPTED, 0),
        "Stuck or failed": states.total(),
        "Started twice": sum(count > 1 for count in starts.values()),
        "Results lost": lost,
        "Stray processes": strays,
        "Server's MB, by fifths": ", ".join(f"{x.max():.0f}" for x in np.array_split(memory, 5)),
        "Minutes": f"{(time.monotonic() - started) / 60:.0f}",
    }


def _harass(
    chance: random.Random,
    visits: list[Future[None]],
    seen: Seen,
    server: _Killable,
    redis: _Killable,
    workers: list[_Killable],
) -> tuple[Counter[str], list[float]]:
    """How often each was killed, and the last server's memory through its life."""
    kills, memory = Counter[str](), list[float]()
    while not all(each.done() for each in visits):
        for _ in range(chance.randint(*_BETWEEN_KILLS)):
            memory.append(server.service.process.memory_info().rss / 1e6)
            time.sleep(chance.uniform(0.5, 1.5))
        victims = {"worker": (worker := chance.choice(workers)), "Redis": redis}
        if len(seen) < _SERVER_IS_SPARED_AFTER * RUNS:
            victims["server"] = server
        name = chance.choice(["job", *sorted(victims)])
        if name == "job":
            kills[name] += _kill_a_job(worker)
            continue
        victims[name].kill_and_start(chance.uniform(0, 5))
        kills[name] += 1
        memory = [] if name == "server" else memory
    return kills, memory


def _kill_a_job(worker: _Killable) -> bool:
    """A worker's jobs are the copies of itself that it has forked."""
    process = worker.service.process
    for child in process.children():
        with suppress(psutil.Error):
            if child.cmdline() == process.cmdline():
                child.kill()
                return True
    return False


def _left_after_stopping(services: list[_Killable], folder: Path) -> int:
    """Stop those that are running as their manual says, and count what is left of any of them."""
    for each in services:
        each.service.process.terminate()
    deadline = time.monotonic() + _TO_WIND_UP
    while (left := _marked_processes(folder)) and time.monotonic() < deadline:
        time.sleep(1)
    for process in left:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    return len(left)


def _marked_processes(folder: Path) -> list[psutil.Process]:
    every = psutil.process_iter(["environ"])  # one that has ended has no environment
    return [each for each in every if (each.info["environ"] or {}).get(_MARK) == str(folder)]


def _visit(address: str, store: Store, seen: Seen, seed: int) -> None:
    """One browser. For half of its runs it leaves at once, and only the store is watched."""
    chance, client = random.Random(seed), _patiently(partial(Client, address))
    network = _patiently(lambda: client.upload(hillside_town(_PIPES, seed))["to"]).partition("?")[2]
    for number in range(RUNS // BROWSERS):
        asked = f"{network}&valves=1&control=fixed&min_pressure={10 + number / 2}"
        query = _patiently(partial(client.run, asked))
        run, watches = Run(store, parse_qs(query)["scenario"][0]), chance.random() < 0.5
        deadline = time.monotonic() + _STUCK_AFTER
        while run.recorded_status().active and time.monotonic() < deadline:
            if watches:
                _patiently(partial(client.page, f"/optimise?{query}"))
            time.sleep(chance.uniform(2, 6))
        for page in ("results", "compare"):
            _patiently(partial(client.page, f"/{page}?{query}"))
        _patiently(partial(client.get, f"map/shape?{query}"))
        seen[run.id] = (run.folder / "design.inp").read_bytes() if run.has_result else None


def _patiently(ask: Callable[[], Answer]) -> Answer:
    """The server may be down, or refuse a run while its queue is full or its broker is down."""
    deadline = time.monotonic() + _STUCK_AFTER
    while time.monotonic() < deadline:
        with suppress(OSError, HTTPException, KeyError, TypeError, AttributeError):
            return ask()
        time.sleep(2)
    return ask()


def _is_lost(client: Client, run: Run, design: bytes | None) -> bool:
    """A result must still open, with the design that its browser saw."""
    if design is None and run.status().state != RunState.DONE:
        return False
    query = f"scenario={run.id}"
    with suppress(OSError, HTTPException):
        served = client.get(f"download/design.inp?{query}")
        has_page = "headline" in client.page(f"/results?{query}")
        return not (has_page and b"[PIPES]" in served and design in (None, served))
    return True


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="valveplan-") as scratch:
        row = soak(Path(scratch, "soak"), int(sys.argv[1]) if sys.argv[1:] else 0)
    print("\n".join(f"{name}: {figure}" for name, figure in row.items()))
    sys.exit(row["Runs"] != RUNS or any(row[name] for name in _FAULTS))
