"""The age of customers' water, and those whose pressure is too high."""

import pandas as pd

from solver.metrics.high_pressure import highest_pressures
from solver.result.summary import Result
from solver.runtime.errors import counted, listing
from solver.units import Units

AGE_METHOD = (
    "EPANET repeats the model's days until the age of water settles. A customer's age is that of "
    "the oldest water that reaches it."
)


def age(result: Result) -> str:
    if not (found := result.water_age):
        return "Water age was not worked out." if result.outage_check else ""
    was, now = found.oldest_h
    told = f"The oldest water at a customer is {now:,.1f} h old, against {was:,.1f} h today."
    if found.most_rise_h < 0.05:
        told += " No customer's gets older."
    else:
        before, after = found.junction_h
        told += (
            f" The greatest rise is {found.most_rise_h:,.1f} h, at junction {found.junction}, from "
            f"{before:,.1f} h to {after:,.1f} h."
        )
    if not found.is_settled:
        told += f" Age had not settled after {max(found.days)} days, so these may be too low."
    return told


def high_pressure(result: Result, units: Units) -> str:
    if not (found := result.high_pressure):
        return ""
    most, (was, now) = units.show(result.problem.options.max_pressure), found.customers
    if not (was or now):
        return f"No customer is above {most}, today or with the scheme."
    told = f"Customers above {most}: {was:,} today, and {now:,} with the scheme."
    if not found.raised:
        return f"{told} It raises none above that."
    return f"{told} It raises {counted(len(found.raised), 'customer')}: {listing(found.raised, 5)}."


def highest(result: Result) -> pd.DataFrame:
    """In SI. Those that the design raises are first, and then the highest."""
    found = highest_pressures(result.problem, result.after)
    names = [result.problem.model.node_ids[node] for node in found.nodes]
    frame = pd.DataFrame({"junction": names, "before_m": found.today, "after_m": found.after})
    raised = result.high_pressure.raised if result.high_pressure else []
    frame["is_raised"] = frame["junction"].isin(raised)
    return frame.sort_values("is_raised", ascending=False, kind="stable", ignore_index=True)


def high_pressures(result: Result, units: Units) -> pd.DataFrame:
    most = result.problem.options.max_pressure
    rows = [
        (name, units.show(was), units.show(now), what_happens(now > most, is_raised))
        for name, was, now, is_raised in highest(result).itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["Junction", "Highest today", "With the scheme", "Outcome"])


def what_happens(is_above: bool, is_raised: bool) -> str:
    if is_raised:
        return "Raised"
    return "Still above" if is_above else "Brought below"
