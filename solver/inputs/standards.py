"""The two sets of rules for service. Each figure is the default of the option with its name."""

from typing import Any

from solver.units import GALLON, INCH, PSI, Units

METRIC, US = "metric", "us"
_US_FLOW_UNITS = ("CFS", "GPM", "MGD", "AFD")  # imperial gallons are not

STANDARDS: dict[str, dict[str, Any]] = {
    METRIC: {
        "min_pressure": 15.0,
        "main_pressure": 5.0,
        "fire_flow": 0.016,
        "fire_residual": 14.0,
        "fires_on_peak_day": False,
        "smallest_main": 0.1,
        "setting_step": 0.5,
        "max_pressure": 60.0,
    },
    # The pressures are those of the Ten States Standards.
    US: {
        "min_pressure": round(35 * PSI, 6),
        "main_pressure": round(20 * PSI, 6),
        "fire_flow": round(1000 * GALLON / 60, 10),
        "fire_residual": round(20 * PSI, 6),
        "fires_on_peak_day": True,
        "smallest_main": round(6 * INCH, 6),
        "setting_step": round(PSI, 6),
        "max_pressure": round(80 * PSI, 6),
    },
}
BY_THE_RULES = tuple(STANDARDS[METRIC])
PASS_MARKS = tuple(name for name in BY_THE_RULES if name not in ("setting_step", "max_pressure"))


def usual_rules(units: Units) -> str:
    """For a model in those units."""
    return US if units.flow in _US_FLOW_UNITS else METRIC
