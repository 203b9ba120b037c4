"""The background job: wait for a turn, solve, and keep the store up to date."""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass

import psutil
from filelock import FileLock, Timeout

from server.owner import Limits
from solver.design.patch import Draft
from solver.design.solution import Plan, Scheme
from solver.errors import InputError
from solver.files import write_atomically
from solver.optimise import Planner
from solver.problem.candidates import Findings
from solver.problem.study import Study
from solver.progress import Event, Progress
from solver.result import assess
from solver.storage.intake import load_baseline
from solver.storage.run import Run, State, place_in_queue
from solver.storage.store import Store, read_json, write_json

log = logging.getLogger("valveplan")
GRACE_SECONDS = 120  # past the time limit, for the final replays


@dataclass(frozen=True)
class Job:
    """It must have a process to itself, since its watchdog ends it by ending the process."""

    store: Store
    limits: Limits
    parent: int  # the process whose death interrupts the run
    # Given where a broker does the queueing: asks other workers to finish some sizes of a sweep.
    share_out: Callable[[str, list[int]], None] | None = None

    def run(self, scenario_id: str) -> None:
        run = Run(self.store, scenario_id)
        with suppress(Timeout), run.lock().acquire(timeout=1):
            if run.recorded_status().state != State.QUEUED:
                return
            try:
                run.flag("claimed")
                with self._watched(run), self._turn(run):
                    run.record(State.RUNNING)
                    log.info("Run %.8s started", run.id)
                    self._solve(run)
                state = run.end(State.DONE).state
            except InputError as error:
                state = run.end(State.FAILED, str(error)).state
            except Exception:
                log.exception("Run %.8s failed", run.id)
                state = run.end(
                    State.FAILED, "ValvePlan met a fault. The server's log has it."
                ).state
            log.info("Run %.8s %s", run.id, state)

    def help_with(self, scenario_id: str, count: int) -> None:
        """Finish one size of another worker's sweep, unless that is in hand."""
        run = Run(self.store, scenario_id)
        with suppress(Timeout, InputError), run.lock(f"part-{count}").acquire(timeout=0):
            stored = read_json(run.folder / f"part-{count}.json")
            if stored and "scheme" not in stored and run.has_job():
                progress = Progress(stored["deadline"] - time.time(), None, lambda: _halted(run))
                leads = [tuple(lead) for lead in stored["leads"]]
                scheme = Planner(self._study(run), progress).finish(count, leads)
                done = {"scheme": scheme.to_json(), "cut_short": progress.cut_short}
                write_json(run.folder / f"part-{count}.json", done)
                log.info("Run %.8s: finished the design with %d valves", run.id, count)

    def _study(self, run: Run) -> Study:
        scenario = self.store.scenario(run.id)
        return Study(load_baseline(self.store.network_folder(scenario.network)), scenario.options)

    def _solve(self, run: Run) -> None:
        study, spent = self._study(run), 0.0
        if (plan := run.plan()) is None:
            plan = self._search(run, study)
            run.save_plan(plan)
            spent = plan.seconds
        network = self.store.network(self.store.scenario(run.id).network)
        run.save_result(assess(study, plan, network.name, spent))

    def _search(self, run: Run, study: Study) -> Plan:
        def keep(event: Event) -> None:
            if event.kind == "accepted" and (best := progress.best):
                draft = Draft(study.file, study.model, best.sites)
                write_atomically(run.best_so_far, draft.text(best.settings))
            write_json(run.folder / "events.json", {"events": list(map(asdict, progress.events))})

        progress = Progress(study.options.time_limit, keep, lambda: run.flagged("stop"))
        planner = Planner(study, progress)
        findings = planner.find()
        if self.share_out and planner.counts[1:]:
            deadline = time.time() + progress.remaining()
            for count in planner.counts[1:]:
                part = {"leads": findings.leads[count], "deadline": deadline}
                write_json(run.folder / f"part-{count}.json", part)
            self.share_out(run.id, planner.counts[:0:-1])
        return planner.plan(
            findings, {n: _finish(run, planner, findings, n) for n in planner.counts}
        )

    @contextmanager
    def _turn(self, run: Run) -> Iterator[None]:
        if self.share_out:
            yield
            return
        slots = [
            FileLock(self.store.root / "locks" / f"slot-{k}") for k in range(self.limits.at_once)
        ]
        while True:
            for slot in slots if _is_next(run) else ():
                try:
                    slot.acquire(timeout=0)
                except Timeout:
                    continue
                try:
                    yield
                finally:
                    slot.release()
                return
            time.sleep(0.25)

    @contextmanager
    def _watched(self, run: Run) -> Iterator[None]:
        done, parent = threading.Event(), psutil.Process(self.parent)
        allowed = self.store.scenario(run.id).options.time_limit * 1.1 + GRACE_SECONDS

        def watch() -> None:
            while not done.wait(0.1):
                if verdict := self._verdict(run, parent, allowed):
                    run.end(*verdict)
                    log.info("Run %.8s %s. %s", run.id, *verdict)
                    os._exit(1)  # nothing gentler stops EPANET or a solver in mid-call

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _verdict(
        self, run: Run, parent: psutil.Process, allowed: float
    ) -> tuple[State, str] | None:
        if run.flagged("cancel") or not run.flagged("scenario.json"):
            return State.CANCELLED, ""
        if not _alive(parent):
            return State.INTERRUPTED, "The server or its worker stopped before it was done."
        if psutil.Process().memory_info().rss > self.limits.memory:
            return (
                State.FAILED,
                f"It needed more than its {self.limits.memory / 1e9:g} GB of memory.",
            )
        status = run.recorded_status()
        if status.state == State.RUNNING and time.time() - status.since > allowed:
            return State.FAILED, "It ran far past its time limit, and was ended."
        return None


def _finish(run: Run, planner: Planner, findings: Findings, count: int) -> Scheme:
    """Wait for a helper that is at work on this size; if there is none, do it here."""
    path = run.folder / f"part-{count}.json"
    with run.lock(f"part-{count}"):
        stored = read_json(path) or {}
        path.unlink(missing_ok=True)
    if "scheme" not in stored:
        return planner.finish(count, findings.leads[count])
    planner.progress.cut_short |= stored["cut_short"]
    return Scheme.from_json(stored["scheme"])


def _halted(run: Run) -> bool:
    return run.flagged("stop") or not run.recorded_status().active


def _is_next(run: Run) -> bool:
    return place_in_queue(run, claimed_only=True) <= 1


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
