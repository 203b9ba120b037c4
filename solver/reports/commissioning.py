"""The order in which to put a scheme into service."""

import pandas as pd

from solver.economics.case import Step
from solver.economics.costs import STEADY
from solver.economics.steps import RETUNING, InterimSetting
from solver.metrics.duty import Valve, is_only_a_closure
from solver.reports import approval, sites
from solver.result.alternatives import RETUNING_ALONE
from solver.result.summary import Result
from solver.runtime.errors import listing
from solver.units import Units

METHOD = (
    "Lower each valve in small stages, and watch its logger. If a logger reads well below what is "
    "expected, go back a stage and find out why. Stop for long only after a step that holds in "
    "service."
)


def order(result: Result, units: Units) -> pd.DataFrame:
    loggers = {site.logger.junction: site.logger for site in result.sites}
    today = [f"{name}: {units.show(each.lowest_today_m)}" for name, each in loggers.items()]
    first = "Fit the loggers, and check a week of readings against the model."
    if (
        stirred := [each.pipe for each in result.operation.discolouration]
        if result.operation
        else []
    ):
        first += f" Flush the pipes whose flow will change: {listing(stirred, 6)}."
        first += " The workbook lists them all." * (len(stirred) > 6)
    rows = [("First", first, "; ".join(today), units.show(result.azp_before_m))]
    rows += [
        (
            f"{place}. {step.name}",
            " ".join(_to_do(result, step, units)),
            _to_expect(result, step, units),
            units.show(step.azp_m),
        )
        for place, step in enumerate(result.business_case.steps, 1)
    ]
    return pd.DataFrame(rows, columns=["Step", "Do", "Lowest pressure to expect", "AZP"])


def _to_do(result: Result, step: Step, units: Units) -> list[str]:
    valves = [valve for valve in result.all_valves if valve.pipe in step.links]
    shut = [valve for valve in valves if valve.new and is_only_a_closure(valve)]
    new = [valve.id for valve in valves if valve.new and valve not in shut]
    closed = [f"{valve.pipe} ({valve.id})" for valve in shut]
    closed += [
        f"{each.pipe} ({each.id})" for each in result.boundary_valves if each.pipe in step.links
    ]
    retuned = [valve.id for valve in valves if not (valve.new or _is_set(result, valve))]
    told = [f"Install {', '.join(new)}, wide open."] * bool(new)
    told += [f"Close {', '.join(closed)}{', one at a time' * (len(closed) > 1)}."] * bool(closed)
    if step.name == RETUNING:
        interim = "; ".join(_for_now(result, each, units) for each in result.retuning_alone)
        told = [f"Set the existing PRVs for now: {interim}."]
    elif regulating := [*new, *retuned]:
        their = "their sheets' settings, together" if regulating[1:] else "its sheet's setting"
        told.append(f"Bring {', '.join(regulating)} to {their}.")
    if step in approval.left_out(result):
        told.insert(0, approval.LEFT_OUT)
    return [*told, _where_it_leaves_things(step, is_last=step is result.business_case.steps[-1])]


def _where_it_leaves_things(step: Step, is_last: bool) -> str:
    if step.holds_in_service:
        return "The network then holds in service."
    fault = "is not shown to hold in service"
    if not step.keeps_limits:
        fault = "breaks its limits" if is_last else "breaks a limit of the normal day"
    elif step.holds_in_service is False:
        fault = "does not hold in service"
    if is_last:
        return f"Do not: the finished scheme {fault}."
    return f"The scheme so far {fault}, so do it with the next step."


def _is_set(result: Result, valve: Valve) -> bool:
    """The retuning has left it as its sheet has it."""
    now = [each.outlet_m for each in valve.settings]
    interim = [s.outlet_m for e in result.retuning_alone if e.id == valve.id for s in e.settings]
    if interim and not _has_controller(result, valve.id):
        now, interim = [max(now)], [max(interim)]
    return bool(interim) and max(now + interim) - min(now + interim) < 0.005


def _has_controller(result: Result, link: str) -> bool:
    return any(
        each.item == "controller" and each.link == link for each in result.business_case.items
    )


def _for_now(result: Result, valve: InterimSetting, units: Units) -> str:
    outlets = [each.outlet_m for each in valve.settings]
    if not _has_controller(result, valve.id) or min(outlets) == max(outlets):
        more = max(outlets) - min(outlets)
        above = f" (with no controller, so up to {units.show(more)} above what was replayed)"
        return f"{valve.id} {sites.span([max(outlets)], units)}{above * (more > STEADY)}"
    timed = "" if valve.follows_flow else sites.by_the_clock(valve.settings, units)
    source = f"{RETUNING_ALONE}.inp" if RETUNING_ALONE in result.alternatives else "design.inp"
    return f"{valve.id} {timed or f'{sites.span(outlets, units)}, as in {source}'}"


def _to_expect(result: Result, step: Step, units: Units) -> str:
    """At the step's own loggers, and at the earlier ones that it changes."""
    steps, found = result.business_case.steps, {}
    earlier = steps[: [each.name for each in steps].index(step.name)]
    for site in result.sites:
        lowest = site.logger.lowest_by_step_m
        now = units.show(lowest[step.name])
        is_begun = any(site.pipe in each.links for each in earlier)
        if site.pipe in step.links or (is_begun and now != units.show(lowest[earlier[-1].name])):
            found[site.logger.junction] = now
    return "; ".join(f"{junction}: {pressure}" for junction, pressure in found.items())
