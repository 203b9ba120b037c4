"""A run's iterations: the bounds plot, and their valves on the map."""

import json
from typing import Any

import numpy as np
from dash import Input, Output, State, callback, html
from dash.exceptions import PreventUpdate

from pages.shared import charts
from pages.shared.map import pipe_marks, valve_marks
from pages.shared.widgets import Component, hint
from server.context import Context
from solver.arrays import Floats
from solver.runtime.progress import Event


def events_of(context: Context) -> list[Event]:
    return context.run.events() if context.run else []


def marks(context: Context, events: list[Event], tried: Event | None = None) -> list[Any]:
    """The best valves so far, and the placement that is being tried or was clicked."""
    model = context.problem.model
    found = valve_marks(context.result) if context.result else []
    for best in [e for e in events if e.kind == "accepted" and not context.result][-1:]:
        found = pipe_marks(model, best.pipes, "valve") + pipe_marks(model, best.closed, "closure")
    return found + (pipe_marks(model, tried.pipes + tried.closed, "tried") if tried else [])


def bounds_chart(context: Context) -> Component:
    parts = [hint("Press Run, and each placement that is tried is drawn here.")]
    if context.run:
        parts = bounds_plot(context, 215)
    return html.Div(parts, className="under-map plotted" if context.run else "under-map")


def bounds_plot(context: Context, height: int) -> list[Component]:
    told = (
        "Best so far counts a design that EPANET accepted from when its sites were first tried. "
        "The floor is a true bound: every junction at its minimum, or at today's lowest if that is "
        "less. Click a point to see its valves."
    )
    if context.options.in_service and context.options.method == "paper":
        told += " The outer approximation's points are for the normal day alone."
    figure = bounds_figure(context, events_of(context))
    return [charts.graph(figure, height, id="bounds"), hint(told)]


def bounds_figure(context: Context, events: list[Event]) -> dict[str, Any]:
    units, problem = context.units, context.problem
    number = np.cumsum([event.kind == "iteration" for event in events]).tolist()

    def points(name: str, kind: str, field: str, colour: str, symbol: str) -> charts.Trace:
        shown = [
            k for k, e in enumerate(events) if e.kind == kind and getattr(e, field) is not None
        ]
        return {
            "name": name,
            "x": [max(number[k], 1) for k in shown],
            "y": [units.convert(getattr(events[k], field), "pressure") for k in shown],
            "customdata": shown,
            "text": [charts.as_typed(", ".join(events[k].pipes) or "no new valve") for k in shown],
            "hovertemplate": "%{y:.2f}: %{text}<extra></extra>",
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": 9},
        }

    count = number[-1] if number else 0
    best = units.convert(best_so_far(problem.azp_today, events), "pressure")
    so_far = charts.line("Best so far", range(len(best)), best, charts.DESIGN, shape="hv")
    last, floor = max(count, 5) + 0.6, units.convert(problem.azp_floor, "pressure")
    bound = charts.line("Floor", [0, last], [floor, floor], charts.SERIES[3], dash="dash")
    traces = [
        so_far | {"hoverinfo": "skip"},
        points("Placement tried", "iteration", "azp_m", charts.TODAY, "circle"),
        points(
            "Master's estimate (not a bound)", "iteration", "estimate_m", charts.LIMIT, "diamond"
        ),
        points("Accepted by EPANET", "accepted", "azp_m", charts.SERIES[2], "star"),
        bound | {"hovertemplate": "%{y:.2f}<extra>Floor</extra>"},
    ]
    traces = [trace for trace in traces if len(trace["y"])]  # only the paper's method has a master
    starts = {number[k] + 0.5: e.phase for k, e in enumerate(events) if e.kind == "phase"}
    starts.pop(count + 0.5, None)  # a phase with no iteration yet
    axis = {
        "range": [0, last],
        "dtick": 1 + count // 15,
        "showgrid": False,
    }
    y = f"AZP ({units.label('pressure')})"
    lowest = min(value for trace in traces for value in trace["y"])
    headroom = {"autorangeoptions": {"include": float(best[0] + 0.35 * (best[0] - lowest))}}
    return charts.plot(
        traces, "Iteration", y, xaxis=axis, yaxis=headroom, **_phase_marks(starts, last)
    )


def best_so_far(azp_today: float, events: list[Event]) -> Floats:
    """By iteration, from 0. Only designs that EPANET accepted count, since the rest are estimates.

    Each counts from the iteration that first tried its sites, or else from when it was accepted.
    """
    count, first_tried = 0, dict[frozenset[str], int]()
    best = np.full(max(sum(event.kind == "iteration" for event in events), 1) + 1, azp_today)
    for event in events:
        sites = frozenset((*event.pipes, *event.closed))
        if event.kind == "iteration":
            count += 1
            first_tried.setdefault(sites, count)
        elif event.kind == "accepted" and event.azp_m is not None:
            start = first_tried.get(sites, max(count, 1))
            best[start:] = np.minimum(best[start:], event.azp_m)
    return best


def _phase_marks(starts: dict[float, str], last: float) -> dict[str, Any]:
    """Labels take three rows in turn. One with no room in its row is left out."""
    labelled: list[float] = []
    for x in starts:
        if len(labelled) < 3 or x - labelled[-3] > last / 3:
            labelled.append(x)
    line = {"color": charts.TODAY, "width": 1, "dash": "dot"}
    rule = {"type": "line", "y0": 0, "y1": 1, "yref": "paper", "line": line}
    label = {"yref": "paper", "xanchor": "left", "yanchor": "top", "showarrow": False}
    return {
        "shapes": [rule | {"x0": x, "x1": x} for x in starts],
        "annotations": [
            label | {"x": x, "y": 1 - 0.1 * (k % 3), "text": charts.as_typed(starts[x])}
            for k, x in enumerate(labelled)
        ],
    }


@callback(
    Output("map", "data-marks"),
    Input("bounds", "clickData"),
    State("context", "data"),
    prevent_initial_call=True,
)
def show_iteration(click: dict[str, Any] | None, address: str) -> str:
    if not click or "customdata" not in click["points"][0]:
        raise PreventUpdate
    context = Context.of(address)
    events = events_of(context)
    return json.dumps(marks(context, events, events[click["points"][0]["customdata"]]))
