"""A long piece of work, done in a copy of this process while the run goes on.

On a small model most time is the interpreter's, so threads gain little. Where a process cannot be
copied safely, the work is done at once instead, and gives the same answer.
"""

import ctypes
import os
import signal
import sys
import threading
import time
import traceback
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Generic, NoReturn, TypeVar

import solver.runtime.cores as cores
from solver.runtime.deadline import OutOfTime
from solver.runtime.progress import Event, Progress
from solver.runtime.threads import finish_meanwhile

Answer = TypeVar("Answer")
_GLANCE = 0.05  # seconds between looks at the clock
_GRACE = 30.0  # seconds that a copy has to wind up in, once time is up


class Beside(Generic[Answer]):
    """`work` keeps to `progress`. Of what it changes, only its answer and its events come back.

    Work that `can_wait` begins when a core is free, or when its answer is asked for.
    """

    def __init__(
        self,
        work: Callable[[], Answer],
        progress: Progress,
        pays: bool = True,
        can_wait: bool = False,
    ) -> None:
        self._work, self._progress, self._place = work, progress, len(progress.events)
        self._waiting_since = time.monotonic_ns() if can_wait else None
        self._done: list[Answer] = []
        if not (pays and can_copy() and self._start()):
            self._done.append(work())

    def answer(self) -> Answer:
        if not self._done:
            try:
                found, events, cut_short, at_hand = self._wait()
            except (EOFError, OSError):  # the copy failed, so any error is met here
                self._done.append(self._work())
            else:
                self._progress.adopt(events, self._place, cut_short)
                self._done += found
                if at_hand:
                    self._progress.keep(*at_hand)
                if not found:
                    raise OutOfTime
            finally:
                cores.mark(os.getpid(), is_working=True)
                self._end()
        return self._done[0]

    def _start(self) -> bool:
        self._line, theirs = Pipe()
        cores.share()
        _return_freed_memory()
        with theirs, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            try:
                process = os.fork()
            except OSError:
                return False
            if not process:
                self._serve(theirs)
        self._process = process
        self._end = weakref.finalize(self, _end, process, self._line, os.getpid())
        self._progress.to_tell_of_a_stop.append(partial(_tell_to_stop, self._line))
        return True

    def _serve(self, line: Connection) -> NoReturn:
        """The copy stops when it is told to, and when the run has gone."""
        try:
            cores.join(self._waiting_since)
            self._line.close()
            for each in (signal.SIGINT, signal.SIGTERM):  # the run answers these, for its group
                signal.signal(each, signal.SIG_IGN)
            # The run's own may hold a lock, or text that would then be written twice.
            sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
            self._progress.detach(line.poll)
            while not (cores.is_my_turn() or line.poll(_GLANCE / 5)):
                pass
            cores.mark(os.getpid(), is_working=True)
            found, progress = [], self._progress
            with suppress(OutOfTime):
                found.append(self._work())
            cores.mark(os.getpid(), is_working=False)
            line.send((found, progress.events[self._place :], progress.cut_short, progress.at_hand))
        finally:
            os._exit(0)

    def _wait(self) -> tuple[list[Answer], list[Event], bool, Any]:
        if not self._line.poll():
            self._progress.when_idle()
        cores.mark(os.getpid(), is_working=False)
        while self._progress.remaining():
            cores.mark(self._process, is_working=True)
            if self._line.poll(_GLANCE):
                return self._line.recv()
        _tell_to_stop(self._line)
        if not self._line.poll(_GRACE):
            raise EOFError
        return self._line.recv()


def can_copy() -> bool:
    """Not while another thread is in the solver: a lock that it holds would never be released."""
    if sys.platform != "linux":
        return False
    finish_meanwhile()
    others = (f for thread, f in sys._current_frames().items() if thread != threading.get_ident())
    frames = (frame for top in others for frame, _ in traceback.walk_stack(top))
    return not any(frame.f_globals.get("__name__", "").startswith("solver.") for frame in frames)


def _return_freed_memory() -> None:
    """glibc keeps it for reuse, and each page of it that was reused would then be held twice."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def _tell_to_stop(line: Connection) -> None:
    with suppress(OSError):
        line.send_bytes(b"stop")


def _end(process: int, line: Connection, owner: int) -> None:
    if os.getpid() != owner:  # a later copy has inherited this one's record
        return
    line.close()
    with suppress(ChildProcessError, ProcessLookupError):
        os.kill(process, signal.SIGKILL)
        os.waitpid(process, 0)
    cores.mark(process, is_working=False)
