"""A scenario's run as the store sees it. Pages read this; they never ask the job."""

import json
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from solver.epanet.text import InpFile
from solver.problem.problem import Problem
from solver.result.alternatives import PUT_FORWARD
from solver.result.summary import Result
from solver.runtime.disk import DISK_IS_FULL, share_with_group
from solver.runtime.errors import DamagedError, DiskFullError, InputError, StorageError
from solver.runtime.files import write_atomically
from solver.runtime.progress import Event
from solver.storage import cache, damage, format_1
from solver.storage.rebuild import load_after
from solver.storage.schemas import (
    Checksums,
    DesignsFile,
    File,
    RunState,
    Status,
    StoredEvents,
    StoredHistory,
    StoredSummary,
    read,
    write,
)
from solver.storage.store import NOBODY, Store, digest
from solver.variants.solution import Solution
from solver.verify.marks import NOT_CHECKED, marked

_DESIGNS_FILE = "designs.json"
_SOLUTION_FILES = (_DESIGNS_FILE, format_1.DESIGNS_FILE)
_CHECKSUMS = "checksums.json"
_RECHECK = "recheck"  # a flag: an earlier release's result has been sent for a new verdict
_SPARE_STATUS = "status-if-full.json"  # written ahead, for a run that has no room to tell its end
_MODELS = ("design.inp", "alternatives/*.inp")
RESULT_FILES = (*_SOLUTION_FILES, cache.FILES, *_MODELS, _CHECKSUMS, "result.json")
_WAY_ON = "Run it again, or restore that from a backup."


class Run:
    """A job holds the run's lock for as long as it lives, so a dead job cannot look alive."""

    def __init__(self, store: Store, scenario_id: str) -> None:
        self.store, self.id = store, scenario_id
        self.folder = store.scenario_folder(scenario_id)
        self.ticket = store.root / "queue" / scenario_id

    def lock(self, name: str = "run") -> FileLock:
        # Not in the scenario's folder, which taking a lock would bring back after its deletion.
        return self.store.lock(f"{self.id}-{name}")

    def has_job(self) -> bool:
        try:
            with self.lock().acquire(timeout=0.02, poll_interval=0.005):
                return False
        except Timeout:
            return True

    @property
    def has_result(self) -> bool:
        return self.flagged("result.json") and self.flagged("design.inp")

    def recorded_status(self) -> Status:
        if self.has_result and not self.flagged(_RECHECK):
            return Status(state=RunState.DONE)
        try:
            status = self._read("status.json", Status)
        except InputError as error:
            return Status(state=RunState.FAILED, message=str(error))
        if self.has_result and not (status and status.active):
            return Status(state=RunState.DONE)
        if status and status.state != RunState.DONE:
            return status
        if lost := damage.lost_in(self.folder):
            return Status(state=RunState.FAILED, message=f"{damage.told(lost)} {_WAY_ON}")
        if status:
            return Status(state=RunState.FAILED, message=f"Its result is missing. {_WAY_ON}")
        return Status(state=RunState.CANCELLED)

    def status(self) -> Status:
        status = self.recorded_status()
        is_running = status.state == RunState.RUNNING
        if is_running and not self.has_job() and self.recorded_status() == status:
            return self.end(RunState.INTERRUPTED, "Its worker stopped before it was done.")
        return status

    def _read(self, name: str, schema: type[File]) -> File | None:
        """A damaged file counts as missing. The status, or a note on the result, tells of it."""
        try:
            return read(self.folder / name, schema)
        except DamagedError:
            return None

    def record(self, state: RunState, message: str = "") -> Status:
        status = Status(state=state, message=message, since=time.time())
        write(self.folder / "status.json", status)
        return status

    def end(self, state: RunState, message: str = "") -> Status:
        self.ticket.unlink(missing_ok=True)
        spare = self.folder / _SPARE_STATUS
        try:
            status = self.record(state, message)
        except StorageError as error:
            if isinstance(error, DiskFullError) and spare.exists():
                with suppress(OSError):
                    spare.replace(self.folder / "status.json")  # which takes no room
                    return self.recorded_status()
            told = f"{message} {error}" if self.folder.exists() else message
            return Status(state=state, message=told)
        spare.unlink(missing_ok=True)
        return status

    def flag(self, name: str) -> None:
        """`stop` and `cancel` are requests to the job."""
        write_atomically(self.folder / name, b"")

    def flagged(self, name: str) -> bool:
        return (self.folder / name).exists()

    def enqueue(self) -> None:
        for name in ("stop", "cancel", "events.json", "result.json"):  # an earlier try's
            (self.folder / name).unlink(missing_ok=True)
        self._join_the_queue()

    def _join_the_queue(self) -> None:
        write(self.folder / _SPARE_STATUS, Status(state=RunState.FAILED, message=DISK_IS_FULL))
        write_atomically(self.ticket, b"")
        self.record(RunState.QUEUED)

    @property
    def was_sent_for_a_verdict(self) -> bool:
        return self.flagged(_RECHECK)

    def enqueue_for_a_verdict(self) -> None:
        """Its designs are assessed again. The result that it has stays until then."""
        for name in ("stop", "cancel"):
            (self.folder / name).unlink(missing_ok=True)
        self._join_the_queue()
        self.flag(_RECHECK)

    def events(self) -> list[Event]:
        stored = self._history() or self._read("events.json", StoredEvents)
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
        """An unreadable result counts too, so that it cannot stop another run."""
        try:
            return bool((summary := self.summary()) and summary.failed_designs)
        except InputError:
            return True

    def is_reusable(self) -> bool:
        """Whether its designs can stand in for a new search."""
        history = self._history()
        if not history or history.stopped or self.has_failed_designs:
            return False
        scenario, summary = self.store.scenario(self.id), self.summary()
        if history.cut_short and summary and not summary.has_design:
            return (
                scenario.owner == NOBODY
            )  # a quieter machine may find one, but a demo must show it
        # An earlier release searched under other rules.
        return not self.was_sent_for_a_verdict and (
            summary is None or not summary.verdict.is_pending
        )

    def _history(self) -> StoredHistory | None:
        found = (self._read(name, StoredHistory) for name in _SOLUTION_FILES)
        return next(filter(None, found), None)

    def solution(self) -> Solution | None:
        if stored := self._read(_DESIGNS_FILE, DesignsFile):
            return replace(
                stored.to_solution(), is_verified=stored.verified_by == cache.source_digest()
            )
        if old := self._read(format_1.DESIGNS_FILE, format_1.Format1Solution):
            return old.to_solution(self.store.baseline(self.store.scenario(self.id).network).model)
        return None

    def save_solution(self, solution: Solution) -> None:
        verified = {"verified_by": cache.source_digest() if solution.is_verified else ""}
        write(self.folder / _DESIGNS_FILE, DesignsFile.of(solution).model_copy(update=verified))

    def summary(self) -> StoredSummary | None:
        return self._read("result.json", StoredSummary) if self.has_result else None

    def save_result(self, result: Result) -> None:
        cache.save(self.folder, "after", cache.encode(result.after))
        if result.put_forward:
            cache.save(self.folder, PUT_FORWARD, cache.encode(result.put_forward.after))
        with suppress(OSError):
            (self.folder / "alternatives").mkdir(exist_ok=True)
            share_with_group(self.folder / "alternatives")
            for stale in self.folder.glob("alternatives/*"):  # of a try that was cut off
                stale.unlink()
        models = {f"alternatives/{name}.inp": text for name, text in result.alternatives.items()}
        models["design.inp"] = result.design_inp
        for name, text in models.items():
            write_atomically(self.folder / name, text)
        sums = {name: digest(text) for name, text in models.items()}
        write(self.folder / _CHECKSUMS, Checksums(sha256=sums))
        write_atomically(self.folder / "result.json", json.dumps(result.plain()).encode())

    def result(self, problem: Problem) -> Result | None:
        self._history()  # so that its owner hears of damage before they need the designs
        summary = self.summary()
        return self._stored(summary, problem) if summary else None

    def _stored(self, summary: StoredSummary, problem: Problem) -> Result | None:
        scenario, models = self.store.scenario(self.id), self._sound_models(problem.file)
        if "design" not in models:
            return None
        try:
            network = self.store.network_folder(scenario.network)
            after = load_after(network, self.folder, problem.model.duration)
        except InputError:
            self.store.model_bytes(self.store.network(scenario.network))  # which may be the cause
            raise
        if summary.verdict.is_pending and summary.has_design:
            models = {name: marked(text, NOT_CHECKED) for name, text in models.items()}
        summary = format_1.completed(summary, problem, after)
        notes = scenario.stored_options.notes
        noted: dict[str, Any] = {
            "notes": summary.notes + notes,
            "warnings": summary.warnings + notes,
        }
        part = None
        if summary.put_forward and PUT_FORWARD in models:
            part = Result(
                **dict(summary.put_forward),
                problem=problem,
                after=load_after(network, self.folder, problem.model.duration, PUT_FORWARD),
                design_inp=models[PUT_FORWARD],
                alternatives={},
            )
        return Result(
            **dict(summary.model_copy(update=noted | {"put_forward": part})),
            problem=problem,
            after=after,
            design_inp=models.pop("design"),
            alternatives=models,
        )

    def _sound_models(self, original: InpFile) -> dict[str, bytes]:
        """By name. Of format 1, which has no checksums, it takes any that looks whole."""
        sums, models = self._read(_CHECKSUMS, Checksums), {}
        for path in (path for pattern in _MODELS for path in sorted(self.folder.glob(pattern))):
            with suppress(DamagedError):
                text, name = damage.stored_bytes(path) or b"", path.relative_to(self.folder)
                is_as_written = sums and sums.sha256.get(name.as_posix()) == digest(text)
                if is_as_written or (not sums and _looks_whole(text, original)):
                    models[path.stem] = text
                else:
                    damage.set_aside(path, "it is not the file that was written")
        return models

    @property
    def damage_notes(self) -> list[str]:
        """Of a result that still opens."""
        lost = damage.lost_in(self.folder) if self.has_result else []
        lost = [name for name in lost if name not in ("status.json", "events.json")]
        return [f"{damage.told(lost)} The result is shown without that."] if lost else []

    @property
    def best_so_far(self) -> Path:
        return self.folder / "best.inp"


def _looks_whole(text: bytes, original: InpFile) -> bool:
    try:
        design = InpFile(text)
    except InputError:
        return False
    has_sections = {s.name for s in design.sections} >= {s.name for s in original.sections}
    return has_sections and len(design.link_rows) >= len(original.link_rows)
