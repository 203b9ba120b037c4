"""Which of a run's processes are at work. While two are, threads would only get in their way."""

import mmap
import os

# What a thread that is back from EPANET may wait for the interpreter. Python allows 5 ms.
SWITCH_SECONDS = 2e-4
_PLACES = 251
_board: mmap.mmap | None = None  # a byte for each process, which its copies share
_members: set[int] = set()


def share() -> None:
    """Before a copy is made. A process that was forked for other reasons starts its own board."""
    global _board
    if os.getpid() not in _members:
        _board = mmap.mmap(-1, _PLACES)
        join()


def join() -> None:
    _members.add(os.getpid())
    mark(os.getpid(), is_working=True)


def mark(process: int, is_working: bool) -> None:
    if _board is not None:
        _board[process % _PLACES] = is_working


def are_taken() -> bool:
    """It bears on speed alone, so a wrong answer does no harm."""
    return _board is not None and os.getpid() in _members and _board[:].count(1) > 1
