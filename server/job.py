"""The background job: wait for a turn, solve, and keep the store up to date."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from server.queue import RunLimits, waiting
from server.signals import stop_signals
from solver.design.solution import Shortlist
from solver.hydraulics.today import normal_day_arrays
from solver.optimise import find_designs
from solver.problem.candidates import Placement
from solver.problem.findings import Leads
from solver.problem.problem import Problem
from solver.result.summary import assess
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import DamagedError, InputError
from solver.runtime.files import write_atomically
from solver.runtime.progress import Event, Progress
from solver.runtime.threads import without_library_threads
from solver.settings.final import FinalSettings
from solver.storage.run import Run
from solver.storage.schemas import RunState, StoredShortlist, SweepPart, read, write
from solver.storage.store import Store

log = logging.getLogger("valveplan")
GRACE_SECONDS = 120  # past the time limit, for the final replays
Ending = tuple[RunState, str]
_STOPPED = RunState.INTERRUPTED, "The server or its worker stopped before it was done."


@dataclass(frozen=True)
class Job:
    """It must have a process to itself, since its watchdog ends it by ending the process."""

    store: Store
    limits: RunLimits
    parent: int  # the process whose death interrupts the run
    # Given where a broker does the queueing: asks other workers to finish some sizes of a sweep.
    share_out: Callable[[str, list[int]], None] | None = None

    def run_next(self) -> None:
        """The first waiting run that no other job has, if there is one."""
        for run in waiting(self.store):
            if self.run(run.id):
                return

    def run(self, scenario_id: str) -> bool:
        """Whether it was this job's to do. A run leaves the queue only under its lock, so once."""
        run = Run(self.store, scenario_id)
        with suppress(Timeout), run.lock().acquire(timeout=0.2, poll_interval=0.005):
            if run.recorded_status().state != RunState.QUEUED:
                return False
            try:
                with stop_signals() as stop, self._watched(run), self._turn(run, stop) as has_turn:
                    if not has_turn:
                        return True
                    run.record(RunState.RUNNING)
                    log.info("Run %.8s started", run.id)
                    ending = self._solve(run, stop)
            except InputError as error:
                ending = RunState.FAILED, str(error)
            except Exception:
                log.exception("Run %.8s failed", run.id)
                ending = RunState.FAILED, "ValvePlan met a fault. The server's log has it."
            log.info("Run %.8s %s", run.id, run.end(*ending).state)
            return True
        return False

    def help_with(self, scenario_id: str, count: int) -> None:
        """Make the design for one size of another worker's sweep, unless that is in hand."""
        run = Run(self.store, scenario_id)
        with suppress(Timeout, InputError, OutOfTime), run.lock(f"part-{count}").acquire(timeout=0):
            part = read(_part_file(run, count), SweepPart)
            if part and not part.shortlist and run.has_job():
                problem = self._problem(run)
                progress = Progress(part.deadline - time.time(), None, lambda: _halted(run))
                with without_library_threads(), only_while(progress.may_search):
                    settings = FinalSettings(problem, normal_day_arrays(problem), progress)
                    shortlist = StoredShortlist.of(settings.shortlist(count, part.leads))
                done = {"shortlist": shortlist, "cut_short": progress.cut_short}
                write(_part_file(run, count), part.model_copy(update=done))
                log.info("Run %.8s: finished the design with %d valves", run.id, count)

    def _problem(self, run: Run) -> Problem:
        scenario = self.store.scenario(run.id)
        return self.store.baseline(scenario.network).problem(scenario.options)

    def _solve(self, run: Run, stop: threading.Event) -> Ending:
        def keep(event: Event) -> None:
            if event.kind == "accepted":
                write_atomically(run.best_so_far, progress.best_inp)
            run.save_events(progress.events)

        progress = Progress(listener=keep, stop_asked=lambda: stop.is_set() or run.flagged("stop"))
        problem = self._problem(run)
        progress.time_limit = problem.options.time_limit
        if (solution := run.solution()) is None:
            solution = find_designs(problem, progress, partial(self._set_valves, run))
            if stop.is_set() and not solution.designs:  # which would read as "no valve helps"
                return _STOPPED
            run.save_solution(solution)
        network = self.store.network(self.store.scenario(run.id).network)
        result = assess(problem, solution, network.name, progress)
        if progress.stop_asked():  # checks may be missing, so it must not answer the next Run
            run.save_solution(replace(solution, history=replace(solution.history, stopped=True)))
        run.save_result(result)
        return RunState.DONE, ""

    def _set_valves(self, run: Run, settings: FinalSettings, leads: Leads) -> dict[int, Shortlist]:
        # In service each size builds on designs that only this worker has.
        smaller = [] if settings.problem.options.in_service else list(leads)[1:]
        if self.share_out and smaller:
            deadline = time.time() + settings.progress.remaining()
            for count in smaller:
                write(_part_file(run, count), SweepPart(leads=leads[count], deadline=deadline))
            self.share_out(run.id, smaller[::-1])
        return {count: _shortlist(run, settings, count, leads[count]) for count in leads}

    @contextmanager
    def _turn(self, run: Run, stop: threading.Event) -> Iterator[bool]:
        """Servers that share a data folder share its slots. A broker's workers have their own."""
        locks = self.store.root / "locks"
        slots = [FileLock(locks / f"slot-{k}") for k in range(self.limits.at_once)]
        while not stop.is_set() and run.recorded_status().state == RunState.QUEUED:
            if self.share_out:
                yield True
                return
            for slot in slots:
                try:
                    slot.acquire(timeout=0)
                except Timeout:
                    continue
                try:
                    yield True
                finally:
                    slot.release()
                return
            time.sleep(0.25)
        yield False

    @contextmanager
    def _watched(self, run: Run) -> Iterator[None]:
        done, parent = threading.Event(), psutil.Process(self.parent)
        allowed = self.store.scenario(run.id).options.time_limit * 1.1 + GRACE_SECONDS

        def watch() -> None:
            while not done.wait(0.1):
                if ending := self._reason_to_end(run, parent, allowed):
                    if ending != _STOPPED or run.recorded_status().state != RunState.QUEUED:
                        run.end(*ending)
                        log.info("Run %.8s %s. %s", run.id, *ending)
                    os._exit(1)  # nothing gentler stops EPANET or a solver in mid-call

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _reason_to_end(self, run: Run, parent: psutil.Process, allowed: float) -> Ending | None:
        if run.flagged("cancel") or not run.flagged("scenario.json"):
            return RunState.CANCELLED, ""
        if not _alive(parent):
            return _STOPPED
        if _uses_more_than(self.limits.memory):
            return (
                RunState.FAILED,
                f"It needed more than its {self.limits.memory / 1e9:g} GB of memory.",
            )
        status = run.recorded_status()
        if status.state == RunState.RUNNING and time.time() - status.since > allowed:
            return RunState.FAILED, "It ran far past its time limit, and was ended."
        return None


def _part_file(run: Run, count: int) -> Path:
    return run.folder / f"part-{count}.json"


def _shortlist(run: Run, settings: FinalSettings, count: int, leads: list[Placement]) -> Shortlist:
    """Wait for a worker that has this size in hand; if there is none, do it here."""
    part = None
    with run.lock(f"part-{count}"), suppress(DamagedError):
        part = read(_part_file(run, count), SweepPart)
        _part_file(run, count).unlink(missing_ok=True)
    if not (part and part.shortlist):
        return settings.shortlist(count, leads)
    settings.progress.cut_short |= part.cut_short
    return part.shortlist.to_shortlist()


def _halted(run: Run) -> bool:
    return run.flagged("stop") or not run.recorded_status().active


def _uses_more_than(limit: float) -> bool:
    """With its copies. What is theirs alone is slow to read, so is read only near the limit."""
    job = psutil.Process()
    own, copies = job.memory_info().rss, job.children(recursive=True)
    with suppress(psutil.Error):
        if own + sum(each.memory_info().rss for each in copies) > limit:
            own += sum(each.memory_full_info().uss for each in copies)
    return own > limit


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
