"""Work on two threads. EPANET and the kernels release the interpreter, so that pays."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

THREADS = 2
# What a thread that is back from EPANET may wait for the interpreter. Python allows 5 ms.
SWITCH_SECONDS = 2e-4
_cores_are_taken = ContextVar("cores_are_taken", default=False)
Item = TypeVar("Item")
Answer = TypeVar("Answer")


def in_parallel(work: Callable[[Item], Answer], items: Iterable[Item]) -> list[Answer]:
    """Return `work` of each item, in order. Work that is on these threads already gets no more."""
    items = list(items)
    if len(items) < 2 or _cores_are_taken.get():
        return [work(item) for item in items]
    with on_one_thread(), ThreadPoolExecutor(THREADS, "valveplan-work") as threads:
        begun = [threads.submit(copy_context().run, work, item) for item in items]
    return [each.result() for each in begun]


@contextmanager
def on_one_thread() -> Iterator[None]:
    """Within this, `in_parallel` starts no threads, since the other core has work of its own."""
    token = _cores_are_taken.set(True)
    try:
        yield
    finally:
        _cores_are_taken.reset(token)


def without_library_threads() -> Any:
    """Return a context in which BLAS has one thread. Our arrays are too small to gain by more."""
    return threadpool_limits(1)
