"""A result in words, for the command, the pages and the report alike."""

from typing import Any

from solver.assessment.duty import CAVITATION_LIMIT, SMALLEST_DROP
from solver.epanet.model import Model
from solver.errors import counted, listing
from solver.problem.load_case import when
from solver.result import Result
from solver.units import Units

CONTROL_NAMES = {"fixed": "Fixed outlet", "day-night": "Day and night", "scheduled": "Scheduled"}
AZP = (
    "Average zone pressure (AZP) is the mean pressure over the junctions and over the day, with "
    "each junction weighted by the length of pipe around it, unless other weights are chosen. "
    "Leakage rises and falls with it."
)


def headline(result: Result, units: Units) -> str:
    before, after = result.azp_before_m, result.azp_after_m
    new, retuned = result.summary["valves"], result.summary["retuned_valves"]
    if not result.all_valves:
        return f"No valve helps: average zone pressure stays at {units.show(before)}."
    parts = (
        [f"{counted(len(new), 'valve')} on {listing([v['pipe'] for v in new], 5)}"] if new else []
    )
    parts += [f"retuning {counted(len(retuned), 'existing PRV')}"] if retuned else []
    subject, verb = " and ".join(parts), "lower" if len(new) > 1 or parts[1:] else "lowers"
    share = f", a fall of {1 - after / before:.0%}" if before > 0 and after < 0.995 * before else ""
    return (
        f"{subject[0].upper()}{subject[1:]} {verb} average zone pressure from {units.show(before)} "
        f"to {units.show(after)}{share}."
    )


def later_days_flag(result: Result, units: Units) -> str | None:
    later = result.summary["later_days"]
    if not later or not later["failing"]:
        return None
    count, worst = (
        counted(later["failing"], "junction"),
        worst_failure(later, result.study.model, units),
    )
    return f"On later days of the model, pressure is too low at {count}: {worst}."


def worst_failure(check: dict[str, Any], model: Model, units: Units) -> str:
    worst = check["worst"][0]
    lack = worst["shortfall_m"]
    how = "has no supply" if lack is None else f"is {units.show(lack)} short"
    return f"{worst['junction']} {how} at {when(model, worst['time_s'])}"


def critical(junction: dict[str, Any], model: Model, units: Units) -> str:
    return (
        f"The critical junction is {junction['junction']}: it falls to "
        f"{units.show(junction['pressure_m'])} at {when(model, junction['time_s'])}, against a "
        f"minimum of {units.show(junction['minimum_m'])}."
    )


def duty_warnings(valve: dict[str, Any], units: Units) -> list[str]:
    duty = valve["duty"]
    if duty is None:
        return ["It stays shut all day: close a boundary valve here."] if valve["boundary"] else []
    wording = {
        "cavitation": (
            f"Cavitation risk: the drop reaches {duty['cavitation_ratio']:.2f} of the absolute "
            f"inlet pressure, above {CAVITATION_LIMIT}. Use anti-cavitation trim or two stages."
        ),
        "small drop": (
            f"The drop falls to {units.show(max(duty['drop_m'][0], 0))}. Below about "
            f"{units.show(SMALLEST_DROP, digits=0)} a pilot-operated valve may not regulate."
        ),
        "low flow": (
            f"Flow falls to {units.show(duty['flow_m3s'][0], 'flow', 2)}, near zero for this bore. "
            "The valve may hunt: consider a smaller one, or a low-flow bypass."
        ),
    }
    return [wording[name] for name in duty["warnings"]]


def flow_curve(valve: dict[str, Any], units: Units) -> str:
    curve = valve["flow_curve"]
    if curve is None:
        return "No flow passes."
    rise = units.convert(curve["rise"] * units.of("flow")[1] ** 2, "pressure")
    return (
        f"Outlet = {units.show(curve['base_m'], digits=2)} + {rise:.3g} × Q², with Q in "
        f"{units.label('flow')}. The fit is within {units.show(curve['worst_error_m'], digits=2)}, "
        "and is not replayed."
    )


def best_count(result: Result) -> str | None:
    sweep, years = result.summary["sweep"], result.study.options.payback_years
    if not sweep:
        return None
    best = max(sweep, key=lambda row: (row["worth"]["net_benefit"], -row["valves"]))
    if best["worth"]["net_benefit"] <= 0:
        return f"Estimate: no number of valves pays for itself in {years:g} years."
    return (
        f"Estimate: the design with {counted(len(best['pipes']), 'new valve')} pays best, by "
        f"{best['worth']['net_benefit']:,.0f} over {years:g} years."
    )
