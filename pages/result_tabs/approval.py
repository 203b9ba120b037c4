"""What operations, the fire service and finance will ask, and the files to give them."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, State, callback, html

from pages.shared import form, runs, widgets
from pages.shared.widgets import Component, action, hint, pressed, section
from server.context import Context
from solver.assessment.notes import map_warnings
from solver.errors import InputError
from solver.options import SPECS
from solver.reports import sentences, sheets
from solver.result import Result
from solver.storage.archive import SUFFIX

_FILES = {
    "design.inp": "Your model with the valves added, for EPANET",
    "report.html": "The whole scheme, ready to print",
    "valves.xlsx": "The schedule, duty, checks and supply",
    "valves.csv": "The schedule alone",
    "design.geojson": "Valves and junction pressures, for GIS",
    "result.json": "Every figure, in SI units",
    f"scenario{SUFFIX}": "This scenario, to open on another machine",
}


def _assumptions(context: Context, group: str, *more: str) -> Component:
    names = [*(name for name, spec in SPECS.items() if spec.group == group), *more]
    button = action("Update", "assume", "update", size="sm", variant="light")
    return section(
        "Assumptions",
        html.Div([*form.fields(context, names), widgets.row(button)], className="stack"),
    )


def checks(context: Context, result: Result) -> list[Component]:
    frame, listed = sheets.checks(result, context.units), []
    for (title, outcome, detail), check in zip(
        frame.itertuples(index=False), result.stress_checks, strict=True
    ):
        colour = {"Fails": "orange", "Holds": "teal"}.get(outcome, "gray")
        worst = [
            widgets.on_map(each.junction, "node", each.junction) for each in (check.worst or [])[:6]
        ]
        if (more := (check.failing or 0) - len(worst)) > 0:
            worst.append(hint(f"and {more:,} more"))
        heading = widgets.row(html.Strong(title), dmc.Badge(outcome, color=colour, variant="light"))
        listed.append(html.Div([heading, hint(detail), widgets.row(*worst)], className="check"))
    return [
        section(
            "Stress checks",
            hint(
                "Each is replayed in EPANET with and without the design, "
                "to show what fails only with it."
            ),
            *(listed or [hint("There are no valves to check.")]),
        ),
        section("Sources and pumps", widgets.table(sheets.supply(result, context.units))),
        _assumptions(context, "Checks", "hold_peak_day"),
    ]


def worth(context: Context, result: Result) -> list[Component]:
    best = sentences.best_count(result)
    pays = (
        html.P(best)
        if best
        else hint("To find the number of valves that pays best, run a sweep under Choices.")
    )
    return [
        section("What it is worth", widgets.table(sheets.worth(result, context.units)), pays),
        _assumptions(context, "Worth"),
    ]


def files(context: Context, _: Result) -> list[Component]:
    links = [
        html.Div(
            [widgets.download(name, context.link(f"download/{name}")), hint(text)], className="file"
        )
        for name, text in _FILES.items()
    ]
    warnings = map(widgets.flag, map_warnings(context.problem))
    return [section("To hand over", *links, *warnings), _assumptions(context, "Hand-over")]


@callback(
    Input({"group": "assume", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    *form.FIELDS,
    prevent_initial_call=True,
)
def update_assumptions(_: Any, query: str, *__: Any) -> None:
    pressed()
    context = Context.of(query)
    try:
        runs.launch(context, form.options_from_form(context), "results")
    except InputError as error:
        if not form.mark(error):
            raise
