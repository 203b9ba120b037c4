"""The signals that stop a run."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stop_signals() -> Iterator[threading.Event]:
    """Ctrl-C or SIGTERM asks the run to stop and keep its best design. Ctrl-C after that ends it.

    SIGTERM never does: `timeout` and batch systems send it to the process and to its group.
    """
    asked = threading.Event()

    def handle(number: int, _: Any) -> None:
        if asked.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        asked.set()

    previous = {each: signal.signal(each, handle) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)
