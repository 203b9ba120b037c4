"""The Optimise page: the settings, and the run as it goes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, State, callback, dcc, html, set_props

from pages.shared import bounds, form, runs, widgets
from pages.shared.element import own_minimum
from pages.shared.map import network_map, scheme_upload_area
from pages.shared.widgets import Component, hint, pressed
from server.context import Context, Query
from server.deployment import deployment
from solver.design.stored import unpacked
from solver.errors import InputError
from solver.options import OWN_SCHEME, SPECS, Options
from solver.problem.scheme import checking

_TITLES = {
    "Service": "Service to customers",
    "Sites": "Where valves may go",
    "Closures": "Which links may be closed",
    "Zone": "What AZP counts",
    "Search": "Search",
    "Checks": "Cases in service",
    "Fire": "Fire",
    "Worth": "Costs and leakage",
    "Hand-over": "Hand-over",
}
# The lists that a link can be put on from the map, each with those that it then leaves.
_RULED_OUT = {
    "force": ("forbid", "close"),
    "forbid": ("force",),
    "close": ("force", "keep_open"),
    "keep_open": ("close",),
}


def layout(context: Context, _: Query) -> Component:
    def group(name: str) -> Component:
        names = [option for option, spec in SPECS.items() if spec.group == name]
        if not context.problem.retunable.any() and not context.options.retune_existing:
            names = [option for option in names if option != "retune_existing"]
        return html.Div(form.fields(context, names), className="stack")

    groups = dict.fromkeys(
        spec.group for spec in SPECS.values() if spec.group not in ("Scheme", OWN_SCHEME)
    )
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
            "Click a pipe on the map to force or forbid a valve or a closure, "
            "or a junction to give it a minimum of its own."
        ),
        dmc.Accordion(more, id="more-settings", className="more"),
        None if deployment().demo else _own_scheme(context),
        dcc.Store(id="card-kind", data="optimise"),
    ]
    shown = network_map(context, {"today": ""}, bounds.marks(context, bounds.events_of(context)))
    return widgets.workspace([shown, bounds.bounds_chart(context)], panel)


def _own_scheme(context: Context) -> Component:
    told = (
        "It is assessed as it is, under the settings above, and gets the same verdict and files. "
        "Give a table's unit in its heading, as in “setting (psi)”, or else it is metres."
    )
    return widgets.section("Or check a scheme of your own", hint(told), scheme_upload_area(context))


@callback(
    Input("run", "n_clicks"), State("context", "data"), *form.FIELDS, prevent_initial_call=True
)
def run(clicks: int | None, query: str, *_: Any) -> None:
    if clicks:
        _launch(
            Context.of(query), "optimise", lambda options: replace(options, scheme="", improve="no")
        )


@callback(
    Input("own-scheme", "data"), State("context", "data"), *form.FIELDS, prevent_initial_call=True
)
def check(uploaded: dict[str, Any] | None, query: str, *_: Any) -> None:
    if uploaded:
        design = unpacked(str(uploaded["scheme"]))
        _launch(Context.of(query), "results", lambda o: checking(replace(o, improve="no"), design))


def _launch(context: Context, page: str, asked: Callable[[Options], Options]) -> None:
    try:
        runs.launch(context, asked(form.options_from_form(context)), page)
    except InputError as error:
        if form.mark(error) and error.option:
            set_props("more-settings", {"value": SPECS[error.option].group})
        raise


@callback(
    Input({"group": "optimise", "do": ALL, "about": ALL}, "n_clicks"),
    State({"group": "minimum", "page": ALL}, "value"),
    *(State(form.part("field", option), "value") for option in _RULED_OUT),
    State(form.part("table", "junction_minimums"), "data"),
    State(form.part("field", "boundary_valves"), "value"),
    State("context", "data"),
    prevent_initial_call=True,
)
def edit_from_map(_: Any, typed: list[Any], *states: Any) -> None:
    (do, name), (*lists, minimums, most_closures, query) = pressed(), states
    if do == "minimum":
        pressure = own_minimum(typed[0], Context.of(query).units)
        set_props(
            form.part("table", "junction_minimums"),
            {"data": [*(dict(minimums) | {name: pressure}).items()]},
        )
    else:
        ids = dict(zip(_RULED_OUT, lists, strict=True))
        for option in (do, *_RULED_OUT[do]):
            ids[option] = [each for each in ids[option] if each != name] + [name] * (option == do)
            set_props(form.part("field", option), {"value": ids[option]})
        if str(most_closures).strip().isdecimal() and int(most_closures) < len(ids["close"]):
            set_props(form.part("field", "boundary_valves"), {"value": str(len(ids["close"]))})
    set_props("more-settings", {"value": "Service" if do == "minimum" else SPECS[do].group})
