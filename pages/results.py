"""The Results page: the answer, before and after, and what-ifs."""

from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, clientside_callback, dcc, html

from pages.result_tabs import TABS
from pages.result_tabs.service import banner
from pages.shared import bounds, runs, widgets
from pages.shared.element import own_minimum
from pages.shared.map import critical_mark, network_map, valve_marks
from pages.shared.widgets import Component, action, hint, pressed
from server.context import Context, Query, last
from solver.design.stored import unpacked
from solver.options import Options
from solver.problem.scheme import checking
from solver.reports import sentences
from solver.result import Result


def layout(context: Context, query: Query) -> Component:
    result = context.result
    if result is None:
        return _no_result(context)
    units = context.units
    answer = html.Div(
        [
            html.H1(sentences.headline(result, units), id="headline", title=sentences.AZP),
            *banner(context, result),
            *map(widgets.flag, sentences.flags(result, units)),
            hint("Replayed in EPANET. Click a pipe to force, move or forbid a valve, or close it."),
        ],
        className="answer",
    )
    marks = [*valve_marks(result), critical_mark(result.critical_junction)]
    views = {
        "today": f"Today: AZP {units.show(result.azp_before_m)}",
        "after": f"Design: AZP {units.show(result.azp_after_m)}",
    }
    maps = network_map(context, views, marks, zones=[zone.id for zone in result.zones or []])
    tab = last(query, "tab") if last(query, "tab") in TABS else next(iter(TABS))
    tabs = dmc.TabsList([dmc.TabsTab(label, value=key) for key, (label, _) in TABS.items()])
    panel = [
        dmc.Tabs(tabs, id="tab", value=tab, className="tabs"),
        html.Div(TABS[tab][1](context, result), id="tab-content"),
        dcc.Store(id="card-kind", data="results"),
    ]
    return widgets.workspace([answer, maps], panel)


def _no_result(context: Context) -> Component:
    if context.run is None:
        text = f"Nothing has been run for {context.network.name} with these settings."
        settings = widgets.link_button("Settings", context.link("optimise"), "default")
        return widgets.empty_state(
            "No result yet", text, action("Run", "run", "start", "results", size="sm"), settings
        )
    panel = [
        html.Div(runs.watcher(context, "results"), className="run-card"),
        hint("The result appears here as soon as it is ready."),
        dcc.Store(id="card-kind", data="network"),
    ]
    marks = bounds.marks(context, bounds.events_of(context))
    return widgets.workspace([network_map(context, {"today": ""}, marks)], panel)


@callback(
    Output("tab-content", "children"),
    Input("tab", "value"),
    State("context", "data"),
    prevent_initial_call=True,
)
def show_tab(tab: str, query: str) -> Component:
    context = Context.of(query)
    return TABS[tab][1](context, context.result) if context.result else None


clientside_callback(
    "tab => { valveplan.view.set({tab}); }", Input("tab", "value"), prevent_initial_call=True
)


def what_if(result: Result, do: str, about: str) -> Options:
    """Those about a valve give every site, so that only the settings are left to choose."""
    options = replace(result.problem.options, sweep=False)
    if do == "service":
        return replace(options, in_service=True)
    if do == "waive":
        return replace(options, waive=(*options.waive, about))
    if do == "improve":
        return replace(options, improve=about)
    if do == "open":
        design = unpacked(result.side_by_side[int(about)].scheme)
        return checking(replace(options, improve="no"), design, keep_control=True)
    options = replace(
        options, scheme="", improve="no", valves=max(options.valves, not result.has_design)
    )
    if do == "forbid":
        return replace(options, force=_but(options.force, about), forbid=(*options.forbid, about))
    if do == "keep_open":
        return replace(
            options, close=_but(options.close, about), keep_open=(*options.keep_open, about)
        )
    pipes, closed = [v.pipe for v in result.valves], [v.pipe for v in result.closures]
    if do in ("runners_up", "sweep"):
        row = (result.sweep if do == "sweep" else result.runners_up)[int(about)]
        pipes, closed = list(row.pipes), list(row.closed)
    elif do == "remove":
        pipes.remove(about)
    elif do in ("force", "close"):
        (pipes if do == "force" else closed).append(about)
    else:
        pipes[int(do.removeprefix("move "))] = about
    return replace(
        options,
        valves=len(pipes),
        force=tuple(pipes),
        forbid=_but(options.forbid, *pipes),
        boundary_valves=len(closed),
        close=tuple(closed),
        keep_open=_but(options.keep_open, *closed),
    )


def _but(ids: tuple[str, ...], *left_out: str) -> tuple[str, ...]:
    return tuple(each for each in ids if each not in left_out)


@callback(
    Input({"group": "results", "do": ALL, "about": ALL}, "n_clicks"),
    State({"group": "minimum", "page": ALL}, "value"),
    State("context", "data"),
    prevent_initial_call=True,
)
def try_what_if(_: Any, typed: list[Any], query: str) -> None:
    (do, about), context = pressed(), Context.of(query)
    if do == "minimum":
        pressure = own_minimum(typed[0], context.units)
        minimums = dict(context.options.junction_minimums) | {about: pressure}
        runs.launch(
            context, replace(context.options, junction_minimums=tuple(minimums.items())), "results"
        )
    elif context.result:
        runs.launch(context, what_if(context.result, do, about), "results")
