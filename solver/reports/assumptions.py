"""The options that bear on a scheme, but for those of its business case."""

import pandas as pd

from solver.inputs.option_text import describe
from solver.inputs.options import OWN_SCHEME, SPECS, defaults_under
from solver.result.summary import Result
from solver.units import Units

_ELSEWHERE = ("Leakage", "Worth", "Hand-over", "Search", OWN_SCHEME)
_OF_A_SEARCH = ("valves", "boundary_valves", "control", "in_service")


def assumptions(result: Result, units: Units) -> pd.DataFrame:
    """The limits that every scheme is checked against, and whatever else was set."""
    options, is_searched = result.problem.options, not result.is_own_scheme
    always = [
        "rules",
        "min_pressure",
        "main_pressure",
        "max_velocity",
        "weights",
        "peak_factor",
        "setting_error",
    ]
    always += ["timing_error"] * bool(result.problem.model.duration)
    always += ["valves", "control", "in_service"] * is_searched
    always += ["setting_step"] * (is_searched and options.in_service)
    always += ["max_age_rise"] * options.in_service + ["max_pressure"]
    always += ["fire_flow", "fire_residual", "fires_on_peak_day"]
    if not result.problem.hydrants.are_named:
        always.append("smallest_main")
    usual = defaults_under(options.rules)

    def matters(name: str, value: object) -> bool:
        group = SPECS[name].group
        if group == "Fire" and options.no_fires:
            return name == "no_fires"
        if not is_searched and (name in _OF_A_SEARCH or group in ("Sites", "Closures")):
            return False
        return name in always or (value != usual[name] and group not in _ELSEWHERE)

    rows = [
        (SPECS[name].label, SPECS[name].choices.get(value) or describe(name, value, units))
        for name, value in options.values().items()
        if name != "sweep" and matters(name, value)
    ]
    return pd.DataFrame(rows, columns=["Setting", "Value"])
