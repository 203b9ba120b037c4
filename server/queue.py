"""The runs that are under way or waiting, and what a server allows them."""

from dataclasses import dataclass

from solver.storage.run import Run
from solver.storage.schemas import RunState, Status
from solver.storage.store import Store


@dataclass(frozen=True)
class RunLimits:
    queue: int = 16  # runs under way or waiting
    seconds: float = 3600.0  # the longest time limit that a run may ask for
    memory: float = 4e9  # bytes, for one run
    at_once: int = 2  # without a broker


def in_line(store: Store) -> list[tuple[Run, Status]]:
    """The runs that are under way or waiting, the oldest first."""
    runs = [Run(store, ticket.name) for ticket in (store.root / "queue").glob("[!.]*")]
    statuses = [(run, run.status()) for run in runs]
    return sorted((pair for pair in statuses if pair[1].active), key=lambda pair: pair[1].since)


def place_in_queue(run: Run, claimed_only: bool = False) -> int:
    """1 for the next to start. A run that no job has claimed need hold nobody up."""
    waiting = [
        each.id
        for each, status in in_line(run.store)
        if status.state == RunState.QUEUED and (not claimed_only or each.flagged("claimed"))
    ]
    return waiting.index(run.id) + 1 if run.id in waiting else 0
