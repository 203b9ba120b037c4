"""Work on two threads. EPANET and the kernels release the interpreter, so that pays."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

THREADS = 2
# What a thread that is back from EPANET may wait for the interpreter. Python allows 5 ms.
SWITCH_SECONDS = 2e-4
_THREAD_NAME = "valveplan-work"
Item = TypeVar("Item")
Answer = TypeVar("Answer")


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Return `work` of each item, in order. Work that is on these threads already gets no more."""
    items = list(items)
    if len(items) < 2 or threading.current_thread().name.startswith(_THREAD_NAME):
        return [work(item) for item in items]
    with ThreadPoolExecutor(THREADS, _THREAD_NAME) as threads:
        begun = [threads.submit(copy_context().run, work, item) for item in items]
    return [each.result() for each in begun]


def without_library_threads() -> Any:
    """Return a context in which BLAS has one thread. Our arrays are too small to gain by more."""
    return threadpool_limits(1)
