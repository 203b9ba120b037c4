"""The two background callbacks, on diskcache or on Celery.

They only set the work going. Status, progress and results live in the store, because Dash forgets
a job when its page is reloaded.
"""

import gc
import logging
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import diskcache
import multiprocess
import psutil
from dash import CeleryManager, Dash, DiskcacheManager, Input, Output

from server.deployment import Deployment
from server.job import Job
from solver.errors import InputError
from solver.options import checked
from solver.storage.reductions import LADDER, make_reductions
from solver.storage.run import Run
from solver.storage.schemas import RunState

START_METHOD_SETTING = "VALVEPLAN_START_METHOD"
# Each job's process runs the main script again, and with it the command's imports.
_PRELOADED = ["server.background", "solver.minlp.paper", "cli.main"]


def start_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("valveplan").setLevel(logging.INFO)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every short wait


def _processes() -> Any:
    """Never a plain fork, which is unsafe from a server with threads."""
    default = "forkserver" if sys.platform == "linux" else "spawn"
    context = multiprocess.get_context(os.environ.get(START_METHOD_SETTING, default))
    context.set_forkserver_preload(_PRELOADED)
    return context


def in_background(work: Callable[..., None], *arguments: Any) -> int:
    process = _processes().Process(target=_politely, args=(work, *arguments), daemon=True)
    process.start()
    threading.Thread(target=process.join, daemon=True).start()
    return process.pid


def _politely(work: Callable[..., None], *arguments: Any) -> None:
    gc.freeze()  # or the first collection copies every page that is shared with the fork server
    start_logging()
    if hasattr(os, "nice"):
        os.nice(5)  # pages come first
    with suppress(KeyboardInterrupt):
        work(*arguments)


class _Embedded(DiskcacheManager):
    def terminate_job(self, job: Any) -> None:
        """Dash would end a run when its tab starts another."""

    def job_running(self, job: Any) -> bool:
        with suppress(psutil.NoSuchProcess):  # it can end between Dash's two looks at it
            return bool(super().job_running(job))
        return False

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> int:
        return in_background(job_fn, key, self._make_progress_key(key), args, {}, 3600)


class _OnCelery(CeleryManager):
    def terminate_job(self, job: Any) -> None:
        """Dash would end a run when its tab starts another."""

    def call_job_fn(self, key: str, job_fn: Any, args: Any, context: Any) -> str:
        return super().call_job_fn(key, job_fn, args, {})  # the context holds cookies


def add_jobs(app: Dash, deployment: Deployment) -> None:
    store, limits = deployment.store, deployment.limits
    cluster, server = deployment.cluster, os.getpid()
    if cluster:
        manager = _OnCelery(cluster.celery)
    else:
        manager = _Embedded(diskcache.Cache(str(store.root / "cache")))
    how = {"background": True, "manager": manager, "prevent_initial_call": True}

    @app.callback(Output("solved", "data"), Input("solve", "data"), interval=2000, **how)
    def solve(request: dict[str, Any]) -> dict[str, Any]:
        (cluster.job() if cluster else Job(store, limits, server)).run(request["scenario"])
        return request

    @app.callback(Output("reduced", "data"), Input("reduce", "data"), interval=250, **how)
    def reduce(request: dict[str, Any]) -> dict[str, Any]:
        try:
            own = checked("elevation_threshold", request["threshold"])
            make_reductions(store, request["network"], [own, *LADDER])
        except InputError as error:
            return request | {"error": str(error)}
        return request


def warm_up() -> None:
    """Start the fork server now, so that the first run does not wait for its imports."""
    threading.Thread(target=in_background, args=(os.getpid,), daemon=True).start()


def mark_orphans(deployment: Deployment) -> None:
    """Runs that were waiting in the last server's processes have gone with it."""
    for ticket in (deployment.store.root / "queue").glob("[!.]*"):
        run = Run(deployment.store, ticket.name)
        status = run.status()
        if not status.active:
            ticket.unlink(missing_ok=True)
        elif not deployment.cluster and not run.has_job():
            run.end(RunState.INTERRUPTED, "The server was restarted before it began.")
