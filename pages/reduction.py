"""The Reduction page: the full and the reduced network, and what each rule removed."""

import secrets
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

import dash_mantine_components as dmc
import numpy as np
import pandas as pd
from dash import (
    Input,
    Output,
    State,
    callback,
    clientside_callback,
    dcc,
    html,
    no_update,
    set_props,
)

from pages.shared import charts, entered, widgets
from pages.shared.element import selected
from pages.shared.long_lists import with_whole_lists
from pages.shared.map import network_map
from pages.shared.widgets import Component, hint, section
from server.context import Context
from server.deployment import deployment
from server.links import Query, last
from solver.hydraulics.reduction import Rule
from solver.inputs.options import checked
from solver.runtime.errors import counted, listing
from solver.storage.reductions import CLOSED, LADDER, NO_THRESHOLD, ReductionMap, stored_reduction

_RULES = {
    Rule.FOREST: ("Forest", "Branches, whose flow is known from their demand"),
    Rule.TRIVIAL_LOOP: ("Trivial loops", "Loops with no demand, in which nothing flows"),
    Rule.CONTRACTED: ("Contraction", "Pipes in series, merged into pseudo-links"),
}


def _own_threshold(context: Context) -> float:
    return float(context.form.values["elevation_threshold"])


def _thresholds(context: Context) -> list[float]:
    """The scenario's own takes the place of a step that would get the same label."""
    own = _own_threshold(context)
    return sorted([own, *(t for t in LADDER if _label(context, t) != _label(context, own))])


def _label(context: Context, threshold: float) -> str:
    shown = context.units.convert(threshold, "length")
    if threshold >= NO_THRESHOLD:
        return "none"
    return f"{shown:.2g}" if shown < 10 else f"{shown:.0f}"


def layout(context: Context, query: Query) -> Component:
    thresholds, chosen = _thresholds(context), _own_threshold(context)
    with suppress(ValueError):
        asked = checked("elevation_threshold", last(query, "threshold"))
        chosen = min(thresholds, key=lambda threshold: abs(threshold - asked))
    slider = dmc.Slider(
        id="threshold",
        value=thresholds.index(chosen),
        min=0,
        max=len(thresholds) - 1,
        marks=[{"value": k, "label": _label(context, t)} for k, t in enumerate(thresholds)],
        label=None,
        thumbLabel="Elevation threshold",
        m="xs",
        mb="xl",
    )
    panel = [
        html.H1("Model reduction"),
        hint(
            "Valves are first placed on a smaller network with the same hydraulics, "
            "and then moved onto real pipes."
        ),
        section(
            f"Elevation threshold ({context.units.label('length')})",
            slider,
            hint(
                "A pipe whose ends differ in elevation by more than this is kept, since a valve on "
                "it may do what no other can. A higher threshold leaves less to search."
            ),
        ),
        html.Div(id="pseudo-link", role="status"),
        html.Div(widgets.row(dmc.Loader(size="xs"), "Reducing the network…"), id="reduction"),
        dcc.Store(id="card-kind", data="none"),
        dcc.Store(id="thresholds", data=thresholds),
    ]
    views = {"full": "Full network", "reduced": "Reduced network"}
    return widgets.workspace(
        [network_map(context, views), entered.banner(context, "reduction")], panel
    )


@callback(
    Output("reduction", "children"),
    Input("threshold", "value"),
    Input("reduced", "data"),
    State("context", "data"),
)
def show_reduction(position: int, finished: dict[str, Any] | None, address: str) -> Component:
    context, store = Context.of(address), deployment().store
    thresholds = _thresholds(context)
    found = [stored_reduction(store, context.network.id, threshold) for threshold in thresholds]
    ready = [each for each in found if each]
    if len(ready) < len(found):
        if finished and finished["network"] == context.network.id and "error" in finished:
            return widgets.flag(finished["error"])
        if cluster := deployment().cluster:
            cluster.check()
        order = {"network": context.network.id, "threshold": _own_threshold(context)}
        set_props("reduce", {"data": order | {"nonce": secrets.token_hex(4)}})
        return no_update
    set_props("map", {"data-threshold": str(thresholds[position])})
    return _findings(context, ready, position)


def _findings(context: Context, every: list[ReductionMap], position: int) -> list[Component]:
    chosen, thresholds = every[position], _thresholds(context)
    before, after = int((chosen.rule != CLOSED).sum()), len(chosen.links)
    removed = {rule: int((chosen.rule == rule).sum()) for rule in _RULES}
    removed[Rule.CONTRACTED] -= after - int((chosen.rule == Rule.KEPT).sum())
    rows = [(name, f"{removed[rule]:,}", meaning) for rule, (name, meaning) in _RULES.items()]
    colours = [charts.DESIGN if each is chosen else charts.TODAY for each in every]
    bars = {
        "type": "bar",
        "x": [_label(context, threshold) for threshold in thresholds],
        "y": [len(each.links) for each in every],
        "marker": {"color": colours},
    }
    x = f"Threshold ({context.units.label('length')})"
    entry = urlencode({"elevation_threshold": f"{thresholds[position]:.15g}@m"}, safe="@")
    return [
        widgets.row(
            widgets.figure("Open links", f"{before:,}"),
            widgets.figure("After reduction", f"{after:,}"),
        ),
        widgets.table(pd.DataFrame(rows, columns=["Rule", "Links gone", "What it takes"])),
        section(
            "Size against threshold",
            charts.graph(charts.plot([bars], x, "Links", xaxis={"type": "category"}), 170),
        ),
        widgets.link_button(
            "Optimise with this threshold",
            f"{context.link('optimise', group='Search')}#{entry}",
        ),
    ]


@callback(
    Output("pseudo-link", "children"),
    Input("selection", "data"),
    Input("reduction", "children"),
    State("threshold", "value"),
    State("context", "data"),
)
def describe_link(selection: Any, _: Any, position: int, address: str) -> Component:
    return with_whole_lists(lambda: _described(Context.of(address), selection, position))


def _described(context: Context, selection: Any, position: int) -> Component:
    model = context.problem.model
    kind, link = selected(model, selection)
    found = stored_reduction(deployment().store, context.network.id, _thresholds(context)[position])
    if kind != "link" or found is None:
        return _pseudo_links(context, found) if found else None
    if found.rule[link] != Rule.CONTRACTED or found.owner[link] < 0:
        fate = (
            "is kept as it is" if found.rule[link] == Rule.KEPT else "is not in the reduced network"
        )
        return [widgets.flag(f"{model.link_ids[link]} {fate}."), _pseudo_links(context, found)]
    pipes = [model.link_ids[each] for each in np.flatnonzero(found.owner == found.owner[link])]
    return widgets.flag(
        f"This pseudo-link stands for {counted(len(pipes), 'pipe')}: {listing(pipes)}."
    )


def _pseudo_links(context: Context, found: ReductionMap) -> Component:
    """The longest few, or why there are none."""
    model, day = context.problem.model, context.problem.day
    contracted = np.flatnonzero((found.rule == Rule.CONTRACTED) & (found.owner >= 0))
    if not len(contracted):
        degree = np.bincount(model.ends.ravel(), minlength=len(model.node_ids))
        idle = int((day.supplied & ~day.served & (degree == 2)).sum())
        why = "Here every such junction has demand, so no threshold gives any."
        if idle:
            why = (
                f"Here each such junction ({idle:,} in all) is on a branch, beside a pump or a "
                "valve, or beside a pipe that is steeper than the threshold."
            )
        return widgets.flag(
            "There are no pseudo-links. One stands for pipes in series whose junctions have no "
            f"demand. {why}"
        )
    _, firsts, sizes = np.unique(found.owner[contracted], return_index=True, return_counts=True)
    names = [model.link_ids[k] for k in contracted[firsts[np.argsort(-sizes, kind="stable")[:4]]]]
    told = (
        f"{counted(len(sizes), 'pseudo-link')} in all. Click one on the reduced map to light up "
        "the pipes behind it, or try:"
    )
    return html.Div([hint(told), widgets.row(*(widgets.on_map(n, "link", n) for n in names))])


clientside_callback(
    "(position, thresholds) => { valveplan.view.set({threshold: thresholds[position]}, true); }",
    Input("threshold", "value"),
    State("thresholds", "data"),
    prevent_initial_call=True,
)
