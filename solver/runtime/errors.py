"""The errors that reach users as one plain message."""

from collections.abc import Collection, Iterable, Sequence
from contextvars import ContextVar

# A page sets this while it is drawn, to learn the rest of each list that `listing` cuts short.
LEFT_OUT: ContextVar[dict[str, Sequence[str]] | None] = ContextVar("left_out", default=None)


class InputError(ValueError):
    """A file or an option cannot be used. The message names the cause and the place."""

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


class StorageError(InputError):
    """Something could not be saved."""


class DiskFullError(StorageError):
    """There was no room to save it."""


class DamagedError(InputError):
    """A stored file is not as it was written."""


class SimulationError(RuntimeError):
    """EPANET opened a model and then could not simulate it."""


class WorkerError(SimulationError):
    """A process that was doing part of the run has died."""


class SolverError(SimulationError):
    """HiGHS or Ipopt failed, which says nothing about the network."""


class UnsettledError(SimulationError):
    """Flow-modulated valves chase each other, and never come to rest."""


def listing(names: Sequence[str], limit: int = 8) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:limit])
    if len(names) <= limit:
        return shown
    told = f"{shown} and {len(names) - limit:,} more"
    if (left_out := LEFT_OUT.get()) is not None:
        left_out[told] = names[limit:]
    return told


def in_other_case(names: Iterable[str], known: Collection[str]) -> str:
    """A hint for ids that the model has, but for their capitals."""
    asked = {name.casefold() for name in names if name not in known}
    alike = sorted(name for name in known if name.casefold() in asked)
    return f". Capitals count, and it has {listing(alike, 5)}" * bool(alike)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
