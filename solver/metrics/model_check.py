"""What an analyst should know about a model before trusting any result from it."""

import numpy as np

from solver.epanet.model import Model
from solver.epanet.other_programs import disagreements
from solver.epanet.stalling import stall_cause
from solver.problem.barriers import why_cut_off
from solver.problem.checks import verify
from solver.problem.load_case import ROUNDING
from solver.problem.problem import Problem
from solver.problem.sentences import model_warnings
from solver.problem.violation import Kind
from solver.runtime.errors import counted
from solver.units import DAY, HOUR, Units

_SUPPLY = (Kind.CUT_OFF, Kind.RATIONED, Kind.BELOW_MINIMUM, Kind.NEGATIVE_PRESSURE, Kind.UNBALANCED)
_FEW = 0.25  # of customers
_VERY_SHORT, _MANY_STEPS = 60, 200  # seconds, and how many such steps make a day slow


def part_of_a_day(model: Model) -> str:
    """What the model covers, if that is less than a day."""
    if model.duration >= DAY:
        return ""
    hours = f"{model.duration / HOUR:.3g}-hour run"
    return f"the model's {hours if model.duration else 'one snapshot'}"


def unmet_minimum(problem: Problem, units: Units) -> list[str]:
    """A slip of the unit, most likely. It leaves almost nothing to lower, so it goes at the top."""
    day, options = problem.day, problem.options
    customers = day.served | day.rationed
    meeting = int((customers & (day.lowest_supplied_today >= day.required - ROUNDING)).sum())
    if meeting >= _FEW * customers.sum():
        return []
    share = f"Only {meeting:,} of the" if meeting else "None of the"
    return [
        f"{share} {counted(int(customers.sum()), 'junction')} with demand can keep the minimum "
        f"pressure of {units.show(options.min_pressure + options.margin)} even today. Check the "
        "minimum and its unit."
    ]


def _file_warnings(problem: Problem) -> list[str]:
    file = problem.file
    saved = [
        f"{file.where([row])}: {file.shown(row)} names saved hydraulics, which would not fit a "
        "network with other valves. They are not used, and the design comments that option out."
        for row in file.saved_hydraulics
    ]
    return [*file.mends, *problem.model.dropped, *saved, *disagreements(problem.model)]


def _stalls(problem: Problem) -> list[str]:
    today = problem.today
    short = today.live & (today.seconds < _VERY_SHORT) & (problem.model.duration > 0)
    if short.sum() < _MANY_STEPS:
        return []
    cause = stall_cause(problem.model, today.head[short], today.status[short])
    told = f"EPANET takes {counted(int(short.sum()), 'step')} of under a minute, so runs are slow."
    return [f"{told} {cause}." if cause else told]


def check_model(problem: Problem, units: Units) -> list[str]:
    model, minimum = problem.model, problem.options.min_pressure + problem.options.margin

    def today(*checks: Kind) -> list[str]:
        return model_warnings(verify(problem.day, problem.unchanged, checks), model, units, minimum)

    warnings = [*unmet_minimum(problem, units), *_file_warnings(problem), *today(*_SUPPLY)]
    warnings += why_cut_off(model, problem.today, ~problem.day.supplied)
    if not problem.today.wants_water.any():
        warnings.append("No junction has any demand, so no customer's minimum applies.")
    if model.duration > model.own_duration:
        own = f"{model.own_duration / HOUR:.3g} hours" if model.own_duration else "one snapshot"
        warnings.append(
            f"The file runs for {own}, but its demand follows a pattern, so these figures are "
            "for a whole day. To see them in EPANET, set its duration to 24 hours."
        )
    elif model.duration == 0:
        warnings.append(
            "The model is one snapshot, not a day. Settings will suit that demand alone; give it "
            "a duration of 24 hours, and a demand pattern if it has none."
        )
    elif model.duration < DAY:
        warnings.append(f"The model covers only {model.duration / HOUR:.3g} hours of the day.")
    warnings += today(Kind.TANK_FALLING) + _stalls(problem)
    if missing := int(np.isnan(model.coordinates[:, 0]).sum()):
        warnings.append(
            f"The map is partly schematic: no coordinates for {counted(missing, 'node')}."
        )
    return warnings
