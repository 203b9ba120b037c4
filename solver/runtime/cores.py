"""Which of a run's processes are at work, and which wait for a core.

It bears on speed alone, so a wrong answer does no harm.
"""

import mmap
import os

# What a thread that is back from EPANET may wait for the interpreter. Python allows 5 ms.
SWITCH_SECONDS = 2e-4
_PLACES = 251
_IDLE, _WORKING = 0, -1  # any other mark is the time at which a process began to wait
_board: memoryview | None = None  # a mark for each process, which its copies share
_members: set[int] = set()


def share() -> None:
    """Before a copy is made. A process that was forked for other reasons starts its own board."""
    global _board
    if os.getpid() not in _members:
        _board = memoryview(mmap.mmap(-1, 8 * _PLACES)).cast("q")
        join()


def join(waiting_since: int | None = None) -> None:
    """`waiting_since` is by `time.monotonic_ns`."""
    _members.add(os.getpid())
    _set(os.getpid(), waiting_since or _WORKING)


def mark(process: int, is_working: bool) -> None:
    _set(process, _WORKING if is_working else _IDLE)


def are_taken() -> bool:
    """While two are at work, threads would only get in their way."""
    return _board is not None and os.getpid() in _members and _board.tolist().count(_WORKING) > 1


def is_my_turn() -> bool:
    """A core is free and none has waited longer, or another process has marked this one."""
    marks = [] if _board is None else _board.tolist()
    if not marks or (mine := marks[os.getpid() % _PLACES]) <= _IDLE:
        return True
    return not are_taken() and not any(_IDLE < each < mine for each in marks)


def _set(process: int, value: int) -> None:
    if _board is not None:
        _board[process % _PLACES] = value
