"""The Optimise page: the settings, and the run as it goes."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, State, callback, dcc, html, set_props

from pages.shared import bounds, form, runs, widgets
from pages.shared.element import own_minimum
from pages.shared.map import network_map
from pages.shared.widgets import Component, hint, pressed
from server.context import Context, Query
from solver.errors import InputError
from solver.options import SPECS

_TITLES = {
    "Service": "Service to customers",
    "Sites": "Where valves may go",
    "Zone": "What AZP counts",
    "Search": "Search",
    "Checks": "Cases in service",
    "Fire": "Fire",
    "Worth": "Costs and leakage",
    "Hand-over": "Hand-over",
}


def layout(context: Context, _: Query) -> Component:
    def group(name: str) -> Component:
        names = [option for option, spec in SPECS.items() if spec.group == name]
        if not context.problem.retunable.any() and not context.options.retune_existing:
            names = [option for option in names if option != "retune_existing"]
        return html.Div(form.fields(context, names), className="stack")

    groups = dict.fromkeys(spec.group for spec in SPECS.values() if spec.group != "Scheme")
    more = [
        dmc.AccordionItem(
            [dmc.AccordionControl(_TITLES.get(name, name)), dmc.AccordionPanel(group(name))],
            value=name,
        )
        for name in groups
    ]
    panel = [
        html.Div(runs.watcher(context, "optimise"), className="run-card"),
        html.Div([html.H1("Settings"), dmc.Button("Run", id="run", px="xl")], className="run-bar"),
        group("Scheme"),
        hint(
            "Click a pipe on the map to force or forbid a valve, "
            "or a junction to give it a minimum of its own."
        ),
        dmc.Accordion(more, id="more-settings", className="more"),
        dcc.Store(id="card-kind", data="optimise"),
    ]
    shown = network_map(context, {"today": ""}, bounds.marks(context, bounds.events_of(context)))
    return widgets.workspace([shown, bounds.bounds_chart(context)], panel)


@callback(
    Input("run", "n_clicks"), State("context", "data"), *form.FIELDS, prevent_initial_call=True
)
def run(clicks: int | None, query: str, *_: Any) -> None:
    if not clicks:
        return
    context = Context.of(query)
    try:
        runs.launch(context, form.options_from_form(context), "optimise")
    except InputError as error:
        if form.mark(error) and error.option:
            set_props("more-settings", {"value": SPECS[error.option].group})
        raise


@callback(
    Input({"group": "optimise", "do": ALL, "about": ALL}, "n_clicks"),
    State({"group": "minimum", "page": ALL}, "value"),
    State(form.part("field", "force"), "value"),
    State(form.part("field", "forbid"), "value"),
    State(form.part("table", "junction_minimums"), "data"),
    State("context", "data"),
    prevent_initial_call=True,
)
def edit_from_map(
    _: Any, typed: list[Any], force: list[str], forbid: list[str], minimums: Any, query: str
) -> None:
    do, name = pressed()
    if do == "minimum":
        pressure = own_minimum(typed[0], Context.of(query).units)
        set_props(
            form.part("table", "junction_minimums"),
            {"data": [*(dict(minimums) | {name: pressure}).items()]},
        )
    else:
        for option, ids in (("force", force), ("forbid", forbid)):
            kept = [each for each in ids if each != name]
            set_props(form.part("field", option), {"value": kept + [name] * (option == do)})
    set_props("more-settings", {"value": "Service" if do == "minimum" else "Sites"})
