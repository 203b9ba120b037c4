"""The one thread pool. EPANET and the factorisations release the interpreter, so threads pay."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

THREADS = 2
Item = TypeVar("Item")
Answer = TypeVar("Answer")
_this_thread = threading.local()


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since a fork inherits a pool without its threads."""
    return ThreadPoolExecutor(THREADS, initializer=lambda: setattr(_this_thread, "pooled", True))


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """In order. Work that is on the pool already does its own, or it could wait for itself."""
    items = list(items)
    if len(items) < 2 or hasattr(_this_thread, "pooled"):
        return [work(item) for item in items]
    return list(_pool(os.getpid()).map(work, items))


def meanwhile(work: Callable[[], Answer]) -> Future[Answer]:
    return _pool(os.getpid()).submit(work)


def without_library_threads() -> Any:
    """A context. The arrays are small, and BLAS's own threads would compete with the pool."""
    return threadpool_limits(1)
