"""A scheme's zones, in words and tables."""

from typing import Any

import numpy as np
import pandas as pd

from solver.arrays import Ints
from solver.reports import approval, money
from solver.reports.sentences import mark
from solver.result.summary import Result
from solver.result.zones import Zone
from solver.units import Units
from solver.verify.verdict import Standing

METHOD = (
    "A zone is a part of the scheme that works by itself, with the junctions whose pressure it "
    "sets. Its own AZP is from a replay of that part alone. Its water and money are estimates of "
    "what it adds to the steps before it."
)


def zones_of_links(result: Result) -> Ints:
    """By link: its place in the result's zones, if both its ends are in that one, or −1."""
    start, end = result.zone_of[result.problem.model.ends].T
    return np.where(start == end, start, -1)


def in_short(standing: Standing) -> str:
    if standing.holds:
        return "Holds"
    if standing.failed:
        return f"Fails: {', '.join(standing.failed)}" + " (not all were tried)" * bool(
            standing.not_run
        )
    if standing.cannot_be_assessed:
        return "Cannot be assessed"
    return f"Not run: {', '.join(standing.not_run)}"


def order(result: Result) -> str | None:
    zones = result.zones
    if len(zones) < 2:
        return None
    if result.breaks_limits():
        return "The scheme breaks its limits, so the zones are only ranked."
    if result.warning:
        return "The scheme is not shown to hold in service, so the zones are only ranked."
    holding = [zone.id for zone in zones if zone.alone.holds]
    steps = [step.name for step in result.business_case.steps] or [zone.id for zone in zones]
    told = f"Build in this order: {', '.join(steps)}."
    if left_out := [step.name for step in approval.left_out(result)]:
        told += f" These do not pay, and are not put forward: {', '.join(left_out)}."
    unsafe = [step.name for step in result.business_case.steps if not step.holds_in_service]
    if unsafe:
        told += (
            f" Do not stop after {' or '.join(unsafe)}: it is not shown to hold in service then."
        )
    if result.business_case.new_works:
        return told
    if len(holding) == len(zones):
        return f"{told} Each holds in service by itself, and the quickest to pay back is first."
    if holding:
        hold = "hold" if holding[1:] else "holds"
        return f"{told} Only {' and '.join(holding)} {hold} in service alone."
    return f"{told} The quickest to pay back is first. None is shown to hold in service by itself."


def numbers(result: Result, units: Units) -> pd.DataFrame:
    """A row for each zone, for spreadsheets."""
    pressure, (water, volume) = units.label("pressure"), units.of("volume")

    currency, assumed = (
        f" ({result.business_case.currency})" * bool(result.business_case.currency),
        money.mark(result),
    )

    def shown(value: float | None, kind: str = "pressure", digits: int = 3) -> float | None:
        return None if value is None else round(units.convert(value, kind), digits)

    def whole(value: float | None, size: float = 1.0) -> int | None:
        return None if value is None else round(value / size)

    columns: dict[str, Any] = {
        "Zone": lambda z: z.id + mark(result),
        "Order to build": lambda z: result.zones.index(z) + 1,
        "PRVs": lambda z: ", ".join(z.valves),
        "On pipes": lambda z: ", ".join(z.pipes),
        "Closed links": lambda z: ", ".join(z.closed),
        "Junctions": lambda z: len(z.junctions),
        "Customers": lambda z: z.customers,
        f"Length of main ({units.label('length')})": lambda z: shown(z.main_length_m, "length", 1),
        f"AZP before ({pressure})": lambda z: shown(z.azp_before_m),
        f"AZP after ({pressure})": lambda z: shown(z.azp_after_m),
        f"Network AZP, this zone alone ({pressure})": lambda z: shown(z.network_azp_m),
        f"Network AZP, with the zones before ({pressure})": lambda z: shown(z.network_azp_so_far_m),
        f"Water saved ({water} a year){assumed}": lambda z: whole(z.saved_m3_a_year, volume),
        f"Net savings a year{currency}{assumed}": lambda z: whole(z.savings_a_year),
        f"Cost{currency}": lambda z: whole(z.cost),
        f"Payback (years){assumed}": lambda z: z.payback_years and round(z.payback_years, 2),
        "In service by itself": lambda z: in_short(z.alone),
    }
    if left_out := [step.name for step in approval.left_out(result)]:
        columns["Put forward"] = lambda z: "No: it does not pay" if z.id in left_out else "Yes"
    rows = [[cell(zone) for cell in columns.values()] for zone in result.zones]
    return pd.DataFrame(rows, columns=list(columns), dtype=object)


def figures(result: Result, zone: Zone, units: Units) -> dict[str, str]:
    """For a reader."""
    before, after = zone.azp_before_m, zone.azp_after_m
    valves = [
        f"{v} on {pipe}" if v != pipe else v
        for v, pipe in zip(zone.valves, zone.pipes, strict=True)
    ]
    return {
        "PRVs": ", ".join(valves) or "none",
        "Closed": ", ".join(zone.closed) or "none",
        "Customers": f"{zone.customers:,}",
        "Length of main": units.show(zone.main_length_m, "distance"),
        "Its AZP": "–"
        if before is None or after is None
        else f"{units.show(before)} → {units.show(after)}",
        "Network AZP so far": units.show(zone.network_azp_so_far_m),
        **_adds(result, zone, units),
        "In service by itself": in_short(zone.alone),
    }


def _adds(result: Result, zone: Zone, units: Units) -> dict[str, str]:
    labels = [f"Water saved a year{money.mark(result)}", "Cost", f"Payback{money.mark(result)}"]
    if zone.saved_m3_a_year is None or zone.cost is None:
        return dict.fromkeys(labels, "In the retuning")
    cost = money.amount(zone.cost, result.business_case.currency)
    told = money.volume(zone.saved_m3_a_year, units), cost, money.payback(zone.payback_years)
    return dict(zip(labels, told, strict=True))


def across(result: Result, units: Units, some: list[Zone] | None = None) -> pd.DataFrame:
    """A column for each zone."""
    told = {zone.id: figures(result, zone, units) for zone in some or result.zones}
    return pd.DataFrame(told).rename_axis("Zone").reset_index()
