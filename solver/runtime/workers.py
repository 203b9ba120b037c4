"""A run's worker processes. On a small model most time is Python's, so threads gain little.

Each is a new interpreter, never a fork, and does not import the caller's script. So it starts the
same way on every system, and from a notebook or a program that has threads of its own.
"""

import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TypeVar

import loky
import psutil

from solver.runtime.deadline import OutOfTime, check_clock, only_while
from solver.runtime.errors import WorkerError
from solver.runtime.progress import Progress
from solver.runtime.threads import on_one_thread

Shared = TypeVar("Shared")
Answer = TypeVar("Answer")
Work = Callable[[Shared, Progress], Answer]

_MOST_WORKERS = 1  # each holds a copy of the problem, which can take gigabytes
_GLANCE = 0.05  # seconds
# A worker imports nothing from the working folder. BLAS's own threads spin when memory runs out.
_ENVIRONMENT = {
    "PYTHONSAFEPATH": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": str(10**15),  # or a large problem is taken for a leak
}


def run_side_by_side(
    tasks: Sequence[Work[Shared, Answer]], shared: Shared, progress: Progress
) -> list[Answer | None]:
    """Return each task's answer, in order, or None for one that time ran out on.

    The caller works through the tasks itself, and a worker joins in once it has started. So a short
    job never waits for one. A task must give the same answer wherever it runs.
    """
    answers: list[Future[Answer]] = [Future() for _ in tasks]
    waiting = deque(zip(tasks, answers, strict=True))
    count = min(loky.cpu_count() - 1, _MOST_WORKERS, len(tasks) - 1)
    with suppress(OutOfTime), _workers(count, waiting, shared, progress):
        while turn := _next(waiting):
            task, answer = turn
            with on_one_thread() if count > 0 and waiting else nullcontext():
                answer.set_result(task(shared, progress.aside()))
        while wait(answers, _GLANCE).not_done:
            check_clock()
        return [answer.result() for answer in answers]
    return [each.result() if each.done() and not each.exception() else None for each in answers]


@contextmanager
def _workers(count: int, waiting: deque[Any], shared: object, progress: Progress) -> Iterator[None]:
    """Have that many workers take tasks from `waiting`. They are killed on the way out."""
    if count < 1:
        yield
        return
    # The copy is taken now, since the caller's own tasks go on adding to what `shared` knows.
    copy = pickle.dumps(shared, pickle.HIGHEST_PROTOCOL)
    if multiprocessing.current_process().daemon:
        # A pool's process, such as Celery's, is barred from having children lest it leave orphans.
        # These end when it does.
        multiprocessing.current_process().daemon = False
    with _safe_path():
        pool = loky.ProcessPoolExecutor(
            count, initializer=_prepare, initargs=(os.getpid(),), env=_ENVIRONMENT
        )
        started = pool.submit(_import_solver)

    def hand_out() -> None:
        wait([started])
        while turn := _next(waiting):
            task, answer = turn
            try:
                started.result()
                begun = pool.submit(_run, task, copy, progress.time_limit, progress.seconds)
                answer.set_result(begun.result())
            except BaseException as error:
                answer.set_exception(error)
                return

    try:
        for _ in range(count):
            threading.Thread(target=hand_out, daemon=True).start()
        yield
    except BrokenExecutor as error:
        raise WorkerError("A worker process was ended, most likely for lack of memory") from error
    finally:
        waiting.clear()
        pool.shutdown(kill_workers=True)


@contextmanager
def _safe_path() -> Iterator[None]:
    """loky's resource trackers are processes too, and they get only the caller's environment."""
    is_callers_own = "PYTHONSAFEPATH" in os.environ
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    try:
        yield
    finally:
        if not is_callers_own:
            os.environ.pop("PYTHONSAFEPATH", None)


def _next(waiting: deque[Any]) -> Any:
    """Take the first task, or return None. Several threads may ask at once."""
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _prepare(parent: int) -> None:
    """The parent answers Ctrl-C for its workers, and they end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    try:
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(10 * _GLANCE)
    finally:
        os._exit(1)


def _import_solver() -> None:
    __import__("solver.optimise")


def _run(task: Work[Any, Answer], shared: bytes, time_limit: float, spent: float) -> Answer:
    progress = Progress(time_limit, spent=spent)
    with only_while(progress.may_search), on_one_thread():
        return task(pickle.loads(shared), progress)
