"""The verdict, case by case, and what holds the design back."""

import dash_mantine_components as dmc
import pandas as pd
from dash import html

from pages.result_tabs.approval import assumptions
from pages.shared import widgets
from pages.shared.widgets import Component, action, hint, section
from server.context import Context
from solver.assessment.stress import Shortfall
from solver.reports import service, sheets
from solver.result import Result

_SHOWN = 6  # junctions, of a case that fails
_ROWS = 12  # of a table of hydrants


def banner(context: Context, result: Result) -> list[Component]:
    """What goes right under the AZP."""
    holds, advice = result.verdict and result.verdict.holds, service.cost(result, context.units)
    told = [html.Span(service.headline(result))]
    if not result.verdict:
        told.append(action("Check it", "run", "check", "results", variant="light"))
    elif advice and not context.options.in_service:
        told.append(action("Design for service", "results", "service", variant="light"))
        advice = None
    verdict = html.P(told, id="verdict", className="verdict holds" if holds else "verdict")
    return [verdict, *([html.P(advice, className="cost")] if advice else [])]


def checks(context: Context, result: Result) -> list[Component]:
    units, shut = context.units, service.fails_shut(result, context.units)
    if result.verdict:
        outcomes = result.verdict.cases
        worst = [([*each.worst], each.failing) for each in outcomes]
        listed = _cases(service.cases(result, units), worst)
    else:
        worst = [(each.worst or [], each.failing or 0) for each in result.stress_checks]
        listed = _cases(sheets.checks(result, units), worst)
    return [
        section("In service", hint(service.METHOD), *listed),
        _limits(context, result),
        _hydrants("Lost hydrants", service.lost_hydrants(result, units)),
        _hydrants("Weak hydrants", service.weak_hydrants(result, units), hint(service.WEAK)),
        section("If a valve fails shut", widgets.table(shut)) if len(shut) else None,
        section("Sources and pumps", widgets.table(sheets.supply(result, units))),
        assumptions(context, "Checks", "Fire", more=("in_service", "hold_peak_day")),
    ]


def _cases(frame: pd.DataFrame, worst: list[tuple[list[Shortfall], int]]) -> list[Component]:
    listed = []
    for k, (title, outcome, detail) in enumerate(frame.itertuples(index=False)):
        colour = {"Fails": "orange", "Holds": "teal"}.get(outcome, "gray")
        heading = widgets.row(html.Strong(title), dmc.Badge(outcome, color=colour, variant="light"))
        names = dict.fromkeys(each.junction for found, _ in worst[k : k + 1] for each in found)
        buttons = [widgets.on_map(name, "node", name) for name in list(names)[:_SHOWN]]
        listed.append(html.Div([heading, hint(detail), widgets.row(*buttons)], className="check"))
    return listed


def _limits(context: Context, result: Result) -> Component:
    frame = service.limits(result, context.units)
    if not len(frame):
        return None
    rows = [
        [
            widgets.on_map(limit, "node", junction),
            cost,
            action(f"Waive {junction}", "results", "waive", junction, variant="light"),
        ]
        for limit, cost, junction in frame.itertuples(index=False)
    ]
    return section(
        "What holds it back",
        hint("Each cost is what these valves would gain if that junction alone were set aside."),
        widgets.table_of(["Limit", "Cost in AZP", ""], rows),
    )


def _hydrants(title: str, frame: pd.DataFrame, *notes: Component) -> Component:
    if not len(frame):
        return None
    rows = [
        [widgets.on_map(name, "node", name), *rest]
        for name, *rest in frame[:_ROWS].itertuples(index=False)
    ]
    more = [hint(f"The workbook has all {len(frame):,}.")] * (len(frame) > _ROWS)
    return section(title, *notes, widgets.table_of(list(frame.columns), rows), *more)
