"""The card for the selected node or link: its figures, its day, and what can be done with it."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import MATCH, Input, Output, State, callback, html

from pages.shared import charts, form
from pages.shared.widgets import Component, action, hint, read_back, row
from server.context import Context
from solver.epanet.model import LinkKind, Model, NodeKind
from solver.errors import InputError
from solver.options import number_in_field
from solver.units import Units

_OWN_MINIMUM = "Its own minimum"
_LINK_NAMES = {
    LinkKind.PIPE: "Pipe",
    LinkKind.CHECK_VALVE_PIPE: "Check-valve pipe",
    LinkKind.PUMP: "Pump",
}


def selected(model: Model, selection: Any) -> tuple[str, int]:
    """`node` or `link` and its index, or an empty kind."""
    kind, _, name = str(selection).partition(":")
    index = {"node": model.node_index, "link": model.link_index}.get(kind, {}).get(name)
    return ("", -1) if index is None else (kind, index)


@callback(
    Output("element", "children"),
    Input("selection", "data"),
    Input("context", "data"),
    State("card-kind", "data"),
)
def show_element(selection: Any, query: str, page: str) -> Component:
    if not selection or page == "none":
        return None
    context = Context.of(query)
    kind, index = selected(context.problem.model, selection)
    if not kind:
        return None
    title, facts, chart = (_node if kind == "node" else _link)(context, index, page == "results")
    close = html.Button("×", className="close", **{"data-select": "", "aria-label": "Close"})
    buttons = []
    if page in ("results", "optimise"):
        buttons = (_node_actions if kind == "node" else _link_actions)(context, index, page)
    return html.Div([close, html.H2(title), hint(facts), row(*buttons), chart], className="card")


def _chart(context: Context, with_design: bool, series: Any, kind: str, label: str) -> Component:
    problem, units = context.problem, context.units
    runs = [("Today", problem.today, charts.TODAY)]
    if with_design and context.result:
        runs.append(("Design", context.result.after, charts.DESIGN))
    traces = [
        charts.run_steps(name, problem.model, run, units.convert(series(run), kind), colour)
        for name, run, colour in runs
    ]
    return charts.day_graph(problem.model, traces, f"{label} ({units.label(kind)})", 150)


def _node(context: Context, node: int, with_design: bool) -> tuple[str, str, Component]:
    problem, model, units = context.problem, context.problem.model, context.units
    kind = NodeKind(model.node_kind[node])
    title = f"{kind.name.capitalize()} {model.node_ids[node]}"
    facts = f"Elevation {units.show(model.elevation[node], 'length')}"
    if kind != NodeKind.JUNCTION:
        datum, label = (model.elevation[node], "Level") if kind == NodeKind.TANK else (0, "Head")
        return (
            title,
            facts,
            _chart(context, with_design, lambda run: run.head[:, node] - datum, "length", label),
        )
    if not problem.day.supplied[node]:
        return title, f"{facts}. It is cut off from every source.", None
    demand = problem.today.mean(problem.today.delivered[:, node])
    facts += f" · mean demand {units.show(demand, 'flow', 2)}"
    facts += f" · minimum {units.show(problem.day.required[node])}"
    ground = model.elevation[node]
    return (
        title,
        facts,
        _chart(
            context, with_design, lambda run: run.head[:, node] - ground, "pressure", "Pressure"
        ),
    )


def _link(context: Context, link: int, with_design: bool) -> tuple[str, str, Component]:
    model, units = context.problem.model, context.units
    kind = LinkKind(model.link_kind[link])
    start, end = (model.node_ids[node] for node in model.ends[link])
    facts = f"From {start} to {end}"
    if kind != LinkKind.PUMP:
        facts += f" · {units.show(model.diameter[link], 'diameter', 0)}"
    if model.is_pipe[link]:
        facts += f" · {units.show(model.length[link], 'length', 0)} long"
    title = f"{_LINK_NAMES.get(kind, kind.name)} {model.link_ids[link]}"
    return title, facts, _chart(context, with_design, lambda run: run.flow[:, link], "flow", "Flow")


def _node_actions(context: Context, node: int, page: str) -> list[Component]:
    problem, units = context.problem, context.units
    if not problem.day.supplied[node]:
        return []
    name, now = problem.model.node_ids[node], problem.day.required[node] - problem.options.margin
    field = dmc.TextInput(
        id={"group": "minimum", "page": page},
        label=f"{_OWN_MINIMUM} ({units.label('pressure')})",
        value=f"{np.round(units.convert(now, 'pressure'), 2):g}",
        autoComplete="off",
        size="xs",
        w=150,
    )
    button = action(
        "Set and run" if page == "results" else "Set", page, "minimum", name, variant="light"
    )
    told = read_back({"group": "minimum-read", "page": page})
    return [html.Div([row(field, button), told], className="own-minimum")]


def own_minimum(typed: Any, units: Units) -> float:
    """In SI, from the text in a junction's card."""
    return number_in_field("junction_minimums", str(typed), units, _OWN_MINIMUM)


@callback(
    Output({"group": "minimum", "page": MATCH}, "error"),
    Output({"group": "minimum-read", "page": MATCH}, "children"),
    Input({"group": "minimum", "page": MATCH}, "value"),
    State("context", "data"),
    prevent_initial_call=True,
)
def check_own_minimum(typed: str, query: str) -> tuple[bool, Component]:
    """The field is too narrow for a message, so that goes under the row."""
    units = Context.of(query).units
    try:
        value = own_minimum(typed, units)
    except InputError as error:
        return True, html.Span(str(error), className="refused")
    return False, form.what_was_read("junction_minimums", typed, value, units)


def _link_actions(context: Context, link: int, page: str) -> list[Component]:
    model, result = context.problem.model, context.result
    name = model.link_ids[link]
    keep_open = action("Keep it open", page, "keep_open", name, variant="default")
    if result and page == "results" and any(valve.pipe == name for valve in result.closures):
        return [keep_open]
    closing = [action("Close it", page, "close", name, variant="light")] * bool(
        model.can_be_closed[link]
    )
    closing += [keep_open] * (bool(closing) and page == "optimise")
    if not model.is_pipe[link]:
        return closing
    valves = result.valves if result and page == "results" else []
    forbid = action("Forbid this pipe", page, "forbid", name, variant="default")
    if any(valve.pipe == name for valve in valves):
        remove = action("Remove this valve", page, "remove", name, variant="light")
        return (
            [remove, forbid]
            if valves[1:] or (result and result.closures) or context.options.retune_existing
            else [forbid]
        )
    moves = [
        action(f"Move {valve.id} here", page, f"move {k}", name, variant="light")
        for k, valve in enumerate(valves)
    ]
    return [
        action("Force a valve here", page, "force", name, variant="light"),
        *moves,
        forbid,
        *closing,
    ]
