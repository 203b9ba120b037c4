"""A scenario's run as the store sees it. Pages read this; they never ask the job."""

import json
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout

from solver.design.solution import Solution
from solver.errors import InputError, StorageError
from solver.files import write_atomically
from solver.problem.problem import Problem
from solver.progress import Event
from solver.result import Result, Summary
from solver.storage import cache, format_1
from solver.storage.first_release import rechecked
from solver.storage.rebuild import load_after
from solver.storage.schemas import (
    DesignsFile,
    RunState,
    Status,
    StoredEvents,
    StoredHistory,
    read,
    write,
)
from solver.storage.store import Store

_DESIGNS_FILE = "designs.json"
_SOLUTION_FILES = (_DESIGNS_FILE, format_1.DESIGNS_FILE)
RESULT_FILES = (*_SOLUTION_FILES, cache.FILES, "design.inp", "alternatives/*.inp", "result.json")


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
            return Status(state=RunState.DONE)
        return read(self.folder / "status.json", Status) or Status(state=RunState.CANCELLED)

    def status(self) -> Status:
        status = self.recorded_status()
        claimed = status.state == RunState.RUNNING or (status.active and self.flagged("claimed"))
        if claimed and not self.has_job() and self.recorded_status() == status:
            return self.end(RunState.INTERRUPTED, "Its worker stopped before it was done.")
        return status

    def record(self, state: RunState, message: str = "") -> Status:
        status = Status(state=state, message=message, since=time.time())
        write(self.folder / "status.json", status)
        return status

    def end(self, state: RunState, message: str = "") -> Status:
        self.ticket.unlink(missing_ok=True)
        try:
            return self.record(state, message)
        except StorageError as error:
            return Status(
                state=state, message=f"{message} {error}" if self.folder.exists() else message
            )

    def flag(self, name: str) -> None:
        """`stop` and `cancel` are requests to the job; `claimed` says that one has begun."""
        write_atomically(self.folder / name, b"")

    def flagged(self, name: str) -> bool:
        return (self.folder / name).exists()

    def enqueue(self) -> None:
        for name in ("stop", "cancel", "claimed"):
            (self.folder / name).unlink(missing_ok=True)
        self.record(RunState.QUEUED)
        write_atomically(self.ticket, b"")

    def events(self) -> list[Event]:
        stored = self._history() or read(self.folder / "events.json", StoredEvents)
        return stored.to_events() if stored else []

    def save_events(self, events: list[Event]) -> None:
        write(
            self.folder / "events.json", StoredEvents.model_validate({"events": map(vars, events)})
        )

    @property
    def has_solution(self) -> bool:
        return any(map(self.flagged, _SOLUTION_FILES))

    @property
    def has_failed_designs(self) -> bool:
        """A damaged result counts too, so that it cannot stop another run."""
        try:
            return bool((summary := self.summary()) and summary.failed_designs)
        except InputError:
            return True

    def is_reusable(self) -> bool:
        """Whether its designs can stand in for a new search."""
        history = self._history()
        if not history or history.stopped or self.has_failed_designs:
            return False
        if (summary := self.summary()) is None or summary.supply:
            return True
        scenario = self.store.scenario(self.id)
        stored = self._stored(
            summary, self.store.baseline(scenario.network).problem(scenario.options)
        )
        return rechecked(stored) is stored

    def _history(self) -> StoredHistory | None:
        found = (read(self.folder / name, StoredHistory) for name in _SOLUTION_FILES)
        return next(filter(None, found), None)

    def solution(self) -> Solution | None:
        if stored := read(self.folder / _DESIGNS_FILE, DesignsFile):
            return replace(
                stored.to_solution(), is_verified=stored.verified_by == cache.source_digest()
            )
        if old := read(self.folder / format_1.DESIGNS_FILE, format_1.Format1Solution):
            return old.to_solution(self.store.baseline(self.store.scenario(self.id).network).model)
        return None

    def save_solution(self, solution: Solution) -> None:
        verified = {"verified_by": cache.source_digest() if solution.is_verified else ""}
        write(self.folder / _DESIGNS_FILE, DesignsFile.of(solution).model_copy(update=verified))

    def summary(self) -> Summary | None:
        return read(self.folder / "result.json", Summary)

    def save_result(self, result: Result) -> None:
        cache.save(self.folder, "after", cache.encode(result.after))
        write_atomically(self.folder / "design.inp", result.design_inp)
        with suppress(OSError):
            (self.folder / "alternatives").mkdir(exist_ok=True)
        for name, text in result.alternatives.items():
            write_atomically(self.folder / "alternatives" / f"{name}.inp", text)
        write_atomically(self.folder / "result.json", json.dumps(result.plain()).encode())

    def result(self, problem: Problem) -> Result | None:
        if (summary := self.summary()) is None:
            return None
        stored = self._stored(summary, problem)
        return stored if summary.supply else rechecked(stored)

    def _stored(self, summary: Summary, problem: Problem) -> Result:
        scenario = self.store.scenario(self.id)
        network, notes = self.store.network_folder(scenario.network), scenario.stored_options.notes
        noted = {"notes": summary.notes + notes, "warnings": summary.warnings + notes}
        return Result(
            **dict(summary.model_copy(update=noted)),
            problem=problem,
            after=load_after(network, self.folder),
            design_inp=(self.folder / "design.inp").read_bytes(),
            alternatives={p.stem: p.read_bytes() for p in self.folder.glob("alternatives/*.inp")},
        )

    @property
    def best_so_far(self) -> Path:
        return self.folder / "best.inp"
