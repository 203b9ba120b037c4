"""The card for the selected node or link: its figures, its day, and what can be done with it."""

from typing import Any

import numpy as np
from dash import Input, Output, State, callback, html

from pages.shared import charts, form
from pages.shared.widgets import Component, action, hint, on_map, row
from server.context import Context
from server.entries import MINIMUM
from server.what_ifs import keeps_settings
from solver.epanet.model import LinkKind, Model, NodeKind
from solver.epanet.toolkit import LinkStatus
from solver.metrics.overview import critical_junction
from solver.reports import sentences, sites
from solver.result.summary import Result

_GROUPS = {"results": "card", "optimise": "optimise"}  # of buttons, by page
_SETTINGS = dict.fromkeys((LinkKind.PRV, LinkKind.PSV, LinkKind.PBV), "pressure")
_SETTINGS[LinkKind.FCV] = "flow"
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
def show_element(selection: Any, address: str, page: str) -> Component:
    if not selection or page == "none":
        return None
    context = Context.of(address)
    kind, index = selected(context.problem.model, selection)
    if not kind:
        return None
    described = context if page == "results" else context.preview
    title, facts, chart = (_node if kind == "node" else _link)(described, index, page)
    close = html.Button("×", className="close", **{"data-select": "", "aria-label": "Close"})
    buttons = []
    if page in ("results", "optimise"):
        buttons = (_node_actions if kind == "node" else _link_actions)(context, index, page)
    parts = [hint(facts), _namesake(context.problem.model, str(selection)), row(*buttons)]
    if (
        page == "results"
        and kind == "link"
        and buttons
        and context.result
        and context.options.scheme
    ):
        which = "Adding or moving a valve" if keeps_settings(context.result) else "Any change here"
        parts.append(hint(f"{which} has all settings chosen again, in place of yours."))
    return html.Div([close, html.H2(title), *parts, chart], className="card")


def _namesake(model: Model, selection: str) -> Component:
    kind, _, name = selection.partition(":")
    other = "node" if kind == "link" else "link"
    if not selected(model, f"{other}:{name}")[0]:
        return None
    what = "junction" if other == "node" else "pipe"
    return hint(["There is also a ", on_map(f"{what} {name}", other, name), "."])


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


def _node(context: Context, node: int, page: str) -> tuple[str, str, Component]:
    with_design = page == "results"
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
    if page != "optimise":  # where the minimum is a field, and may change under the card
        facts += f" · minimum {units.show(problem.day.required[node])}"
        result = context.result if with_design else None
        critical = result.critical_junction if result else critical_junction(problem, problem.today)
        facts += f". {sentences.CRITICAL}" * (critical.junction == model.node_ids[node])
    ground = model.elevation[node]
    return (
        title,
        facts,
        _chart(
            context, with_design, lambda run: run.head[:, node] - ground, "pressure", "Pressure"
        ),
    )


def _link(context: Context, link: int, page: str) -> tuple[str, str, Component]:
    model, units, with_design = context.problem.model, context.units, page == "results"
    kind = LinkKind(model.link_kind[link])
    start, end = (model.node_ids[node] for node in model.ends[link])
    facts = f"From {start} to {end}"
    if kind != LinkKind.PUMP:
        facts += f" · {units.show(model.diameter[link], 'diameter', 0)}"
    if model.is_pipe[link]:
        facts += f" · {units.show(model.length[link], 'length', 0)} long"
    role = _role(context, link, with_design) if page != "optimise" else ""
    facts += ". " + " ".join(filter(None, [_today(context, link), role]))
    title = f"{_LINK_NAMES.get(kind, kind.name)} {model.link_ids[link]}"
    return title, facts, _chart(context, with_design, lambda run: run.flow[:, link], "flow", "Flow")


def _today(context: Context, link: int) -> str:
    """An existing valve's setting."""
    model, today = context.problem.model, context.problem.today
    kind, status = LinkKind(model.link_kind[link]), today.status[today.live, link]
    is_shut, settings = (status < LinkStatus.OPEN).all(), today.setting[today.live, link]
    if kind <= LinkKind.PUMP:
        return "It is closed all day." * bool(is_shut and model.is_pipe[link])
    if kind == LinkKind.GPV:
        return "Its head loss follows a curve."
    if not (settings > 0).any():
        return f"Today it is held {'shut' if is_shut else 'open'}, with no setting."
    ends = (float(end(settings[settings > 0])) for end in (np.min, np.max))
    if unit := _SETTINGS.get(kind):
        shown = (context.units.show(x * model.units.of(unit)[1], unit) for x in ends)
    else:
        shown = (f"{x:,.5g}" for x in ends)
    what = {LinkKind.TCV: "loss coefficient", LinkKind.PCV: "opening (%)"}.get(kind, "setting")
    shut = " It stays shut all day." * bool(is_shut)
    return f"Today's {what}: {' to '.join(dict.fromkeys(shown))}.{shut}"


def _role(context: Context, link: int, with_design: bool) -> str:
    name, result = context.problem.model.link_ids[link], context.result if with_design else None
    if valves := [each for each in (result.all_valves if result else []) if each.pipe == name]:
        if sites.is_closed(valves[0]):
            return f"In the scheme it is closed, as {valves[0].id}. It needs no PRV."
        told = (f"{each.id} is set to {sites.setting(each, context.units)}" for each in valves)
        return f"In the scheme, {', and '.join(told)}."
    for closure in (
        each for each in (result.boundary_valves if result else []) if each.pipe == name
    ):
        return f"In the scheme, {closure.id} closes it."
    return "No valve may go here." * (name in context.options.forbid)


def _node_actions(context: Context, node: int, page: str) -> list[Component]:
    if not context.problem.day.supplied[node]:
        return []
    name = context.problem.model.node_ids[node]
    label = f"Its own minimum ({context.units.label('pressure')})"
    field = [form.pressure_field(context, MINIMUM + name, label=label, w=150)]
    if page == "results":
        field.append(
            action(
                "Set and run", "apply", "update", "minimum", variant="light", className="applies"
            )
        )
    told = form.note(context, MINIMUM + name)
    parts = [html.Div([row(*field), told], className="own-minimum applied-by-enter")]
    if name in context.options.waive and page == "results":
        parts += [
            hint("It is waived."),
            action("Hold it again", "card", "unwaive", name, variant="light"),
        ]
    return parts


def _link_actions(context: Context, link: int, page: str) -> list[Component]:
    model, result = context.problem.model, context.result
    name, is_pipe, can_close = model.link_ids[link], model.is_pipe[link], model.can_be_closed[link]
    if page == "results" and result:
        offers = _changes(context, result, link)
    else:
        offers = [("Force a valve here", "force"), ("Forbid this pipe", "forbid")] * int(is_pipe)
        offers += [("Close it", "close"), ("Keep it open", "keep_open")] * int(can_close)
    return [action(label, _GROUPS[page], do, name, variant="default") for label, do in offers]


def _changes(context: Context, result: Result, link: int) -> list[tuple[str, str]]:
    """Each with its label."""
    model = context.problem.model
    name = model.link_ids[link]
    if any(valve.pipe == name for valve in result.boundary_valves):
        return [("Open it again", "reopen"), ("Keep it open, and search again", "keep_open")]
    if any(valve.pipe == name for valve in result.valves):
        forbid = [("Forbid this pipe, and search again", "forbid")] if model.is_pipe[link] else []
        singly = [
            (f"Remove {v.id} alone", f"remove {k}")
            for k, v in enumerate(result.valves)
            if v.pipe == name and v.parallel_to and model.is_pipe[link]
        ]
        return [
            ("Remove these valves" if singly else "Remove this valve", "remove"),
            *singly,
            *forbid,
        ]
    offers, is_forbidden = [], name in context.options.forbid
    if model.is_pipe[link] and not is_forbidden:
        offers = [("Add a valve here", "add")]
        offers += [
            (f"Move {v.id} here", f"move {k}")
            for k, v in enumerate(result.valves)
            if not v.parallel_to
        ]
    if model.can_be_closed[link] and name not in context.options.keep_open:
        offers.append(("Close it", "close"))
    if is_forbidden:
        offers.append(("Allow it, and search again", "allow"))
    elif model.is_pipe[link]:
        offers.append(("Forbid this pipe", "forbid"))
    return offers
