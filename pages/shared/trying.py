"""A what-if on its way. Its parent stays on show until it is known to work.

The tab remembers, by parent, which one is being tried, so the page can be left meanwhile.
"""

from collections.abc import Callable
from typing import Any

from dash import ALL, Input, Output, State, callback, dcc, html, set_props

from pages.shared import entered, runs
from pages.shared.change import why_sites_fail
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, pressed, row
from server.context import Context
from server.deployment import deployment, owner
from server.what_ifs import SETTING_CHANGES, SITE_CHANGES, WhatIf, changed_words
from solver.design.design import Design
from solver.inputs.options import Options
from solver.problem.sentences import converted
from solver.reports import sentences
from solver.reports.sentences import without_flags
from solver.runtime.errors import InputError
from solver.storage.rebuild import recorded_again
from solver.storage.schemas import Origin, RunState

TRIED = State("being-tried", "data")


def parts() -> list[Component]:
    # Each look asks for the next, so that a slow answer is never overtaken.
    looks = dcc.Interval(id="trying-poll", interval=120, max_intervals=0)
    return [html.Div(id="trying", role="status"), looks, dcc.Store(id="trying-shown")]


def ready_to_check(context: Context, design: Design) -> Design:
    """A curve's outlets must be recorded again before its design is given as a scheme."""
    if not design.has_curves:
        return design
    return recorded_again(deployment().store.network_folder(context.network.id), design)


def attempt(context: Context, change: Callable[[Options], WhatIf], tried: Any) -> None:
    """`change` makes the what-if from the options as entered."""
    try:
        asked = context.form.options()
    except InputError as error:
        entered.show_error(context, error, "results")
        return
    try:
        _begin(context, change(asked), tried)
    except InputError as error:
        refuse(context, "That cannot be done", str(error))


def _begin(context: Context, what: WhatIf, tried: dict[str, Any] | None) -> None:
    if context.scenario is None:
        return
    if what.options == context.options and not (context.run and context.run.has_failed_designs):
        raise InputError("Nothing has been changed.")
    words = what.words
    if what.kind != "assume" and context.form.changed:
        words += f", and {changed_words(context.options, context.form.options())}"
    origin = Origin(parent=context.scenario.id, kind=what.kind, words=words or "a new search")
    is_new = owner().find(context.network, what.options, origin) is None
    child, earlier = runs.started(context, what.options, origin), _child(context, tried)
    if earlier and earlier.scenario == child:
        return
    if earlier:  # the later change is the one that is meant
        _end(context, tried, discard=True)
    entry = {"child": child.id, "is_new": is_new, "used": dict(context.entries)}
    set_props("being-tried", {"data": (tried or {}) | {context.scenario.id: entry}})


def refuse(context: Context, title: str, why: str, *buttons: Component) -> None:
    close = action("Close", "trying", "close", variant="default")
    told = html.P(without_flags(converted(why, context.problem.model, context.units)))
    card = [html.Strong(title), told, hint("The scheme is as it was."), row(*buttons, close)]
    set_props("trying", {"children": html.Div(card, className="card refusal")})


def _child(context: Context, tried: dict[str, Any] | None) -> Context | None:
    if not (context.scenario and (entry := (tried or {}).get(context.scenario.id))):
        return None
    try:
        return context.showing(deployment().store.scenario(entry["child"]))
    except InputError:  # deleted on the Compare page
        _end(context, tried, discard=False)
        refuse(context, "The change was not made", "Its scenario was deleted while it ran.")
        return None


def _end(context: Context, tried: dict[str, Any] | None, discard: bool) -> None:
    rest = dict(tried or {})
    entry = rest.pop(context.scenario.id if context.scenario else "")
    set_props("being-tried", {"data": rest})
    if discard and entry["is_new"]:
        owner().delete(entry["child"])


def _why_not(context: Context, child: Context, kind: str) -> str | None:
    parent, result = context.result, child.result
    if not (parent and result):
        return None
    if kind in SITE_CHANGES:
        return why_sites_fail(parent, result, context.units)
    is_broken = kind in ("set", "edit") and result.breaks_limits() and not parent.breaks_limits()
    return sentences.notes(result, context.units)[0] if is_broken else None


@callback(
    Output("trying-poll", "max_intervals"),
    Input("trying-poll", "n_intervals"),
    Input("being-tried", "data"),
    State("context", "data"),
    State("trying-shown", "data"),
)
def follow(looks: int | None, tried: Any, address: str, shown: Any) -> int:
    context, looks = Context.of(address), looks or 0
    child = _child(context, tried)
    origin = child.scenario.origin if child and child.scenario else None
    if not (child and origin and (status := child.status())):
        return looks
    words = origin.words[0].upper() + origin.words[1:]
    if status.active:
        card = [html.Strong(f"Trying: {origin.words}"), *runs.status_card(child, status)]
        if str(card) != shown:
            set_props("trying", {"children": _progress(card, origin.kind)})
            set_props("trying-shown", {"data": str(card)})
        return looks + 1
    is_done = status.state == RunState.DONE
    why = (
        _why_not(context, child, origin.kind) if is_done else status.message or "It was cancelled."
    )
    _end(context, tried, discard=bool(why))
    set_props("trying-shown", {"data": None})
    if why:
        anyway = [action("Apply it anyway", "apply", "set anyway", variant="light")]
        refuse(context, f"{words}: not done", why, *anyway * (is_done and origin.kind == "set"))
    else:
        go(child.link("results"), used=tried[origin.parent].get("used", {}))
    return looks


def _progress(card: list[Component], kind: str) -> Component:
    buttons = [action("Cancel", "trying", "cancel", variant="default")]
    if kind not in (*SITE_CHANGES, *SETTING_CHANGES, "edit", "upload"):
        buttons.insert(0, action("Stop and keep", "trying", "stop", variant="light"))
    return html.Div([*card, row(*buttons)], className="card")


@callback(
    Input({"group": "trying", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    TRIED,
    prevent_initial_call=True,
)
def control(_: Any, address: str, tried: Any) -> None:
    do, context = pressed()[0], Context.of(address)
    child = _child(context, tried)
    if do == "stop" and child and child.scenario:
        owner().stop(child.scenario.id, keep=True)
        return
    if do == "cancel" and child:
        _end(context, tried, discard=True)
    set_props("trying", {"children": None})
    set_props("trying-shown", {"data": None})
