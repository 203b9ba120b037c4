"""The Optimise page: the settings, and the run as it goes."""

from dataclasses import replace
from typing import Any

from dash import ALL, Input, State, callback, dcc, html

from pages.shared import bounds, entered, form, groups, runs, widgets
from pages.shared.map import network_map
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, pressed
from server.context import Context
from server.deployment import deployment
from server.entry_changes import with_link_on
from server.links import Query, last
from solver.design.stored import unpacked
from solver.problem.scheme import checking
from solver.runtime.errors import InputError


def layout(context: Context, query: Query) -> Component:
    buttons = [
        html.Button("Reset", className="button small", **{"data-discard": ""}),
        action("Run", "run", "start", "optimise", size="sm", px="xl"),
    ]
    panel = [
        html.Div(runs.watcher(context, "optimise"), className="run-card"),
        html.Div([html.H1("Settings"), widgets.row(*buttons)], className="run-bar"),
        _scheme_on_show(context),
        groups.fixed_sites(context),
        groups.group(context, groups.MAIN),
        hint(
            "Click a pipe on the map to force or forbid a valve or a closure, "
            "or a junction to give it a minimum of its own."
        ),
        groups.folded(context, last(query, "group")),
        None if deployment().demo else _own_scheme(context),
        dcc.Store(id="card-kind", data="optimise"),
    ]
    marks = bounds.marks(context, bounds.events_of(context))
    shown = network_map(context, {"today": "Today"}, marks, follows_entries=True)
    stage = [shown, bounds.bounds_chart(context), entered.banner(context, "optimise")]
    return widgets.workspace(stage, panel)


def _scheme_on_show(context: Context) -> Component:
    if not context.options.scheme:
        return None
    told = "This scenario has valve settings of your own. Run makes a new design in their place. "
    keep = action(
        "Check mine instead", "run", "as asked", "results", size="compact-xs", variant="light"
    )
    return html.P([told, keep], className="flag")


def _own_scheme(context: Context) -> Component:
    told = "It is assessed as it is, under the settings above, and gets the same verdict and files."
    upload = form.scheme_field(context, "own-scheme")
    return widgets.section("Or check a scheme of your own", hint(told), upload)


@callback(Input("own-scheme", "data"), State("context", "data"), prevent_initial_call=True)
def check(uploaded: dict[str, Any] | None, address: str) -> None:
    if not uploaded:
        return
    context = Context.of(address)
    try:
        asked = replace(context.form.options(), improve="no", quick=False, names=uploaded["names"])
        runs.launch(context, checking(asked, unpacked(str(uploaded["scheme"]))), "results")
    except InputError as error:
        entered.show_error(context, error, "optimise")


@callback(
    Input({"group": "optimise", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    prevent_initial_call=True,
)
def edit_from_map(_: Any, address: str) -> None:
    option, link = pressed()
    go(entries=with_link_on(Context.of(address), option, link), field=option)
