"""Ends work in mid-step once its time is up.

Each phase asks the clock between its own steps, and winds up by itself. But one step can take many
seconds on a large model. So the innermost loops ask too, and whoever began the work keeps what it
has.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_in_time: ContextVar[Callable[[], bool] | None] = ContextVar("in_time", default=None)


class OutOfTime(BaseException):
    """Not an Exception, so that no handler takes it for a failed replay."""


@contextmanager
def only_while(in_time: Callable[[], bool]) -> Iterator[None]:
    """Work in here raises OutOfTime after that, on the threads of `in_parallel` too."""
    token = _in_time.set(in_time)
    try:
        yield
    finally:
        _in_time.reset(token)


def check_clock() -> None:
    if (in_time := _in_time.get()) and not in_time():
        raise OutOfTime
