"""ValvePlan's Python interface. The names in `__all__` are public, and nothing else is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solver.api import Calibration, Result, calibrate, check, inspect, solve
    from solver.inputs.options import Options
    from solver.runtime.errors import InputError
    from solver.runtime.progress import Event

__all__ = [
    "Calibration",
    "Event",
    "InputError",
    "Options",
    "Result",
    "calibrate",
    "check",
    "inspect",
    "solve",
]
_HOMES = {"Event": "runtime.progress", "InputError": "runtime.errors", "Options": "inputs.options"}


def __getattr__(name: str) -> Any:
    """The API takes a second to import, and every part of the package would wait for it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"solver.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
