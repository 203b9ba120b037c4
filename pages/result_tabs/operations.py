"""What operations ask: bursts, the age of water, fire flow to spare, and high pressure."""

from dash import html

from pages.shared import widgets
from pages.shared.long_tables import long_table
from pages.shared.widgets import Component, hint, section
from server.context import Context
from solver.reports import contingency, customers, hydrants
from solver.result.summary import Result


def operations(context: Context, result: Result) -> list[Component]:
    if not result.outage_check:
        return []
    units = context.units
    on_map = widgets.in_view("Show them on the map", layer="outages") if result.outages else None
    failures = [
        html.P([html.Strong(f"If {what}. "), f"{effect} {cure}"])
        for what, effect, cure in contingency.valve_failures(result, units).itertuples(index=False)
    ]
    return [
        section(
            "If a main bursts",
            html.P(contingency.in_short(result)),
            *map(widgets.flag, contingency.not_run(result)),
            long_table(context, result, "outages"),
            on_map,
            hint(contingency.method(result, units)),
        ),
        section("If a valve fails", *failures),
        section("Water age", html.P(customers.age(result)), hint(customers.AGE_METHOD)),
        _available_flow(context, result),
        section(
            "High pressure",
            html.P(customers.high_pressure(result, units)),
            long_table(context, result, "high pressure"),
        ),
    ]


def _available_flow(context: Context, result: Result) -> Component:
    if not result.available_flow:
        return None
    told = hint(hydrants.available_method(result, context.units))
    return section("Available fire flow", told, long_table(context, result, "available flow"))
