"""Starting a run, and watching it: its status, its buttons and its bounds plot."""

import json
import secrets
import time
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html, no_update, set_props

from pages.shared import charts, widgets
from pages.shared.map import pipe_marks, valve_marks
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, pressed, row
from server.context import Context
from server.site import desk, site
from solver.handover.sentences import headline
from solver.options import Options
from solver.progress import Event
from solver.runs.run import Run, Status, place_in_queue
from solver.runs.run import State as RunState

_CLAIM_SECONDS = 20
_ENDINGS = {
    RunState.CANCELLED: "Cancelled",
    RunState.INTERRUPTED: "Interrupted",
    RunState.FAILED: "Failed",
}


def launch(context: Context, options: Options, page: str) -> None:
    """Go to the scenario for these options, and start it unless it is stored or under way."""
    if (cluster := site().cluster) and not desk().find(context.network, options):
        cluster.check()
    scenario = desk().submit(context.network, options)
    run = Run(site().store, scenario.id)
    _start(run)
    go(context.showing(scenario).link("results" if run.flagged("result.json") else page))


def _start(run: Run) -> None:
    if run.status().state == RunState.QUEUED and not run.flagged("claimed"):
        set_props("solve", {"data": {"scenario": run.id, "nonce": secrets.token_hex(4)}})


@callback(
    Input({"group": "run", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    prevent_initial_call=True,
)
def control_run(_: Any, query: str) -> None:
    (do, page), context = pressed(), Context.of(query)
    if do == "start":
        launch(context, context.options, page)
    elif do == "retune":
        launch(context, replace(context.options, valves=0, force=(), retune_existing=True), page)
    elif do == "sweep":
        launch(context, replace(context.options, sweep=True, force=()), page)
    elif context.run and do == "again":
        if cluster := site().cluster:
            cluster.check()
        desk().run_again(context.run.id)
        _start(context.run)
        go()
    elif context.run:
        desk().stop(context.run.id, keep=do == "stop")


def watcher(context: Context, page: str) -> list[Component]:
    """The status card, and the timer that keeps it, the chart and the map up to date."""
    status = context.run.status() if context.run else None
    if context.run and status and time.time() - status.since > _CLAIM_SECONDS:
        _start(context.run)  # its tab was closed before it could start the job
    return [
        html.Div(_status(context, status), id="status", role="status"),
        html.Div(_buttons(context, status), id="run-buttons", className="row"),
        dcc.Interval(id="poll", interval=400, disabled=not (status and status.active)),
        dcc.Store(id="seen", data={"page": page, "state": status and status.state, "stamp": ""}),
    ]


def events_of(context: Context) -> list[Event]:
    return context.run.events() if context.run else []


def _status(context: Context, status: Status | None) -> list[Component]:
    if not (status and context.run):
        return []
    if result := context.result:
        told = f"{result.summary['stop_reason']} It took {result.summary['seconds']:.0f} s."
        return [html.Strong(headline(result, context.units)), hint(told)]
    events = events_of(context)
    accepted = [event.azp_m for event in events if event.kind == "accepted" and event.azp_m]
    best = "No design has been accepted yet."
    if accepted:
        best = f"Best so far, replayed in EPANET: {context.units.show(accepted[-1], digits=2)}."
    if not status.active:
        return [
            html.Strong(_ENDINGS[status.state]),
            hint(f"{status.message} {best * bool(accepted)}"),
        ]
    title = f"Running: {events[-1].phase.lower()}" if events else "Starting"
    if context.run.flagged("plan.json"):
        title, best = "Running: replay and stress checks", best * bool(accepted)
    elif context.run.flagged("stop"):
        title = "Stopping, and keeping the best design"
    if status.state == RunState.QUEUED:
        title = f"Waiting: number {max(place_in_queue(context.run), 1)} in the queue"
        best = "It starts by itself. You can close this page and come back."
    return [row(dmc.Loader(size="xs"), html.Strong(title)), hint(best)]


def _buttons(context: Context, status: Status | None) -> list[Component]:
    if not (status and context.run):
        return []
    if status.state == RunState.DONE:
        return [widgets.link_button("See the results", context.link("results"))]
    if status.active and not context.is_mine:
        return [hint("This run belongs to another browser, which alone can stop it.")]
    if status.active:
        stop = action("Stop and keep", "run", "stop", variant="light")
        cancel = action("Cancel", "run", "cancel", variant="default")
        return [stop, cancel] if status.state == RunState.RUNNING else [cancel]
    buttons = [
        action("Run again", "run", *(("again", "") if context.is_mine else ("start", "optimise")))
    ]
    if context.run.best_so_far.exists():
        buttons.append(
            widgets.download("Best design so far (.inp)", context.link("download/best.inp"))
        )
    return buttons


def marks(context: Context, events: list[Event], tried: Event | None = None) -> list[Any]:
    """The best valves so far, and the placement that is being tried or was clicked."""
    model = context.study.model
    best = [event.pipes for event in events if event.kind == "accepted"][-1:] or [()]
    found = (
        valve_marks(context.result.all_valves)
        if context.result
        else pipe_marks(model, best[0], "valve")
    )
    return found + (pipe_marks(model, tried.pipes, "trial") if tried else [])


def bounds_figure(context: Context, events: list[Event]) -> dict[str, Any]:
    units, study = context.units, context.study
    tried: list[Event] = []
    accepted, shapes, labels = [], [], []
    for event in events:
        if event.kind == "iteration":
            tried.append(event)
        elif event.kind == "accepted":
            accepted.append((max(len(tried), 1), event))
        elif event.phase != "Settings and replay":
            at = {"x0": len(tried) + 0.5, "x1": len(tried) + 0.5, "y0": 0, "y1": 1, "yref": "paper"}
            shapes.append(
                at | {"type": "line", "line": {"color": charts.TODAY, "width": 1, "dash": "dot"}}
            )
            place = {
                "x": at["x0"],
                "y": 1 - 0.1 * (len(labels) % 3),
                "yref": "paper",
                "xanchor": "left",
                "yanchor": "top",
            }
            labels.append(place | {"text": charts.as_typed(event.phase), "showarrow": False})

    def trace(name: str, points: list[tuple[int, Any, Event]], colour: str, symbol: str) -> Any:
        points = [point for point in points if point[1] is not None]
        return {
            "name": name,
            "x": [x for x, _, _ in points],
            "y": [units.convert(y, "pressure") for _, y, _ in points],
            "customdata": [events.index(event) for _, _, event in points],
            "text": [
                charts.as_typed(", ".join(event.pipes) or "no new valve") for *_, event in points
            ],
            "hovertemplate": "%{y:.2f}: %{text}<extra></extra>",
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": 9},
        }

    numbered = list(enumerate(tried, 1))
    lowest, best = float(study.today.mean(study.azp(study.today))), []
    for _, event in numbered:
        best.append(lowest := min(lowest, lowest if event.azp_m is None else event.azp_m))
    so_far = charts.line(
        "Best so far",
        range(1, len(best) + 1),
        [units.convert(y, "pressure") for y in best],
        charts.DESIGN,
        shape="hv",
    )
    traces = [
        so_far | {"hoverinfo": "skip"},
        trace("Placement tried", [(k, e.azp_m, e) for k, e in numbered], charts.TODAY, "circle"),
        trace(
            "Master's estimate (not a bound)",
            [(k, e.estimate_m, e) for k, e in numbered],
            charts.LIMIT,
            "diamond",
        ),
        trace(
            "Accepted by EPANET", [(k, e.azp_m, e) for k, e in accepted], charts.SERIES[2], "star"
        ),
    ]
    axis = {
        "range": [0.4, max(len(tried), 5) + 0.6],
        "dtick": 1 + len(tried) // 15,
        "showgrid": False,
    }
    y = f"AZP ({units.label('pressure')})"
    return charts.plot(traces, "Iteration", y, xaxis=axis, shapes=shapes, annotations=labels)


def bounds_chart(context: Context) -> Component:
    if context.run is None:
        return html.Div(
            hint("Press Run, and each placement that is tried is drawn here."),
            className="under-map",
        )
    chart = charts.graph(bounds_figure(context, events_of(context)), 215, id="bounds")
    return html.Div(
        [chart, hint("Click a point to see its valves on the map.")], className="under-map"
    )


@callback(
    Output("seen", "data"),
    Input("poll", "n_intervals"),
    State("context", "data"),
    State("seen", "data"),
    prevent_initial_call=True,
)
def follow_run(_: int, query: str, seen: dict[str, Any]) -> Any:
    set_props("poll", {"disabled": True})  # and so it stays, if the scenario has been deleted
    context = Context.of(query)
    if context.run is None:
        return no_update
    status, events = context.run.status(), events_of(context)
    set_props("poll", {"disabled": not status.active})
    if status.state == RunState.DONE and seen["page"] == "results":
        go()
        return no_update
    card = _status(context, status)
    stamp = f"{len(events)} {status.state} {card}"
    if stamp == seen["stamp"]:
        return no_update
    set_props("status", {"children": card})
    if status.state != seen["state"]:
        set_props("run-buttons", {"children": _buttons(context, status)})
    tried = [event for event in events if event.kind == "iteration" and status.active][-1:] or [
        None
    ]
    set_props("map", {"data-marks": json.dumps(marks(context, events, tried[0]))})
    if seen["page"] == "optimise":
        set_props("bounds", {"figure": bounds_figure(context, events)})
    return seen | {"state": status.state, "stamp": stamp}


@callback(
    Output("map", "data-marks"),
    Input("bounds", "clickData"),
    State("context", "data"),
    prevent_initial_call=True,
)
def show_iteration(click: dict[str, Any], query: str) -> str:
    context = Context.of(query)
    events = events_of(context)
    return json.dumps(marks(context, events, events[click["points"][0]["customdata"]]))
