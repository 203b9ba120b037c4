"""The Optimise page: the settings, and the run as it goes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, clientside_callback, dcc, html, set_props

from pages.shared import bounds, drafts, form, runs, widgets
from pages.shared.element import own_minimum
from pages.shared.map import network_map, scheme_upload_area
from pages.shared.shell import go
from pages.shared.widgets import Component, hint, pressed
from server.context import Context
from server.deployment import deployment
from server.links import Query
from solver.design.stored import unpacked
from solver.errors import InputError, listing
from solver.options import OWN_SCHEME, SPECS, Options, defaults_under
from solver.problem.scheme import checking
from solver.problem.sentences import converted

_TITLES = {
    "Service": "Service to customers",
    "Sites": "Where valves may go",
    "Closures": "Which links may be closed",
    "Zone": "What AZP counts",
    "Search": "Search",
    "Checks": "Cases in service",
    "Fire": "Fire",
    "Leakage": "Leakage",
    "Worth": "Costs",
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
        dmc.AccordionItem([_heading(context, name), dmc.AccordionPanel(group(name))], value=name)
        for name in groups
    ]
    typed_in = [
        s.group for n, s in SPECS.items() if s.group in groups and form.is_drafted(context, n)
    ]
    buttons = [
        dmc.Button("Reset", id="reset", variant="subtle", size="xs"),
        dmc.Button("Run", id="run", px="xl"),
    ]
    panel = [
        html.Div(runs.watcher(context, "optimise"), className="run-card"),
        html.Div([html.H1("Settings"), widgets.row(*buttons)], className="run-bar"),
        _fixed_sites(context),
        group("Scheme"),
        hint(
            "Click a pipe on the map to force or forbid a valve or a closure, "
            "or a junction to give it a minimum of its own."
        ),
        dmc.Accordion(more, id="more-settings", value=next(iter(typed_in), None), className="more"),
        None if deployment().demo else _own_scheme(context),
        dcc.Store(id="card-kind", data="optimise"),
    ]
    shown = network_map(
        context, {"today": "Today"}, bounds.marks(context, bounds.events_of(context))
    )
    return widgets.workspace([shown, bounds.bounds_chart(context)], panel)


def _heading(context: Context, group: str) -> Component:
    """It says what a closed group hides."""
    names = [n for n, spec in SPECS.items() if spec.group == group and n not in form.OF_WHAT_IFS]
    usual = defaults_under(form.in_form(context, "rules")[0])
    count = sum(form.in_form(context, name)[0] != usual[name] for name in names)
    badge = html.Span(f"{count} set", className="badge", **{"aria-hidden": "true"})
    return dmc.AccordionControl([_TITLES.get(group, group), badge if count else None])


def _fixed_sites(context: Context) -> Component:
    force, close = (form.in_form(context, name)[0] for name in ("force", "close"))
    told = [f"a valve on {listing(force)}"] * bool(force) + [f"{listing(close)} closed"] * bool(
        close
    )
    if not told:
        return None
    free = dmc.Button("Let it choose", id="free-sites", size="compact-xs", variant="light")
    text = f"A run keeps {' and '.join(told)}. "
    return html.Div(html.P([text, free], className="flag"), id="fixed-sites")


def _own_scheme(context: Context) -> Component:
    told = "It is assessed as it is, under the settings above, and gets the same verdict and files."
    upload = scheme_upload_area(context, "own-scheme")
    return widgets.section("Or check a scheme of your own", hint(told), upload)


def _afresh(options: Options) -> Options:
    """Without what only a what-if sets. A valve that is kept keeps its name."""
    kept = {*options.force, *options.close}
    names = tuple(f"{name}={link}" for link, name in options.name_of.items() if link in kept)
    return replace(options, improve="no", quick=False, names=names)


@callback(
    Input("reset", "n_clicks"), State("context", "data"), drafts.DRAFTS, prevent_initial_call=True
)
def reset(clicks: int | None, query: str, typed: Any) -> None:
    if clicks:
        drafts.forget(Context.of(query), "optimise", typed)
        go()


@callback(Input("free-sites", "n_clicks"), prevent_initial_call=True)
def free_sites(clicks: int | None) -> None:
    for option in ("force", "close") if clicks else ():
        set_props(form.part("field", option), {"value": []})
        set_props("fixed-sites", {"children": None})


clientside_callback(
    "(forbidden, forced, closed) => JSON.stringify({forbidden, forced, closed})",
    Output("map", "data-wishes"),
    *(Input(form.part("field", option), "value") for option in ("forbid", "force", "close")),
)


@callback(
    Input("run", "n_clicks"), State("context", "data"), *form.FIELDS, prevent_initial_call=True
)
def run(clicks: int | None, query: str, *_: Any) -> None:
    if clicks:
        _launch(Context.of(query), "optimise", lambda o: replace(_afresh(o), scheme=""))


@callback(
    Input("own-scheme", "data"), State("context", "data"), *form.FIELDS, prevent_initial_call=True
)
def check(uploaded: dict[str, Any] | None, query: str, *_: Any) -> None:
    if uploaded:
        design = unpacked(str(uploaded["scheme"]))
        _launch(
            Context.of(query), "results", lambda o: checking(replace(_afresh(o), names=()), design)
        )


def _launch(context: Context, page: str, asked: Callable[[Options], Options]) -> None:
    try:
        runs.launch(context, asked(form.options_from_form(context)), page)
    except InputError as error:
        if form.mark(error) and error.option:
            set_props("more-settings", {"value": SPECS[error.option].group})
        raise InputError(converted(str(error), context.problem.model, context.units)) from None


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
