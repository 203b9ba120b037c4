"""What happens when a main bursts or a valve fails, and what to do then."""

import pandas as pd

from solver.metrics.outages import Outage
from solver.reports import service, sites
from solver.result.sites import Site
from solver.result.summary import Result
from solver.runtime.errors import counted, listing
from solver.units import Units

_NO_REMEDY = "None was found"
_IF_OPEN = "Repair it, or hold its outlet pressure by hand on its bypass."
_IF_OPENED = "Close it again."


def method(result: Result, units: Units) -> str:
    if not (check := result.outage_check) or len(check.not_run) == check.segments:
        return ""
    what = "Each pipe was shut in turn, since the model has no isolation valves around it."
    if check.has_isolation_valves:
        what = "Each segment, which is the pipes between isolation valves, was shut in turn."
    return (
        f"{what} The figures are for the busiest step, at "
        f"{result.problem.model.when(check.time_s)}, with pressure-driven demand. A customer is "
        f"short below its minimum ({units.show(result.problem.options.min_pressure)}), and that "
        "includes those with no water. Each remedy was replayed, and leaves no more short than "
        "today. Undo it after the repair. Under a night setting an outage can be worse than this. "
        "So it can if a PRV is wide open, since its size is not counted: then open its bypass."
    )


def in_short(result: Result) -> str:
    if not (check := result.outage_check):
        return ""
    if len(check.not_run) == check.segments:
        return "No outage was run, so it is not known what a burst would do."
    tried = counted(check.segments - len(check.not_run), "outage")
    left = f" Not run: {len(check.not_run):,} more." if check.not_run else ""
    if not result.outages:
        return f"Of {tried}, none is worse than today.{left}"
    count, unmended = len(result.outages), sum(not each.remedy for each in result.outages)
    told = f"Of {tried}, {count:,} {'is' if count == 1 else 'are'} worse than today."
    told += f" {the_worst(result)}"
    if unmended:
        told += f" No remedy was found for {unmended:,}."
    return told + left


def the_worst(result: Result) -> str:
    worst = result.outages[0]
    was, now = worst.customers_short
    told = (
        f"With {_its_segment(worst)} shut, {counted(now, 'customer')} "
        f"{'is' if now == 1 else 'are'} short, against {was:,} today"
    )
    if worst.more_dry > 0:
        told += f", and {worst.more_dry:,} more than today would have no water"
    return f"{told}. {remedy(result, worst)}." if worst.remedy else f"{told}."


def remedy(result: Result, outage: Outage) -> str:
    closures = {each.pipe: each.id for each in result.boundary_valves}
    retuned = {each.id for each in result.retuned_valves}
    named = {
        "open": [f"{closures[k]} on {k}" for k in outage.remedy if k in closures],
        "bypass": [k for k in outage.remedy if k not in closures and k not in retuned],
        "restore today's setting at": [k for k in outage.remedy if k in retuned],
    }
    told = ", and ".join(f"{verb} {listing(ids, 40)}" for verb, ids in named.items() if ids)
    return told[0].upper() + told[1:] if told else _NO_REMEDY


def _its_segment(outage: Outage) -> str:
    return f"{'the segment of ' if outage.valves else ''}pipe {outage.links[0]}"


def _pair(counts: list[int]) -> str:
    return f"{counts[0]:,} → {counts[1]:,}"


def outages(result: Result, units: Units) -> pd.DataFrame:
    """Counts are today's, and then the scheme's."""
    rows = [
        (
            ", ".join(each.pipes),
            ", ".join(each.valves),
            _pair(each.customers_short),
            _pair(each.customers_dry),
            remedy(result, each),
        )
        for each in result.outages
    ]
    columns = ["Burst on", "Valves to shut", "Short, today → scheme", "No water", "What to do"]
    frame = pd.DataFrame(rows, columns=columns)
    return (
        frame
        if any(each.valves for each in result.outages)
        else frame.drop(columns="Valves to shut")
    )


def not_run(result: Result) -> list[str]:
    by_cause: dict[str, list[str]] = {}
    for each in result.outage_check.not_run if result.outage_check else ():
        by_cause.setdefault(each.why, []).append(each.links[0])
    return [f"Not run, since {why}: {listing(pipes, 12)}." for why, pipes in by_cause.items()]


def valve_failures(result: Result, units: Units) -> pd.DataFrame:
    rows = []
    for site in result.sites:
        if site.fails_shut:
            effect = service.if_shut(result, site.fails_shut, units)
            rows.append((f"{site.id} fails shut", effect, _if_shut(result, site)))
        how, cure = (
            ("is opened", _IF_OPENED) if site.kind == "closure" else ("fails open", _IF_OPEN)
        )
        rows.append((f"{site.id} {how}", sites.if_open(site.fails_open, units), cure))
    return pd.DataFrame(rows, columns=["If", "On the normal day", "What to do"])


def _if_shut(result: Result, site: Site) -> str:
    if site.kind != "new PRV":
        return "As today: the valve is there already."
    replayed = result.outage_check.valves_shut if result.outage_check else []
    for each in replayed:
        if each.links == [site.id]:
            if each.more_short > 0 or each.more_dry > 0:
                return f"{remedy(result, each)}."
            if site.fails_shut and site.fails_shut.failing:  # at some other hour
                return "Hold its outlet pressure by hand on its bypass, until it is repaired."
            return "Repair it. At the busiest step, no more customers are short than today."
    return "No remedy was replayed."
