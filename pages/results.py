"""The Results page: the answer, before and after, and what-ifs."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, clientside_callback, dcc, html

from pages.result_tabs import TABS
from pages.shared import bounds, drafts, runs, trying, widgets
from pages.shared.answer import answer
from pages.shared.element import own_minimum
from pages.shared.map import critical_mark, network_map, valve_marks
from pages.shared.widgets import Component, action, hint, pressed
from server import what_ifs
from server.context import Context
from server.links import Query, last
from solver.errors import InputError


def layout(context: Context, query: Query) -> Component:
    result = context.result
    if result is None:
        return _no_result(context)
    marks = [*valve_marks(result), critical_mark(result.critical_junction)]
    views = {"today": "Today", "after": "With the scheme"}
    maps = network_map(context, views, marks, zones=[zone.id for zone in result.zones or []])
    tab = last(query, "tab") if last(query, "tab") in TABS else next(iter(TABS))
    tabs = dmc.TabsList([dmc.TabsTab(label, value=key) for key, (label, _) in TABS.items()])
    panel = [
        dmc.Tabs(tabs, id="tab", value=tab, className="tabs", variant="pills"),
        html.Div(TABS[tab][1](context, result), id="tab-content"),
        dcc.Store(id="card-kind", data="results"),
    ]
    return widgets.workspace([answer(context, result), maps, *trying.parts()], panel)


def _no_result(context: Context) -> Component:
    if context.run is None:
        text = f"Nothing has been run for {context.network.name} with these settings."
        settings = widgets.link_button("Settings", context.link("optimise"), "default")
        return widgets.empty_state(
            "No result yet", text, action("Run", "run", "start", "results", size="sm"), settings
        )
    is_coming = context.run.status().active
    panel = [
        html.Div(runs.watcher(context, "results"), className="run-card"),
        hint("The result appears here as soon as it is ready.") if is_coming else None,
        dcc.Store(id="card-kind", data="network"),
    ]
    shown = network_map(
        context, {"today": "Today"}, bounds.marks(context, bounds.events_of(context))
    )
    return widgets.workspace([shown, bounds.bounds_chart(context)], panel, panel_first=True)


@callback(
    Output("tab-content", "children"),
    Input("tab", "value"),
    State("context", "data"),
    drafts.DRAFTS,
    prevent_initial_call=True,
)
def show_tab(tab: str, query: str, typed: Any) -> Component:
    context = drafts.restored(Context.of(query), "results", typed)
    return TABS[tab][1](context, context.result) if context.result else None


clientside_callback(
    "tab => { valveplan.showTab(tab); }", Input("tab", "value"), prevent_initial_call=True
)


@callback(
    Input({"group": "results", "do": ALL, "about": ALL}, "n_clicks"),
    Input({"group": "card", "do": ALL, "about": ALL}, "n_clicks"),
    State({"group": "minimum", "page": ALL}, "value"),
    State("context", "data"),
    trying.TRIED,
    prevent_initial_call=True,
)
def try_what_if(_: Any, __: Any, typed: list[Any], query: str, tried: Any) -> None:
    (do, about), context = pressed(), Context.of(query)
    if not (result := context.result):
        return
    try:
        if do == "minimum":
            what = what_ifs.with_minimum(result, about, own_minimum(typed[0], context.units))
        else:
            what = what_ifs.what_if(result, do, about)
        trying.begin(context, what, tried)
    except InputError as error:
        trying.refuse(context, "That cannot be done", str(error))
