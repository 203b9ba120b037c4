"""The runs that are under way or waiting, and what a server allows them and their owners."""

import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from solver.runtime.errors import InputError
from solver.storage.run import Run
from solver.storage.schemas import RunState, Status
from solver.storage.store import Store

TEAM_DISK_GB, DEMO_DISK_GB = 20.0, 0.25  # for each owner, unless the server is told otherwise


@dataclass(frozen=True)
class RunLimits:
    queue: int = 16  # runs under way or waiting
    seconds: float = 3600.0  # the longest time limit that a run may ask for
    memory: float = 4e9  # bytes, for one run
    at_once: int = 2  # without a broker
    queue_each: float = math.inf  # one owner's runs in the queue
    disk_each: float = math.inf  # one owner's bytes


class InLine(NamedTuple):
    run: Run
    status: Status
    owner: str | None


def in_line(store: Store) -> list[InLine]:
    """Those under way, and then those waiting in the order that they start: owners take turns."""
    found = []
    for ticket in (store.root / "queue").glob("[!.]*"):
        with suppress(InputError):  # not a ticket
            run, entry = Run(store, ticket.name), store.scenario_index.entry(ticket.name)
            if entry and not entry.fault and (status := run.status()).active:
                found.append(InLine(run, status, entry.owner))
    found.sort(key=lambda each: (_waits(each), each.status.since))
    before, turn = Counter[str | None](), {}
    for each in found:
        turn[each.run.id] = before[each.owner]
        before[each.owner] += 1
    return sorted(found, key=lambda each: (_waits(each), turn[each.run.id]))


def waiting(store: Store) -> list[Run]:
    return [each.run for each in in_line(store) if _waits(each)]


def place_in_queue(run: Run) -> int:
    """1 for the next to start."""
    ids = [each.id for each in waiting(run.store)]
    return ids.index(run.id) + 1 if run.id in ids else 0


def _waits(each: InLine) -> bool:
    return each.status.state == RunState.QUEUED
