"""The Results page: the answer, before and after, and what-ifs."""

from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, clientside_callback, dcc, html

from pages.result_tabs import TABS
from pages.shared import bounds, entered, runs, trying, widgets
from pages.shared.answer import answer
from pages.shared.long_lists import with_whole_lists
from pages.shared.map import critical_mark, network_map, valve_marks
from pages.shared.widgets import Component, action, hint, pressed
from server import what_ifs
from server.context import Context
from server.links import Query, last
from server.settings_table import with_typed
from solver.inputs.options import Options
from solver.result.summary import Result


def layout(context: Context, query: Query) -> Component:
    result = context.result
    if result is None:
        return _no_result(context)
    marks = [*valve_marks(result), critical_mark(result.critical_junction)]
    views = {"today": "Today", "after": "With the scheme"}
    maps = network_map(context, views, marks, zones=[zone.id for zone in result.zones])
    tab = last(query, "tab") if last(query, "tab") in TABS else next(iter(TABS))
    tabs = dmc.TabsList([dmc.TabsTab(label, value=key) for key, (label, _) in TABS.items()])
    panel = [
        dmc.Tabs(tabs, id="tab", value=tab, className="tabs", variant="pills"),
        html.Div(TABS[tab][1](context, result), id="tab-content"),
        dcc.Store(id="card-kind", data="results"),
    ]
    apply = action("Use them", "apply", "update", "entries", variant="light")
    stage = [answer(context, result), maps, entered.banner(context, "results", apply)]
    return widgets.workspace([*stage, *trying.parts()], panel)


def _no_result(context: Context) -> Component:
    if context.run is None:
        text = f"Nothing has been run for {context.network.name} with these settings."
        settings = widgets.link_button("Settings", context.link("optimise"), "default")
        run = action("Run", "run", "as asked", "results", size="sm")
        told = widgets.empty_state("No result yet", text, run, settings)
        listed = html.Div(entered.banner(context, "network"), className="under-empty")
        return html.Div([told, listed])
    is_coming = context.run.status().active
    panel = [
        html.Div(runs.watcher(context, "results"), className="run-card"),
        hint("The result appears here as soon as it is ready.") if is_coming else None,
        dcc.Store(id="card-kind", data="network"),
    ]
    shown = network_map(
        context, {"today": "Today"}, bounds.marks(context, bounds.events_of(context))
    )
    stage = [shown, bounds.bounds_chart(context), entered.banner(context, "network")]
    return widgets.workspace(stage, panel, panel_first=True)


@callback(
    Output("tab-content", "children"),
    Input("tab", "value"),
    State("context", "data"),
    prevent_initial_call=True,
)
def show_tab(tab: str, address: str) -> Component:
    context = Context.of(address)
    if not context.result:
        return None
    return with_whole_lists(partial(TABS[tab][1], context, context.result))


clientside_callback(
    "tab => { valveplan.showTab(tab); }", Input("tab", "value"), prevent_initial_call=True
)


@callback(
    Input({"group": "results", "do": ALL, "about": ALL}, "n_clicks"),
    Input({"group": "card", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    trying.TRIED,
    prevent_initial_call=True,
)
def try_what_if(_: Any, __: Any, address: str, tried: Any) -> None:
    (do, about), context = pressed(), Context.of(address)
    if result := context.result:
        trying.attempt(context, lambda asked: what_ifs.what_if(result, asked, do, about), tried)


@callback(
    Input({"group": "apply", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    trying.TRIED,
    prevent_initial_call=True,
)
def apply_entries(_: Any, address: str, tried: Any) -> None:
    """Each of these buttons uses all that has been entered, on whichever tab or page."""
    do, context = pressed()[0], Context.of(address)
    if result := context.result:
        trying.attempt(context, partial(_with_entries, context, result, do), tried)


def _with_entries(context: Context, result: Result, do: str, asked: Options) -> what_ifs.WhatIf:
    if typed := context.form.settings:
        design = trying.ready_to_check(context, with_typed(result, typed))
        links = {link for link, _ in typed}
        valves = [valve.id for valve in result.all_valves if valve.pipe in links]
        kind = "set anyway" if do == "set anyway" else "set"
        return what_ifs.with_settings(result, asked, design, valves, kind)
    kept = trying.ready_to_check(context, result.design) if do == "keep" else None
    return what_ifs.with_entries(result, asked, kept)
