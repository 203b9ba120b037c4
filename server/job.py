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
from filelock import Timeout

from server.faults import told_of
from server.queue import RunLimits, waiting
from server.signals import stop_signals
from solver.calibration.commissioned import Measured
from solver.optimise import find_designs
from solver.problem.problem import Problem
from solver.result.assess import assess
from solver.result.trim import with_readings
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import DamagedError, InputError, SolverError, WorkerError
from solver.runtime.files import write_atomically
from solver.runtime.progress import Event, Progress
from solver.runtime.threads import without_library_threads
from solver.storage.readings import unpacked_logs
from solver.storage.run import Run
from solver.storage.schemas import RunState, StoredShortlist, StoredSweepPart, read, write
from solver.storage.store import Store
from solver.variants.sweep import SweepPart, solve_size, solve_sizes

log = logging.getLogger("valveplan")
GRACE_SECONDS = 120  # past the time limit, for the final replays
Ending = tuple[RunState, str]
_STOPPED = RunState.INTERRUPTED, "The server or its worker stopped before it was done."
_FAULT = "ValvePlan met a fault. The server's log has it."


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
        try:
            for run in waiting(self.store):
                if self.run(run.id):
                    return
        except Exception:  # Dash would keep it for a page that never asks
            log.exception("A run could not be taken")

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
            except (InputError, SolverError, WorkerError) as error:
                ending = RunState.FAILED, str(error)
            except Exception as error:
                log.exception("Run %.8s failed", run.id)
                ending = RunState.FAILED, told_of(error, self.store, _FAULT)
            log.info("Run %.8s %s", run.id, run.end(*ending).state)
            return True
        return False

    def help_with(self, scenario_id: str, count: int) -> None:
        """Make the design for one size of another worker's sweep, unless that is in hand."""
        run = Run(self.store, scenario_id)
        with suppress(Timeout, InputError, OutOfTime), run.lock(f"part-{count}").acquire(timeout=0):
            part = read(_part_file(run, count), StoredSweepPart)
            if part and not part.shortlist and run.has_job():
                progress = Progress(part.deadline - time.time(), None, lambda: _halted(run))
                with without_library_threads(), only_while(progress.may_search):
                    shortlist, cut_short = solve_size(count, self._problem(run), progress)
                done = {"shortlist": StoredShortlist.of(shortlist), "cut_short": cut_short}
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
        measured = self._measured(run, problem, progress)
        if (solution := run.solution()) is None:
            solution = find_designs(problem, progress, partial(self._solve_sizes, run))
            if stop.is_set() and not solution.designs:  # which would read as "no valve helps"
                return _STOPPED
            run.save_solution(solution)
        network = self.store.network(self.store.scenario(run.id).network)
        result = assess(problem, solution, network.name, progress)
        result = with_readings(result, measured, progress) if measured else result
        if progress.stop_asked():  # checks may be missing, so it must not answer the next Run
            run.save_solution(replace(solution, history=replace(solution.history, stopped=True)))
        run.save_result(result)
        return RunState.DONE, ""

    def _measured(self, run: Run, problem: Problem, progress: Progress) -> Measured | None:
        if not (logs := self.store.logs_of(self.store.scenario(run.id))):
            return None
        from solver.logged import measured_at_work  # pandas is slow to import

        progress.begin("The readings")
        return measured_at_work(problem, unpacked_logs(logs))

    def _solve_sizes(
        self, run: Run, problem: Problem, sizes: list[int], progress: Progress
    ) -> list[SweepPart]:
        """Offer the sizes of a sweep to other workers, and do those that none of them takes."""
        if not self.share_out:
            return solve_sizes(problem, sizes, progress)
        part = StoredSweepPart(deadline=time.time() + progress.remaining())
        for count in sizes:
            write(_part_file(run, count), part)
        self.share_out(run.id, sizes[::-1])
        return [_done_elsewhere(run, n) or solve_size(n, problem, progress) for n in sizes]

    @contextmanager
    def _turn(self, run: Run, stop: threading.Event) -> Iterator[bool]:
        """Servers that share a data folder share its slots. A broker's workers have their own."""
        slots = [self.store.lock(f"slot-{k}") for k in range(self.limits.at_once)]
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


def _done_elsewhere(run: Run, count: int) -> SweepPart | None:
    """Wait for a worker that has this size in hand. If there is none, take the offer back."""
    part = None
    with run.lock(f"part-{count}"), suppress(DamagedError):
        part = read(_part_file(run, count), StoredSweepPart)
        _part_file(run, count).unlink(missing_ok=True)
    return (part.shortlist.to_shortlist(), part.cut_short) if part and part.shortlist else None


def _halted(run: Run) -> bool:
    return run.flagged("stop") or not run.recorded_status().active


def _uses_more_than(limit: float) -> bool:
    """Whether the job and its workers do, together."""
    job = psutil.Process()
    used = job.memory_info().rss
    with suppress(psutil.Error):
        used += sum(each.memory_info().rss for each in job.children(recursive=True))
    return used > limit


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
