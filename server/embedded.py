"""Jobs in processes of the server's own, through Dash's diskcache manager."""

import gc
import logging
import os
import shutil
import sqlite3
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import diskcache
import multiprocess
import psutil
from dash import DiskcacheManager

from server.background import START_METHOD_SETTING, WIND_UP_SECONDS, start_logging
from server.job import Job
from server.queue import RunLimits
from solver.runtime.disk import DISK_IS_FULL, is_full
from solver.runtime.errors import DiskFullError, InputError
from solver.runtime.threads import SWITCH_SECONDS
from solver.storage.store import Store, new_id

log = logging.getLogger("valveplan")
# Each job's process runs the main script again, and with it the command's imports.
_PRELOADED = ["server.embedded", "server.preloaded", "cli.main"]
_MOST_REDUCTIONS = 8  # at the same time, beside the runs
_KEPT_SECONDS = 600  # an answer that no page has fetched


class Embedded:
    most_sends = 5.0

    def __init__(self, store: Store, limits: RunLimits) -> None:
        self._at_once, self._runs = limits.at_once, list[psutil.Process]()
        self.manager = Manager(_opened_cache(store.root / "cache"), limits.at_once)
        self._job = self.manager.make_job_fn(Job(store, limits, os.getpid()).run_next, False)

    def warm_up(self) -> None:
        """Start the fork server now, so that the first run does not wait for its imports."""
        threading.Thread(target=_in_background, args=(os.getpid,), daemon=True).start()

    def on_their_way(self, busy: int) -> int:
        self._runs = _living(self._runs)
        return max(len(self._runs) - busy, 0)

    def send(self) -> bool:
        if len(self._runs) >= self._at_once:
            return False
        with suppress(psutil.NoSuchProcess):
            self._runs.append(psutil.Process(self.manager.call_job_fn(new_id(), self._job, [], {})))
        return True

    def wind_up(self) -> None:
        """Each run keeps its best design. Those that are waiting stay in the queue."""
        deadline = time.monotonic() + WIND_UP_SECONDS
        try:
            _each(self.manager.jobs, psutil.Process.terminate)
            while _living(self.manager.jobs) and time.monotonic() < deadline:
                time.sleep(0.1)
        finally:
            _each(self.manager.jobs, psutil.Process.kill)


class Manager(DiskcacheManager):
    def __init__(self, cache: diskcache.Cache, runs: int = 0) -> None:
        super().__init__(cache)
        self.jobs, self._most = list[psutil.Process](), runs + _MOST_REDUCTIONS
        self._starting = threading.Lock()

    def terminate_job(self, job: Any) -> None:
        """Dash would end a job when its tab starts another."""

    def job_running(self, job: Any) -> bool:
        with suppress(psutil.NoSuchProcess):  # it can end between Dash's two looks at it
            return bool(super().job_running(job))
        return False

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> int:
        with self._starting:
            self.jobs = _living(self.jobs)
            if args and len(self.jobs) >= self._most:  # a run has none, and a limit of its own
                raise InputError("The server is busy. Reload the page in a moment.")
            if args and is_full(Path(self.handle.directory)):  # its answer could not be kept
                raise DiskFullError(DISK_IS_FULL)
            job = _in_background(job_fn, key, self._make_progress_key(key), args, {}, _KEPT_SECONDS)
            with suppress(psutil.NoSuchProcess):
                self.jobs.append(psutil.Process(job))
        return job


def _opened_cache(folder: Path) -> diskcache.Cache:
    """It holds nothing that outlasts a page's wait, so a damaged one is begun again."""
    try:
        cache = diskcache.Cache(str(folder))
        cache.check(fix=True)
        return cache
    except (sqlite3.Error, OSError):
        if is_full(folder.parent):
            raise DiskFullError(f"{folder.parent}: {DISK_IS_FULL}", "data") from None
        log.warning("%s is damaged, and is made again", folder)
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(OSError):
        folder.unlink()
    try:
        return diskcache.Cache(str(folder))
    except (sqlite3.Error, OSError) as error:
        raise InputError(f"Cannot write to {folder}: {error}.", "data") from None


def _living(processes: list[psutil.Process]) -> list[psutil.Process]:
    found = []
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            if each.is_running() and each.status() != psutil.STATUS_ZOMBIE:
                found.append(each)
    return found


def _each(processes: list[psutil.Process], do: Callable[[psutil.Process], None]) -> None:
    for each in processes:
        with suppress(psutil.NoSuchProcess):
            do(each)


def _in_background(work: Callable[..., Any], *arguments: Any) -> int:
    """Never a plain fork, which is unsafe from a server with threads."""
    default = "forkserver" if sys.platform == "linux" else "spawn"
    context = multiprocess.get_context(os.environ.get(START_METHOD_SETTING, default))
    context.set_forkserver_preload(_PRELOADED)
    process = context.Process(target=_politely, args=(work, *arguments), daemon=True)
    process.start()
    threading.Thread(target=process.join, daemon=True).start()
    return process.pid


def _politely(work: Callable[..., None], *arguments: Any) -> None:
    gc.freeze()  # or the first collection copies every page that is shared with the fork server
    sys.setswitchinterval(SWITCH_SECONDS)
    start_logging()
    if hasattr(os, "nice"):
        os.nice(5)  # pages come first
    with suppress(KeyboardInterrupt):
        work(*arguments)
