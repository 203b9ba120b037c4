"""One scheme against the one that it came from: what has changed, or why the change fails."""

import numpy as np

from solver.economics.case import BusinessCase
from solver.metrics.duty import Valve
from solver.reports import hydrants, money, sentences, service
from solver.reports.ordering import nominal
from solver.result.summary import Result, Summary
from solver.runtime.errors import listing
from solver.storage.schemas import StoredSummary
from solver.units import Units

_TRICKLE = 0.002  # m/s


def differences(parent: StoredSummary, child: Result, units: Units) -> list[str]:
    azp = units.show(abs(child.azp_after_m - parent.azp_after_m), digits=2)
    rises = child.azp_after_m > parent.azp_after_m
    told = ["AZP unchanged" if azp == units.show(0, digits=2) else f"AZP {'−+'[rises]}{azp}"]
    was, now = service.in_short(parent), service.in_short(child)
    told.append(f"{now}, as before" if was == now else f"{now} (before: {was})")
    if any(each.fire.lost for each in (parent, child)):
        was, now = hydrants.lost_count(parent), hydrants.lost_count(child)
        told += [f"{now} (before: {was})"] if was != now else []
    return told + _money(parent.business_case, child.business_case)


def _money(was: BusinessCase | None, now: BusinessCase | None) -> list[str]:
    """Sums in two currencies have no difference."""
    if not (was and now) or (was.currency and was.currency != now.currency):
        return []

    def signed(change: int) -> str:
        return "+" * (change > 0) + money.amount(change, now.currency)

    savings = round(now.net_savings_a_year) - round(was.net_savings_a_year)
    told = f"savings {signed(savings)} a year" + " (leakage assumed)" * ("leakage" in now.assumed)
    cost = round(now.cost) - round(was.cost)
    return [told if savings else "savings unchanged"] + [f"cost {signed(cost)}"] * bool(cost)


def other_sites(parent: Summary, child: Summary) -> str | None:
    was, now = ({valve.pipe for valve in each.valves} for each in (parent, child))
    if not (was - now and now - was):
        return None
    return f"It now uses {listing(sorted(now - was))} in place of {listing(sorted(was - now))}."


def _sizes(valve: Valve, units: Units) -> str:
    sizes = (valve.size_mm, valve.sizing and valve.sizing.parallel_mm)
    return " + ".join(nominal(size, units) for size in sizes if size)


def other_valves(parent: Summary, child: Summary, units: Units) -> list[str]:
    """What else is to be built differently, on pipes that have a valve in both."""
    before, told = {valve.key: valve for valve in parent.valves}, []
    for valve in (each for each in child.valves if each.key in before):
        was = before[valve.key]
        old, new = _sizes(was, units), _sizes(valve, units)
        changes = [f"passes water from {valve.from_node}"] * (valve.from_node != was.from_node)
        if valve.at_node != was.at_node:
            changes.append(f"stands at the pipe's other end, {valve.at_node}")
        if old and new and old != new:
            changes.append(f"needs {new}, not {old}")
        told += [f"{valve.id} now {', and '.join(changes)}."] * bool(changes)
    return told


def left_out(result: Result) -> list[str]:
    """The valves that were asked for by hand and are not in the design, by name if they had one."""
    options, built = result.problem.options, {valve.pipe for valve in result.valves}
    return [options.name_of.get(pipe, pipe) for pipe in options.force if pipe not in built]


def why_sites_fail(parent: Result, child: Result, units: Units) -> str | None:
    """Of a child whose every site was given. None if it is a scheme worth showing."""
    asked, had = child.problem.options, parent.design.links
    added = [pipe for pipe in asked.force if pipe not in had]
    if not child.has_design:
        found = sentences.notes(child, units)[0].removeprefix("No valve helps: ")
        found = found.removesuffix(" The network is returned as it is.")
        site = [_against(parent, pipe) for pipe in added]
        return " ".join([found[0].upper() + found[1:], *site])
    if idle := [pipe for pipe in added if pipe not in child.design.links]:
        return f"A valve there would stay wide open. {_against(parent, idle[0])}"
    is_bigger = added or set(asked.close) - set(had)
    if (lost := left_out(child)) and is_bigger and child.azp_after_m >= parent.azp_after_m:
        return f"{listing(lost)} could then lower no pressure, and nothing would be gained."
    return None


def _against(parent: Result, pipe: str) -> str:
    """What the scheme's own replay shows against a valve on that pipe."""
    problem, run = parent.problem, parent.after
    model, link = problem.model, problem.model.link_index[pipe]
    velocity = run.flow[run.live, link] / model.area[link]
    if velocity.min() < -_TRICKLE and velocity.max() > _TRICKLE:
        return f"Water flows both ways in pipe {pipe} in the day, and a PRV passes it only one way."
    beyond = np.flatnonzero(problem.feeds.cut_off_by(np.array([link])))
    if not len(beyond):
        return f"Water reaches both ends of pipe {pipe} by other pipes too."
    spare = (run.head[run.live][:, beyond] - model.elevation[beyond]).min(axis=0)
    tightest = model.node_ids[beyond[(spare - problem.day.floor[beyond]).argmin()]]
    return f"Of the junctions that pipe {pipe} feeds, {tightest} has the least pressure to spare."
