"""A result in words, for the command, the pages and the report alike."""

import re

from solver.epanet.model import Model
from solver.metrics.duty import LEAST_SIGMA, SMALLEST_DROP, Valve, is_standby
from solver.metrics.model_check import unmet_minimum
from solver.metrics.overview import CriticalJunction, Overview
from solver.problem.cases import LaterDays
from solver.problem.sentences import converted, shortfall
from solver.reports.ordering import size_warnings
from solver.result.alternatives import ANSWER
from solver.result.summary import Result, Summary
from solver.runtime.errors import counted, listing
from solver.units import Units

AZP = (
    "Average zone pressure (AZP) is the mean pressure over the junctions and over the day, with "
    "each junction weighted by the length of pipe around it, unless other weights are chosen. "
    "Leakage rises and falls with it."
)
CRITICAL = (
    "The critical junction is the customer with the least pressure to spare over its minimum, so "
    "it is the first to run short when pressure is lowered."
)


def headline(result: Result, units: Units) -> str:
    before, after = result.azp_before_m, result.azp_after_m
    new, retuned = result.valves, result.retuned_valves
    if not result.has_design:
        why = "No stored design can be used" if result.failed_designs else "No valve helps"
        why = "No design was found before the run was cut short" if result.cut_short else why
        if (required := result.problem.options.close) and why == "No valve helps":
            why = f"No valve helps with {listing(required, 5)} closed"
        if why == "No valve helps" and result.problem.options.by_value and result.sweep:
            why = "No design found pays for itself"
        why = "Your scheme changes nothing" if result.is_own_scheme else why
        return f"{why}: average zone pressure stays at {units.show(before)}."
    pipes = list(dict.fromkeys(valve.pipe for valve in new))
    parts = [f"{counted(len(new), 'valve')} on {listing(pipes, 5)}"] if new else []
    if beside := [f"{v.id} in parallel with {v.parallel_to}" for v in new if v.parallel_to]:
        is_on_a_pipe = any(not valve.parallel_to for valve in new)
        parts[0] = f"{parts[0]} ({listing(beside, 3)})" if is_on_a_pipe else listing(beside, 3)
    parts += [f"retuning {counted(len(retuned), 'existing PRV')}"] if retuned else []
    subject, is_plural = " and ".join(parts), bool(new[1:] or parts[1:])
    if closed := listing([valve.pipe for valve in result.boundary_valves], 5):
        if closed[0].isdigit():  # or it would read as a count
            closed = f"{'links' if result.boundary_valves[1:] else 'link'} {closed}"
        subject = f"{subject}, with {closed} closed," if parts else f"closing {closed}"
    verb = ("lower" if after < before else "raise") + "s" * (not is_plural)
    share = f", a fall of {1 - after / before:.0%}" if before > 0 and after < 0.995 * before else ""
    change = f"{verb} average zone pressure from {units.show(before)} to {units.show(after)}{share}"
    if units.show(before) == units.show(after) and result.is_own_scheme:
        change = f"leave{'s' * (not is_plural)} average zone pressure at {units.show(before)}"
    if result.is_own_scheme:
        opening = (
            "Do not build: your scheme fails on the normal day."
            if result.breaks_limits()
            else "Your scheme:"
        )
        subject = subject[0].upper() + subject[1:] if result.breaks_limits() else subject
        return f"{opening} {subject} {change}."
    warning = "Do not build: this stored design breaks its limits. " * result.breaks_limits()
    return f"{warning}{subject[0].upper()}{subject[1:]} {change}."


def without_flags(text: str) -> str:
    """Those of the command, which some sentences give in brackets."""
    return re.sub(r" \(--[a-z -]+\)", "", text)


def mark(result: Summary, name: str = ANSWER) -> str:
    """For beside any figure of the answer, or of the alternative with that name."""
    return " (breaks its limits)" * result.breaks_limits(name)


def flags(result: Result, units: Units) -> list[str]:
    """What goes right under the headline."""
    first = [*unmet_minimum(result.problem, units), later_days_flag(result, units)]
    return [*filter(None, first), *notes(result, units)]


def notes(result: Result, units: Units) -> list[str]:
    return [converted(note, result.problem.model, units) for note in result.notes]


def stop_reason(result: Result, units: Units) -> str:
    return converted(result.stop_reason, result.problem.model, units)


def later_days_flag(result: Result, units: Units) -> str | None:
    later = result.later_days
    if not (later and later.worst):
        return None
    worst = shortfall(later.worst[0].violation(LaterDays.name), result.problem.model, units)
    count = counted(later.failing, "junction")
    return f"On later days of the model, pressure is too low at {count}: {worst}."


def contents(found: Overview) -> str:
    counts = {"junction": found.junctions, "pipe": found.pipes, "reservoir": found.reservoirs}
    counts |= {"tank": found.tanks, "pump": found.pumps, "valve": found.valves}
    return ", ".join(counted(count, noun) for noun, count in counts.items() if count) + "."


def critical(junction: CriticalJunction, model: Model, units: Units) -> str:
    return (
        f"The critical junction is {junction.junction}: it falls to "
        f"{units.show(junction.pressure_m)} at {model.when(junction.time_s)}, against a "
        f"minimum of {units.show(junction.minimum_m)}."
    ) + _full_demand(junction, model, units)


def _full_demand(junction: CriticalJunction, model: Model, units: Units) -> str:
    if not (model.pressure_driven and model.pressure_driven[1] > junction.minimum_m):
        return ""
    return (
        " Demand is pressure-driven: customers get less water below "
        f"{units.show(model.pressure_driven[1])}, which also limits the settings."
    )


def outlet_range(valve: Valve, units: Units) -> str:
    outlets = [setting.outlet_m for setting in valve.settings]
    outlets += [outlet for _, outlet in valve.controller.points]
    return " to ".join(dict.fromkeys(units.show(end(outlets)) for end in (min, max)))


def duty_warnings(valve: Valve, units: Units) -> list[str]:
    duty = valve.duty
    if duty is None:
        if valve.boundary:
            return ["It stays shut all day, as a closed boundary valve would."]
        standby = (
            "It passes nothing on the normal day, and opens on a worse one. Water will age in its "
            "main and then reach customers, so flush that regularly."
        )
        if valve.parallel_to:
            standby = (
                f"It passes nothing on the normal day, and opens when {valve.parallel_to} cannot "
                "hold the pressure. It must then pass the flow of both."
            )
        if is_standby(valve):
            return [standby, *size_warnings(valve, units)]
        if all(
            i - o < 0.01 for i, o in zip(valve.steps.inlet_m, valve.steps.outlet_m, strict=True)
        ):
            return []
        return [
            "It feeds mains that have no demand, so it is sized for no flow. Closing it would "
            "cut them off. Check that the model has all their customers."
        ]
    # A result of an earlier release has only the ratio, which is all but the inverse.
    sigma = duty.cavitation_index or 1 / max(duty.cavitation_ratio, 0.01)
    wording = {
        "cavitation": (
            f"Cavitation risk: the index σ = (P1 − Pv) / (P1 − P2) of ISA-RP75.23 falls to "
            f"{sigma:.2f}, on the normal day or a quiet one. The usual guide for a globe valve "
            f"with plain trim is at least {LEAST_SIGMA}. Ask the maker for its own limit, or use "
            "anti-cavitation trim or two stages."
        ),
        "small drop": (
            f"The drop falls to {units.show(max(duty.drop_m[0], 0))}. Below about "
            f"{units.show(SMALLEST_DROP, digits=0)} a pilot-operated valve may not regulate."
        ),
        "low flow": (
            f"Flow falls to {units.show(duty.flow_m3s[0], 'flow', 2)}, near zero for this bore. "
            "The valve may hunt: consider a smaller one, or a low-flow bypass."
        ),
    }
    if valve.sizing:  # a size says more about low flow than the pipe's own bore does
        del wording["low flow"]
    if valve.sizing and valve.sizing.is_full_bore:  # it has an actuator, and no pilot
        del wording["small drop"]
    told = [wording[name] for name in duty.warnings if name in wording]
    return told + size_warnings(valve, units)
