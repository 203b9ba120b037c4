"""Many runs from many browsers, while the workers, Redis and the server are killed at random."""

import random
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import partial
from http.client import HTTPException
from typing import TypeVar
from urllib.parse import parse_qs

import numpy as np

from benchmarks.client import Client
from benchmarks.measure import Bench, Row
from benchmarks.service import Service, broker, free_port, running
from solver.examples.town import hillside_town
from solver.storage.run import Run
from solver.storage.schemas import RunState
from solver.storage.store import Store

BROWSERS, RUNS = 20, 200
_PIPES = 60
_BETWEEN_KILLS = (10, 30)  # seconds
_STUCK_AFTER = 900  # seconds
# A new server starts small, so its memory says something only once it is left alone.
_SERVER_IS_SPARED_AFTER = 0.4  # of the runs
Answer = TypeVar("Answer")


class _Killable:
    def __init__(self, start: Callable[[], AbstractContextManager[Service]]) -> None:
        self._start, self.stack = start, ExitStack()
        self.service = self.stack.enter_context(start())

    def kill_and_start(self, pause: float) -> None:
        self.stack.close()
        time.sleep(pause)
        self.service = self.stack.enter_context(self._start())


def outcome(bench: Bench) -> Iterator[Row]:
    folder, started = bench.scratch / "soak", time.monotonic()
    folder.mkdir()
    data, ended = folder / "data", list[str]()
    with ExitStack() as stack, ThreadPoolExecutor(BROWSERS) as pool:

        def killable(start: Callable[[], AbstractContextManager[Service]]) -> _Killable:
            stack.callback((made := _Killable(start)).stack.close)
            return made

        redis = killable(partial(broker, folder, free_port()))
        flags = "--broker", redis.service.address
        server = killable(partial(running, "serve", data, *flags, "--port", free_port()))
        workers = [killable(partial(running, "worker", data, *flags)) for _ in range(2)]
        visit = partial(_visit, server.service.address, Store(data), ended)
        visits = [pool.submit(visit, seed) for seed in range(BROWSERS)]
        kills, memory = _harass(visits, ended, server, redis, workers)
        for each in visits:
            each.result()
        guest, store = Client(server.service.address), Store(data)
        runs = [Run(store, entry.id) for entry in store.scenario_index.every()]
        states = Counter(run.status().state for run in runs)
        done = [run for run in runs if run.status().state == RunState.DONE]
        unopened = sum(not _opens(guest, f"scenario={run.id}") for run in done)
    logs = "".join(path.read_text() for path in folder.glob("worker-*.log"))
    starts = Counter(re.findall(r"Run (\w+) started", logs))
    yield {
        "Runs": len(runs),
        "Kills": ", ".join(f"{count} {name}" for name, count in sorted(kills.items())),
        "Done": states.pop(RunState.DONE, 0),
        "Interrupted": states.pop(RunState.INTERRUPTED, 0),
        "Stuck or failed": states.total(),
        "Started once": sum(count == 1 for count in starts.values()),
        "Twice": sum(count > 1 for count in starts.values()),
        "Results that do not open": unopened,
        "Server's MB, by fifths": ", ".join(f"{x.max():.0f}" for x in np.array_split(memory, 5)),
        "Minutes": f"{(time.monotonic() - started) / 60:.0f}",
    }


def _harass(
    visits: list[Future[None]],
    ended: list[str],
    server: _Killable,
    redis: _Killable,
    workers: list[_Killable],
) -> tuple[Counter[str], list[float]]:
    """How often each was killed, and the last server's memory through its life."""
    chance, kills, memory = random.Random(0), Counter[str](), list[float]()
    while not all(each.done() for each in visits):
        for _ in range(chance.randint(*_BETWEEN_KILLS)):
            memory.append(server.service.process.memory_info().rss / 1e6)
            time.sleep(1)
        victims = {"worker": chance.choice(workers), "Redis": redis}
        if len(ended) < _SERVER_IS_SPARED_AFTER * RUNS:
            victims["server"] = server
        name = chance.choice(sorted(victims))
        victims[name].kill_and_start(chance.uniform(0, 5))
        kills[name] += 1
        memory = [] if name == "server" else memory
    return kills, memory


def _visit(address: str, store: Store, ended: list[str], seed: int) -> None:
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
        ended.append(run.id)


def _patiently(ask: Callable[[], Answer]) -> Answer:
    """The server may be down, or refuse a run while its queue is full or its broker is down."""
    deadline = time.monotonic() + _STUCK_AFTER
    while time.monotonic() < deadline:
        with suppress(OSError, HTTPException, KeyError, TypeError, AttributeError):
            return ask()
        time.sleep(2)
    return ask()


def _opens(client: Client, query: str) -> bool:
    has_page = "headline" in client.page(f"/results?{query}")
    return has_page and b"[PIPES]" in client.get(f"download/design.inp?{query}")
