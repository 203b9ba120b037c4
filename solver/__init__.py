"""ValvePlan's Python interface. The names in `__all__` are public, and nothing else is."""

from solver.api import inspect, solve
from solver.errors import InputError
from solver.options import Options
from solver.progress import Event
from solver.result import Result

__all__ = ["Event", "InputError", "Options", "Result", "inspect", "solve"]
