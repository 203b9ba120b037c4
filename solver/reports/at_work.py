"""What the loggers show of a scheme that has been built, in words and tables."""

import pandas as pd

from solver.calibration.commissioned import Commissioned, Holding
from solver.reports import fit
from solver.result.summary import Result
from solver.runtime.errors import counted, listing
from solver.units import HOUR, Units, clock

_USUAL_N1 = (0.5, 1.5)
_UNEVEN = 1.0  # metres between one hour's error and another's
_MOST_SETTINGS = 4
_UNKNOWN = {
    "not logged": "No logger follows it. Log its outlet.",
    "idle": "At these flows it is shut or wide open, and does not regulate.",
    "overridden": "It cannot regulate while another valve is wrong.",
}
_BEFORE_IS = {
    "logged": "as logged",
    "given": "as you gave it",
    "calibrated": "on the calibrated model's typical day",
}


def headline(found: Commissioned, units: Units) -> str:
    told = (
        f"With the scheme at work, from {found.start} to {found.end}, the model misses its "
        f"{counted(len(found.loggers), 'logger')} by {fit.error(found.score.rms_m, units)} (RMS)."
    )
    return told + " The earlier readings are taken as the network before it." * found.has_before


def saving(found: Commissioned, units: Units) -> str:
    """In one sentence, to stand above the model's own estimate."""
    if not (found.night and found.night.saved_m3_a_day):
        return (
            "The readings give no figure for the leakage saved. Any other is the model's estimate."
        )
    year = units.show(365 * found.night.saved_m3_a_day, "volume", 0)
    return f"The night flows show {year} a year saved. Any other figure is the model's estimate."


def scores(found: Commissioned, units: Units) -> pd.DataFrame:
    return pd.DataFrame([fit.score_row("With the scheme", found.score, units)])


def loggers(found: Commissioned, units: Units) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Logger": fit.logger_title(each.name, each.junction),
            "RMS": fit.error(each.rms_m, units),
            "Mean error": fit.error(each.mean_m, units, signed=True),
            "Lowest logged": units.show(each.lowest_m) + " (too low)" * each.is_short,
            "Must keep": "" if each.minimum_m is None else units.show(each.minimum_m),
        }
        for each in found.loggers
    )


def valves(found: Commissioned, units: Units) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Valve": each.valve,
            "Holds its setting": {True: "Yes", False: "No", None: "Not known"}[each.holds],
            "Outlet, against its setting": _outlet(each, units),
            "Seen at": _seen_at(each),
        }
        for each in found.valves
    )


def _outlet(holding: Holding, units: Units) -> str:
    if holding.usual_m is None or not holding.range_m:
        return ""
    usual, low, high = (
        fit.error(x, units, signed=True) for x in (holding.usual_m, *holding.range_m)
    )
    is_uneven = not holding.holds and holding.range_m[1] - holding.range_m[0] > _UNEVEN
    when = f", and worst from {clock((holding.worst_hour or 0) * HOUR)}" * is_uneven
    return f"{usual} ({low} to {high}){when}"


def _seen_at(holding: Holding) -> str:
    if holding.unknown:
        return _UNKNOWN[holding.unknown]
    return "Its outlet" if holding.is_at_outlet else f"{listing(holding.loggers, 3)}, in its zone"


def night(found: Commissioned, units: Units) -> list[str]:
    if not (each := found.night):
        return [
            "No night flow can be given, since the meters do not enclose the zone at night. Log "
            "the flow of every source and tank."
        ]
    now = units.show(each.after_m3s, "flow", 2)
    hour = f"The night flow, from {clock(each.hour * HOUR)} to {clock((each.hour + 1) * HOUR)},"
    if each.before_m3s is None:
        return [
            f"{hour} is {now}. To have the water saved, add the readings from before the scheme, "
            "or give the night flow as it was (--night-flow)."
        ]
    was, source = units.show(each.before_m3s, "flow", 2), _BEFORE_IS[each.before_is]
    told = [
        f"{hour} was {was} {source}, and is now {now}. Average zone pressure at that hour went "
        f"from {units.show(each.azp_before_m)} to {units.show(each.azp_after_m)}."
    ]
    if each.n1 is None:
        told.append("No N1 follows from that, so no saving of leakage is shown by these readings.")
    else:
        told.append(_saving(each.n1, each.saved_m3_a_day, each.use_m3s, units))
    if (fall := each.metered_m3_a_day) is not None:
        told.append(
            f"All that flows in, customers' use included, has {'fallen' if fall >= 0 else 'risen'} "
            f"by {units.show(abs(fall), 'volume')} a day."
        )
    return told


def _saving(n1: float, saved: float | None, use: float, units: Units) -> str:
    told = f"That gives N1 = {n1:.2f}"
    if saved is not None:
        day, year = units.show(saved, "volume"), units.show(365 * saved, "volume", 0)
        told += f", and a saving of {day} a day, or {year} a year"
    if not use:
        return f"{told}. Night use was not taken off, so the true N1 is higher (--night-use)."
    is_odd = not _USUAL_N1[0] <= n1 <= _USUAL_N1[1]
    return (
        f"{told}."
        + " N1 is usually 0.5 to 1.5, so check the night use, and for leaks mended meanwhile."
        * is_odd
    )


def trim(result: Result, found: Commissioned, units: Units) -> str:
    if found.faults:
        return "No trim is offered until every valve holds its setting."
    azp = f"from {units.show(result.azp_after_m)} to {units.show(found.trim.azp_m or 0)}"
    allowance = "an allowance for the error that these loggers show"
    proof = f"They then hold in service, with {allowance}. They are in trimmed.inp."
    return {
        "lower": f"The settings can be trimmed, which takes AZP {azp}. {proof}",
        "raise": (
            f"To keep {allowance}, some settings must be raised. The allowance is large where "
            f"loggers are few. AZP then goes {azp}, and the scheme holds in service. The settings "
            "are in trimmed.inp."
        ),
        "none": "No trim is safe and worth making. Leave the settings as they are.",
        "not found": f"No settings were found that keep {allowance}.",
        "not tried": "No trim was tried." if result.all_valves else "",
    }[found.trim.outcome]


def trimmed(result: Result, found: Commissioned, units: Units) -> pd.DataFrame:
    def told(schedule: list[tuple[int, float]]) -> str:
        outlets = [outlet for _, outlet in schedule]
        if len(set(map(units.show, outlets))) == 1:
            return units.show(outlets[0])
        if len(schedule) > _MOST_SETTINGS:
            return f"{units.show(min(outlets))} to {units.show(max(outlets))}"
        start = result.problem.model.start_clock
        changes = (each for k, each in enumerate(schedule) if each[1] != outlets[k - 1])
        return ", ".join(
            f"{units.show(outlet)} from {clock(start + time)}" for time, outlet in changes
        )

    return pd.DataFrame(
        {"Valve": each.valve, "Set now to": told(each.now), "Trimmed": told(each.trimmed)}
        for each in found.trim.valves
    )
