"""What finance will ask, and the files to hand over."""

from typing import Any

from dash import ALL, Input, State, callback, html

from pages.result_tabs.choices import sweep_offer
from pages.shared import form, trying, widgets
from pages.shared.widgets import Component, action, hint, pressed, section
from server.context import Context
from server.what_ifs import with_assumptions
from solver.assessment.notes import map_warnings
from solver.errors import InputError
from solver.options import SPECS
from solver.reports import sentences, sheets
from solver.result import Result
from solver.storage.archive import SUFFIX

_FILES = {
    "design.inp": "Your model with the valves added, in its own units",
    "report.html": "The whole scheme, ready to print",
    "valves.xlsx": "The schedule, zones, sizes, verdict and hydrants",
    "valves.csv": "The schedule and closures alone",
    "zones.csv": "The zones, in the order to build them",
    "design.geojson": "Valves, zones and junction pressures, for GIS",
    "result.json": "Every figure, for programs: always in SI",
    f"scenario{SUFFIX}": "This scenario, to open on another machine",
}


def assumptions(context: Context, *groups: str, more: tuple[str, ...] = ()) -> Component:
    names = [*more, *(name for name, spec in SPECS.items() if spec.group in groups)]
    buttons = [action("Update", "assume", "update", size="sm", variant="light")]
    told, result = [], context.result
    is_designed = result and result.has_design and not result.is_own_scheme
    if is_designed and context.options.in_service and any(SPECS[n].changes_design for n in names):
        buttons.append(action("Check this scheme", "assume", "keep", size="sm", variant="light"))
        told = [
            hint("Update designs again, so valves may move. The other button keeps them as set.")
        ]
    parts = [*form.fields(context, names), widgets.row(*buttons), *told]
    return section("Assumptions", html.Div(parts, className="stack"))


def worth(context: Context, result: Result) -> list[Component]:
    best = sentences.best_count(result)
    pays = [html.P(best)] if best else sweep_offer(context)
    return [
        section("What it is worth", widgets.table(sheets.worth(result, context.units)), *pays),
        assumptions(context, "Worth"),
    ]


def files(context: Context, _: Result) -> list[Component]:
    links = [
        html.Div(
            [widgets.download(name, context.link(f"download/{name}")), hint(text)], className="file"
        )
        for name, text in _FILES.items()
    ]
    warnings = map(widgets.flag, map_warnings(context.problem))
    return [section("To hand over", *links, *warnings), assumptions(context, "Hand-over")]


@callback(
    Input({"group": "assume", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    trying.TRIED,
    *form.FIELDS,
    prevent_initial_call=True,
)
def update_assumptions(_: Any, query: str, tried: Any, *__: Any) -> None:
    do, context = pressed()[0], Context.of(query)
    try:
        if result := context.result:
            kept = trying.ready_to_check(context, result.design) if do == "keep" else None
            what = with_assumptions(result, form.options_from_form(context), kept)
            trying.begin(context, what, tried)
    except InputError as error:
        if not form.mark(error):
            raise
