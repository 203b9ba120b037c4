"""What a server does now and then, so that it can be left running."""

import logging
import time
from contextlib import suppress
from pathlib import Path

from filelock import Timeout

from server.owner import VISITOR_MARK, Owner, stored_keys
from server.queue import RunLimits
from solver.epanet.scratch import remove_leftovers
from solver.runtime.errors import InputError
from solver.runtime.files import write_atomically
from solver.storage import damage
from solver.storage.index import Entry
from solver.storage.run import Run
from solver.storage.store import UNFINISHED, Store, bytes_in

log = logging.getLogger("valveplan")
EVERY_SECONDS = 60
BATCH = "batch-"  # begins the id of an owner that is a command, and lasts only as long
DEMO_HOURS, DEMO_SHARES = 24, 20  # a demo keeps scenarios so long, and this many visitors' shares
_TO_FINISH = 900  # seconds, which is far more than reading a model may take


def tidy(store: Store, limits: RunLimits, demo: bool) -> None:
    scenarios = store.scenario_index.every()
    _mend_queue(store, scenarios)
    _remove_batches(store, limits)
    _remove_unfinished(store)
    if demo:
        _clear_demo(store, scenarios, limits)
    _remove_locks(store)
    for entry in scenarios:
        stored_keys(store, entry)  # so that no page waits for them after a restart
    remove_leftovers()


def _mend_queue(store: Store, scenarios: list[Entry]) -> None:
    """Tickets only save looking at every scenario. A backup has none, and a kill can lose one."""
    tickets = {path.name: path for path in (store.root / "queue").iterdir()}
    for run in (Run(store, each.id) for each in scenarios if not each.fault):
        with suppress(InputError):
            if run.status().active and not tickets.pop(run.id, None):
                write_atomically(run.ticket, b"")
    for ticket in tickets.values():
        with suppress(OSError):
            if _age(ticket) > EVERY_SECONDS:
                ticket.unlink()


def _remove_batches(store: Store, limits: RunLimits) -> None:
    """A command that was killed has left its copies of the models, which no one can reach."""
    for entry in store.network_index.every():
        if entry.owner and entry.owner.startswith(BATCH):
            lock = store.lock(entry.owner.rpartition("-")[0])
            with suppress(Timeout, InputError), lock.acquire(timeout=0):
                Owner(store, entry.owner, limits).delete_network(entry.id)


def _remove_unfinished(store: Store) -> None:
    for kind in ("network", "scenario"):
        for mark in store.root.glob(f"{kind}s/*/{UNFINISHED}"):
            description = mark.with_name(f"{kind}.json")
            with suppress(OSError):
                if description.exists() or damage.aside(description).exists():
                    mark.unlink()
                elif _age(mark) > _TO_FINISH:
                    store.remove(mark.parent)


def _clear_demo(store: Store, scenarios: list[Entry], limits: RunLimits) -> None:
    """Only what a demo's visitors made, since the folder may have been a team's."""
    room, oldest = DEMO_SHARES * limits.disk_each, time.time() - DEMO_HOURS * 3600
    for entry in sorted(scenarios, key=lambda each: -each.created):
        run = Run(store, entry.id)
        if run.flagged(VISITOR_MARK) and not run.status().active:
            room -= bytes_in([run.folder])
            if room < 0 or entry.created < oldest:
                store.remove(run.folder)
                log.info("Scenario %.8s was cleared from the demo", entry.id)


def _remove_locks(store: Store) -> None:
    """Those of scenarios that have gone."""
    for lock in (store.root / "locks").glob("?" * 32 + "-*"):
        with suppress(OSError, InputError):
            if not store.scenario_folder(lock.name[:32]).exists():
                lock.unlink()


def _age(path: Path) -> float:
    return time.time() - path.stat().st_mtime
