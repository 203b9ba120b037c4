"""The errors that reach users as one plain message."""

from collections.abc import Sequence


class InputError(ValueError):
    """A file or an option cannot be used. The message names the cause and the place."""

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


class StorageError(InputError):
    """Something could not be saved."""


class SimulationError(RuntimeError):
    """EPANET opened a model and then could not simulate it."""


class UnsettledError(SimulationError):
    """Flow-modulated valves chase each other, and never come to rest."""


def listing(names: Sequence[str], limit: int = 8) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
