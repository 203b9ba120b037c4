"""Work on both cores. EPANET and the factorisations release the interpreter, so threads pay."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

import solver.runtime.cores as cores

THREADS = 2
_GLANCE = 0.02  # seconds between looks for a free core
Item = TypeVar("Item")
Answer = TypeVar("Answer")
_this_thread = threading.local()


def _pool() -> ThreadPoolExecutor:
    """The calling thread's own, so that runs in one process do not queue behind each other."""
    if getattr(_this_thread, "process", None) != os.getpid():  # a fork has no threads in its copy
        _this_thread.process = os.getpid()
        _this_thread.begun = []
        _this_thread.pool = ThreadPoolExecutor(THREADS, initializer=_join_pool)
    return _this_thread.pool


def _join_pool() -> None:
    _this_thread.pooled = True


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """In order. Work that is on the pool already does its own, or it could wait for itself."""
    items, turn = list(items), threading.Lock()
    if len(items) < 2 or hasattr(_this_thread, "pooled"):
        return [work(item) for item in items]

    def on_a_free_core(item: Item) -> Answer:
        """One at a time while a copy has the other core, and no longer than that."""
        while cores.are_taken():
            if turn.acquire(timeout=_GLANCE):
                try:
                    return work(item)
                finally:
                    turn.release()
        return work(item)

    begun = [_pool().submit(copy_context().run, on_a_free_core, item) for item in items]
    wait(begun)  # or one's failure would leave the others running
    return [each.result() for each in begun]


def meanwhile(work: Callable[[], object]) -> None:
    begun = _pool().submit(work)
    _this_thread.begun = [begun, *(each for each in _this_thread.begun if not each.done())]


def finish_meanwhile() -> None:
    _pool()
    wait(_this_thread.begun)


def without_library_threads() -> Any:
    """A context. The arrays are small, and BLAS's own threads would compete with the pool."""
    return threadpool_limits(1)
