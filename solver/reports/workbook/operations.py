"""The workbook's tables for operations, the fire service and the regulator."""

import pandas as pd

from solver.reports import contingency, customers
from solver.reports.hydrants import losers_first
from solver.reports.workbook.tables import Columns, table_of
from solver.result.summary import Result
from solver.units import Units


def outages(result: Result, units: Units) -> pd.DataFrame:
    """Those that were not run come last, with no counts."""
    columns: Columns = {
        "Burst on": lambda each: ", ".join(each.pipes),
        "Valves to shut": lambda each: ", ".join(each.valves),
        "Customers short today": lambda each: each.customers_short[0],
        "Short with the scheme": lambda each: each.customers_short[1],
        "With no water today": lambda each: each.customers_dry[0],
        "With no water with the scheme": lambda each: each.customers_dry[1],
        "What to do": lambda each: contingency.remedy(result, each),
    }
    frame = table_of(result.outages, columns, units)
    not_run = [
        [", ".join(each.links), *[None] * 5, f"Not run, since {each.why}"]
        for each in (result.outage_check.not_run if result.outage_check else ())
    ]
    return pd.DataFrame([*frame.to_numpy().tolist(), *not_run], columns=frame.columns, dtype=object)


def water_age(result: Result, units: Units) -> pd.DataFrame:
    columns: Columns = {
        "Oldest today (h)": lambda age: age.oldest_h[0],
        "Oldest with the scheme (h)": lambda age: age.oldest_h[1],
        "Greatest rise (h)": lambda age: age.most_rise_h,
        "At": lambda age: age.junction,
        "Days run": lambda age: max(age.days),
        "Settled": lambda age: "yes" if age.is_settled else "no",
    }
    return table_of(filter(None, [result.water_age]), columns, units)


def available_flow(result: Result, units: Units) -> pd.DataFrame:
    found = result.available_flow
    most = 0.999 * found.most_m3s if found else 0.0
    columns: Columns = {
        "Hydrant": lambda each: each.hydrant,
        "Fire flow|flow": lambda each: each.fire_flow_m3s,
        "Available today|flow": lambda each: each.available_m3s[0],
        "With the scheme|flow": lambda each: each.available_m3s[1],
        "Note": lambda each: "No more was tried" if max(each.available_m3s) >= most else None,
    }
    return table_of(losers_first(result), columns, units)


def high_pressure(result: Result, units: Units) -> pd.DataFrame:
    most = result.problem.options.max_pressure
    columns: Columns = {
        "Junction": lambda row: row.junction,
        "Highest today|pressure": lambda row: row.before_m,
        "With the scheme|pressure": lambda row: row.after_m,
        "Outcome": lambda row: customers.what_happens(row.after_m > most, row.is_raised),
    }
    rows = customers.highest(result).itertuples() if result.high_pressure else []
    return table_of(rows, columns, units)


def days(result: Result, units: Units) -> pd.DataFrame:
    columns: Columns = {
        "Day": lambda day: day.name.capitalize(),
        "Demand factor": lambda day: day.demand_factor,
        "Share of the year": lambda day: day.share,
        "AZP today|pressure": lambda day: day.azp_before_m,
        "AZP with the scheme|pressure": lambda day: day.azp_after_m,
        "Share of leakage saved": lambda day: round(day.leakage_saved_share, 6),
    }
    return table_of(result.business_case.days, columns, units)
