"""The load cases."""

from solver.problem.cases.later_days import LaterDays
from solver.problem.cases.peak_day import PeakDay
from solver.problem.load_case import LoadCase

# Those that a design may be asked to hold in, besides the normal day.
FURTHER_CASES: tuple[type[LoadCase], ...] = (LaterDays, PeakDay)
