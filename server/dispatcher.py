"""Sees that every queued run has a job on its way. The store is the only record of the queue.

A job names no run: it takes the next that is waiting, under that run's lock. So a job that is lost
can be sent again, and one too many finds nothing to do.
"""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from server.faults import told_of
from server.queue import in_line
from solver.storage.schemas import RunState
from solver.storage.store import Store

log = logging.getLogger("valveplan")
_GLANCE = 0.1  # seconds between looks at the queue
_TO_ARRIVE = 2.0  # seconds that a job has, between leaving the broker and taking its run


class Workers(Protocol):
    most_sends: float  # for one run, before it is given up

    def on_their_way(self, busy: int) -> int | None:
        """Jobs that were sent and have no run yet, when `busy` have. None if that is unknown."""

    def send(self) -> bool:
        """One more, if there is room."""


class Dispatcher:
    def __init__(self, store: Store, workers: Workers) -> None:
        self._store, self._workers = store, workers
        self._sent: dict[tuple[str, float], float] = {}  # by run, and when it was queued
        self._sends = Counter[tuple[str, float]]()

    def look(self) -> None:
        line = in_line(self._store)
        queued = (each for each in line if each.status.state == RunState.QUEUED)
        free = {(e.run.id, e.status.since): e.run for e in queued if not e.run.has_job()}
        for key in self._sent.keys() - free.keys():
            del self._sent[key], self._sends[key]
        coming = self._workers.on_their_way(len(line) - len(free)) if free else None
        for key in list(free)[coming:] if coming is not None else ():
            if time.monotonic() - self._sent.get(key, -_TO_ARRIVE) < _TO_ARRIVE:
                continue
            if self._sends[key] >= self._workers.most_sends:
                told = "No job could be started for it. The server's log has the cause."
                free[key].end(RunState.INTERRUPTED, told_of(None, self._store, told))
            elif self._workers.send():
                self._sent[key] = time.monotonic()
                self._sends[key] += 1


@contextmanager
def dispatching(store: Store, workers: Workers) -> Iterator[None]:
    with repeating(Dispatcher(store, workers).look, _GLANCE):
        yield


@contextmanager
def repeating(work: Callable[[], None], seconds: float) -> Iterator[None]:
    """On a thread of its own, which no fault ends."""
    done = threading.Event()

    def repeat() -> None:
        while not done.is_set():
            try:
                work()
            except Exception:
                log.exception("The server's own work failed, and will be tried again")
                done.wait(5)
            done.wait(seconds)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(5)
