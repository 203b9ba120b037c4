"""The verdict, case by case."""

import dash_mantine_components as dmc
import pandas as pd
from dash import html

from pages.result_tabs.approval import assumptions
from pages.result_tabs.operations import operations
from pages.shared import widgets
from pages.shared.long_tables import long_table
from pages.shared.widgets import Component, hint, section
from server.context import Context
from server.map_data import cases as known_cases
from solver.problem.cases.fires import Fires
from solver.reports import hydrants, service, sheets
from solver.result.summary import Result
from solver.units import HOUR
from solver.verify.shortfalls import Shortfall
from solver.verify.verdict import CaseOutcome

_HYDRANTS = {"Lost hydrants": hydrants.LOST, "Weak hydrants": hydrants.WEAK}


def checks(context: Context, result: Result) -> list[Component]:
    units = context.units
    outcomes = result.verdict.cases
    worst = [([*each.worst], each.failing) for each in outcomes]
    maps = [
        _on_the_map(each) if each.case in known_cases(context, result) else None
        for each in outcomes
    ]
    listed = _cases(service.cases(result, units), worst, maps) or [hint(service.headline(result))]
    return [
        section("In service", hint(f"{service.METHOD} {service.rules(result, units)}"), *listed),
        *(_hydrants(context, result, title) for title in _HYDRANTS),
        *(operations(context, result) or _of_an_earlier_version(context, result)),
        section("Sources and pumps", widgets.table(sheets.supply(result, units))),
        assumptions(context, "checks", more=("in_service", "main_pressure")),
    ]


def _of_an_earlier_version(context: Context, result: Result) -> list[Component]:
    """Its result has no outages."""
    shut = service.fails_shut(result, context.units)
    return [section("If a valve fails shut", widgets.table(shut))] if len(shut) else []


def _on_the_map(outcome: CaseOutcome) -> Component:
    """At the hour of its worst shortfall, if it has one."""
    hour = {"hour": outcome.worst[0].time_s / HOUR} if outcome.worst else {}
    layer = "fire" if outcome.case == Fires.name else "spare"
    return widgets.in_view("Map", layer=layer, case=outcome.case, **hour)


def _cases(
    frame: pd.DataFrame, worst: list[tuple[list[Shortfall], int]], maps: list[Component]
) -> list[Component]:
    listed = []
    for k, (title, outcome, detail) in enumerate(frame.itertuples(index=False)):
        colour = {"Fails": "orange", "Holds": "teal"}.get(outcome, "gray")
        badge = dmc.Badge(outcome, color=colour, variant="light")
        heading = widgets.row(html.Strong(title), badge, *maps[k : k + 1])
        names = dict.fromkeys(each.junction for found, _ in worst[k : k + 1] for each in found)
        buttons = [widgets.on_map(name, "node", name) for name in names]
        if any(found and failing > len(found) for found, failing in worst[k : k + 1]):
            buttons.append(hint("These are the worst. The map has them all, in red."))
        listed.append(html.Div([heading, hint(detail), widgets.row(*buttons)], className="check"))
    return listed


def _hydrants(context: Context, result: Result, title: str) -> Component:
    table = long_table(context, result, title)
    return None if table is None else section(title, hint(_HYDRANTS[title]), table)
