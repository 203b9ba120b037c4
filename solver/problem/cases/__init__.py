"""The load cases."""

from solver.problem.cases.later_days import LaterDays
from solver.problem.cases.peak_day import PeakDay
from solver.problem.cases.settings_low import SettingsLow
from solver.problem.cases.shifted_day import DemandEarly, DemandLate
from solver.problem.load_case import LoadCase

# Those that a design may be asked to hold in, besides the normal day and fires.
FURTHER_CASES: tuple[type[LoadCase], ...] = (
    LaterDays,
    PeakDay,
    DemandEarly,
    DemandLate,
    SettingsLow,
)
