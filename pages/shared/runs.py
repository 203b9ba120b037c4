"""Starting a run, and watching it: its status, its buttons and its bounds plot."""

import json
from dataclasses import replace
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html, no_update, set_props

from pages.shared import entered, widgets
from pages.shared.bounds import bounds_figure, events_of, marks
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, pressed, row
from server.context import Context
from server.deployment import deployment, owner
from server.ignored import refuse_if_ignored
from server.queue import place_in_queue
from server.what_ifs import SETTING_CHANGES
from solver.inputs.options import Options
from solver.reports import service
from solver.reports.sentences import headline, notes, stop_reason
from solver.runtime.errors import InputError
from solver.storage.run import Run
from solver.storage.schemas import Origin, RunState, Status
from solver.storage.store import NotFoundError, Scenario

_ENDINGS = {
    RunState.CANCELLED: "Cancelled",
    RunState.INTERRUPTED: "Interrupted",
    RunState.FAILED: "Failed",
}


def launch(context: Context, options: Options, page: str) -> None:
    """Go to the scenario for these options, and start it unless it is stored or under way."""
    scenario = started(context, options)
    is_done = Run(deployment().store, scenario.id).has_result
    told = "" if is_done else cut_to_the_cap(options)
    link = context.showing(scenario).link("results" if is_done else page)
    go(link, used=dict(context.entries), then=told)


def started(context: Context, options: Options, origin: Origin | None = None) -> Scenario:
    """Every run of the dashboard starts here."""
    uses_settings = bool(origin and origin.kind in SETTING_CHANGES)
    refuse_if_ignored(context.form, options, context.units, uses_settings)
    if (cluster := deployment().cluster) and not owner().find(context.network, options, origin):
        cluster.check()
    same_design = options.design_values() == context.options.design_values()
    shown = context.run if same_design and options != context.options else None
    if shown and context.scenario and not shown.has_failed_designs:
        solution, set_aside = shown.solution(), context.scenario.stored_options.set_aside
        return owner().submit(context.network, options, "", solution, set_aside, origin)
    return owner().submit(context.network, options, origin=origin)


def _for_a_search(context: Context) -> Options:
    """Without what only a what-if or a check sets. A valve that is kept keeps its name."""
    asked = context.form.options()
    if not (asked.scheme or (context.scenario and context.scenario.origin)):
        return asked
    kept = {*asked.force, *asked.close}
    names = tuple(f"{name}={link}" for link, name in asked.name_of.items() if link in kept)
    return replace(asked, scheme="", improve="no", quick=False, names=names)


def cut_to_the_cap(options: Options) -> str:
    asked, cap = options.time_limit, deployment().limits.seconds
    told = f"The time limit of {asked:,.0f} s is cut to {cap:,.0f} s, the cap on this server."
    return told * (asked > cap)


@callback(
    Input({"group": "run", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    prevent_initial_call=True,
)
def control_run(_: Any, address: str) -> None:
    (do, page), context = pressed(), Context.of(address)
    try:
        _control(context, do, page)
    except InputError as error:
        entered.show_error(context, error, "optimise")


def _control(context: Context, do: str, page: str) -> None:
    """`page` is where a new run is watched."""
    run, cluster = context.run, deployment().cluster
    if do == "start":
        launch(context, _for_a_search(context), page)
    elif do == "study":
        launch(context, replace(_for_a_search(context), in_service=False), page)
    elif do == "retune":
        alone: dict[str, Any] = {"valves": 0, "force": (), "names": (), "retune_existing": True}
        launch(context, replace(_for_a_search(context), **alone), page)
    elif do == "as asked" or (do == "again" and context.form.has_entries):
        launch(context, context.form.options(), page)
    elif run and do in ("again", "check"):
        if cluster:
            cluster.check()
        (owner().run_again if do == "again" else owner().give_a_new_verdict)(run.id)
        go()
    elif run:
        owner().stop(run.id, keep=do == "stop")


def watcher(context: Context, page: str) -> list[Component]:
    """The status card, and the timer that keeps it, the chart and the map up to date."""
    status = context.status()
    return [
        *map(widgets.flag, context.notes),
        html.Div(status_card(context, status), id="status", role="status"),
        html.Div(_buttons(context, status, page), id="run-buttons", className="row"),
        dcc.Interval(id="poll", interval=400, disabled=not (status and status.active)),
        dcc.Store(id="seen", data={"page": page, "state": status and status.state, "stamp": ""}),
    ]


def status_card(context: Context, status: Status | None) -> list[Component]:
    if not (status and context.run):
        return []
    if result := context.result:
        told = f"{stop_reason(result, context.units)} It took {result.seconds:.0f} s."
        flags = map(widgets.flag, notes(result, context.units)[:1] * result.breaks_limits())
        verdict = html.P(service.headline(result))
        return [html.Strong(headline(result, context.units)), verdict, *flags, hint(told)]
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
    if context.run.has_solution:
        title, best = "Running: replay and checks", best * bool(accepted)
    elif context.run.flagged("stop"):
        title = "Stopping, and keeping the best design"
    if status.state == RunState.QUEUED:
        title = f"Waiting: number {max(place_in_queue(context.run), 1)} in the queue"
        best = "It starts by itself. You can close this page and come back."
    return [
        html.Div([row(dmc.Loader(size="xs"), html.Strong(title)), hint(best)], className="busy")
    ]


def _buttons(context: Context, status: Status | None, page: str) -> list[Component]:
    if not (status and context.run):
        return []
    if status.state == RunState.DONE:
        return [widgets.link_button("See the results", context.link("results"))]
    if status.active and not context.is_mine:
        return [hint("This run belongs to another browser, which alone can stop it.")]
    if status.active:
        is_waiting = status.state == RunState.QUEUED
        stop = action("Stop and keep", "run", "stop", variant="light", disabled=is_waiting)
        return [stop, action("Cancel", "run", "cancel", variant="default")]
    buttons = [action("Run again", "run", "again" if context.is_mine else "as asked", page)]
    if context.parent:
        buttons.append(widgets.link_button("Undo", context.parent.link("results"), "small"))
    if context.run.best_so_far.exists():
        buttons.append(
            widgets.download("Best design so far (.inp)", context.link("download/best.inp"))
        )
    return buttons


def unless_deleted(address: str) -> Context | None:
    """For a page that was drawn for a scenario."""
    try:
        context = Context.of(address)
    except NotFoundError:
        return None
    return context if context.scenario else None


@callback(
    Output("seen", "data"),
    Input("poll", "n_intervals"),
    State("context", "data"),
    State("seen", "data"),
    prevent_initial_call=True,
)
def follow_run(_: int, address: str, seen: dict[str, Any]) -> Any:
    set_props("poll", {"disabled": True})  # and so it stays, if the scenario cannot be read
    if not ((context := unless_deleted(address)) and (status := context.status())):
        told = [html.Strong("Deleted"), hint("This scenario was deleted, and its run has ended.")]
        mine = widgets.link_button("See my scenarios", deployment().prefix + "compare", "default")
        set_props("status", {"children": told})
        set_props("run-buttons", {"children": [mine]})
        return no_update
    events = events_of(context)
    set_props("poll", {"disabled": not status.active})
    if status.state == RunState.DONE and seen["page"] == "results":
        go()
        return no_update
    card = status_card(context, status)
    stamp = f"{len(events)} {status.state} {card}"
    if stamp == seen["stamp"]:
        return no_update
    set_props("status", {"children": card})
    if (seen["state"], status.state) == (RunState.QUEUED, RunState.RUNNING):
        # Drawing the buttons again would wipe a press that has not been sent yet.
        set_props({"group": "run", "do": "stop", "about": ""}, {"disabled": False})
    elif status.state != seen["state"]:
        set_props("run-buttons", {"children": _buttons(context, status, seen["page"])})
    iterations = (event for event in reversed(events) if event.kind == "iteration")
    tried = next(iterations, None) if status.active else None
    set_props("map", {"data-marks": json.dumps(marks(context, events, tried))})
    set_props("bounds", {"figure": bounds_figure(context, events)})
    return seen | {"state": status.state, "stamp": stamp}
