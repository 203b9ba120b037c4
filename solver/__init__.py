"""ValvePlan's Python interface. The names in `__all__` are public, and nothing else is."""

from solver.api import Result, check, inspect, solve
from solver.errors import InputError
from solver.options import Options
from solver.progress import Event

__all__ = ["Event", "InputError", "Options", "Result", "check", "inspect", "solve"]
