"""A scenario's run as the store sees it. Pages read this; they never ask the job."""

import time
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from solver.design.solution import Plan
from solver.epanet.simulation import Simulation
from solver.errors import StorageError
from solver.files import write_atomically
from solver.problem.study import Study
from solver.progress import Event
from solver.result import Result
from solver.storage.store import Store, read_json, write_json

RESULT_FILES = ("plan.json", "after.npz", "design.inp", "alternatives/*.inp", "result.json")


class State(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    CANCELLED = "cancelled"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


@dataclass(frozen=True)
class Status:
    state: State
    message: str = ""
    since: float = 0.0

    @property
    def active(self) -> bool:
        return self.state in (State.QUEUED, State.RUNNING)


class Run:
    """A job holds the run's lock for as long as it lives, so a dead job cannot look alive."""

    def __init__(self, store: Store, scenario_id: str) -> None:
        self.store, self.id = store, scenario_id
        self.folder = store.scenario_folder(scenario_id)
        self.ticket = store.root / "queue" / scenario_id

    def lock(self, name: str = "run") -> FileLock:
        # Not in the scenario's folder, which taking a lock would bring back after its deletion.
        return FileLock(self.store.root / "locks" / f"{self.id}-{name}", thread_local=False)

    def has_job(self) -> bool:
        try:
            with self.lock().acquire(timeout=0.02, poll_interval=0.005):
                return False
        except Timeout:
            return True

    def recorded_status(self) -> Status:
        if (self.folder / "result.json").exists():
            return Status(State.DONE)
        stored = read_json(self.folder / "status.json")
        if stored is None:
            return Status(State.CANCELLED)
        return Status(State(stored["state"]), stored["message"], stored["since"])

    def status(self) -> Status:
        status = self.recorded_status()
        claimed = status.state == State.RUNNING or (status.active and self.flagged("claimed"))
        if claimed and not self.has_job() and self.recorded_status() == status:
            return self.end(State.INTERRUPTED, "Its worker stopped before it was done.")
        return status

    def record(self, state: State, message: str = "") -> Status:
        status = Status(state, message, time.time())
        write_json(self.folder / "status.json", vars(status))
        return status

    def end(self, state: State, message: str = "") -> Status:
        self.ticket.unlink(missing_ok=True)
        try:
            return self.record(state, message)
        except StorageError as error:
            return Status(state, f"{message} {error}" if self.folder.exists() else message)

    def flag(self, name: str) -> None:
        """`stop` and `cancel` are requests to the job; `claimed` says that one has begun."""
        write_atomically(self.folder / name, b"")

    def flagged(self, name: str) -> bool:
        return (self.folder / name).exists()

    def enqueue(self) -> None:
        for name in ("stop", "cancel", "claimed"):
            (self.folder / name).unlink(missing_ok=True)
        self.record(State.QUEUED)
        write_atomically(self.ticket, b"")

    def events(self) -> list[Event]:
        stored = read_json(self.folder / "plan.json") or read_json(self.folder / "events.json")
        return [Event.from_json(event) for event in (stored or {}).get("events", [])]

    def plan(self) -> Plan | None:
        stored = read_json(self.folder / "plan.json")
        return Plan.from_json(stored) if stored else None

    def save_plan(self, plan: Plan) -> None:
        write_json(self.folder / "plan.json", plan.to_json())

    def summary(self) -> dict[str, Any] | None:
        return read_json(self.folder / "result.json")

    def save_result(self, result: Result) -> None:
        write_atomically(self.folder / "after.npz", result.after.to_bytes())
        write_atomically(self.folder / "design.inp", result.design_inp)
        with suppress(OSError):
            (self.folder / "alternatives").mkdir(exist_ok=True)
        for name, text in result.alternatives.items():
            write_atomically(self.folder / "alternatives" / f"{name}.inp", text)
        write_json(self.folder / "result.json", result.summary)

    def result(self, study: Study) -> Result | None:
        if (summary := self.summary()) is None:
            return None
        others = {path.stem: path.read_bytes() for path in self.folder.glob("alternatives/*.inp")}
        design = (self.folder / "design.inp").read_bytes()
        return Result(study, Simulation.load(self.folder / "after.npz"), summary, design, others)

    @property
    def best_so_far(self) -> Path:
        return self.folder / "best.inp"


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
        if status.state == State.QUEUED and (not claimed_only or each.flagged("claimed"))
    ]
    return waiting.index(run.id) + 1 if run.id in waiting else 0
