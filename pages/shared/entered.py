"""What has been entered and not run: its list on every page, and the review of each change."""

import json
from functools import partial
from typing import Any

from dash import ALL, Input, Output, State, callback, clientside_callback, html
from dash.exceptions import PreventUpdate

from pages.shared import fields, form, groups
from pages.shared.long_lists import with_whole_lists
from pages.shared.map import entered_on_the_map
from pages.shared.shell import go
from pages.shared.widgets import Component, row
from server.context import Context
from server.entries import FILE, MINIMUM, MINIMUMS, REFUSED, SETTING, WITH_NO_FIELD
from server.settings_table import find_slot
from solver.inputs.options import SPECS
from solver.problem.sentences import converted
from solver.reports.sentences import without_flags
from solver.runtime.errors import InputError

# The tabs of Results that have fields, with the groups of options on each.
TABS_WITH_FIELDS = {
    "checks": ("Checks", "Operations", "Fire"),
    "worth": ("Leakage", "Worth"),
    "files": ("Hand-over",),
}


def banner(context: Context, page: str, *buttons: Component) -> Component:
    """Its buttons are never drawn again, since that would wipe a press."""
    title = "Entered, and not in this result:" if page == "results" else "Entered for the next run:"
    lines = html.Ul(_lines(context, page), id="entered-lines")
    discard = html.Button("Discard", className="button small", **{"data-discard": ""})
    parts = [html.Div([html.Strong(title), lines]), row(*buttons, discard)]
    return html.Div(parts, id="entered-list", hidden=not context.form.has_entries)


def _lines(context: Context, page: str) -> list[Component]:
    entered, lines = context.form, []
    for key, fault in entered.faults.items():
        place = {"data-show": key, "data-at": _page_with(context, key, page)}
        mend = html.Button(without_flags(fault), className="inline refused", **place)
        is_of_a_file = REFUSED + key in context.entries
        lines.append(_line(context, mend, [REFUSED + key] if is_of_a_file else [key, FILE + key]))
    for name in entered.changed_by_hand:
        told = f"{SPECS[name].label}: {fields.in_words(name, entered.values[name], context)}"
        on_the_map = [key for key in context.entries if key.startswith(MINIMUM)]
        keys = [name, FILE + name, *(on_the_map if name == MINIMUMS else [])]
        if name not in entered.faults or REFUSED + name in context.entries:
            lines.append(_line(context, told, keys))
    for (link, slot), outlet in entered.settings.items():
        valve, typed = find_slot(context.result, link, slot)
        told = f"{valve.id}, {typed.label.lower()}: {context.units.show(outlet, digits=2)}"
        lines.append(_line(context, told, [f"{SETTING}{slot}:{link}"]))
    return lines


def _line(context: Context, told: Any, keys: list[str]) -> Component:
    """A fault may be in a field that was left alone, and then there is nothing to discard."""
    if context.entries.keys().isdisjoint(keys):
        return html.Li(told)
    data = {"data-discard": json.dumps(keys), "aria-label": "Discard this entry"}
    return html.Li([html.Span(told), html.Button("×", className="drop", **data)])


def _page_with(context: Context, key: str, page: str) -> str | None:
    """The link to a page that has the field. Results keeps to its own tabs if it can."""
    if key.startswith(SETTING) or (key == "scheme" and page == "results"):
        return context.link("results", tab="scheme")
    if key.startswith(MINIMUM):
        junction = f"node:{key.removeprefix(MINIMUM)}"
        return context.link("results" if page == "results" else "optimise", select=junction)
    if key not in SPECS or (key in WITH_NO_FIELD and key not in context.form.faults):
        return None
    for tab, on_it in TABS_WITH_FIELDS.items():
        if page == "results" and context.result and SPECS[key].group in on_it:
            return context.link("results", tab=tab)
    return context.link("optimise", group=SPECS[key].group)


def show_error(context: Context, error: InputError, page: str) -> None:
    """Say it, and bring its field into view if it has one."""
    told = without_flags(converted(str(error), context.problem.model, context.units))
    place = _page_with(context, error.option, page) if error.option else None
    go(
        notice=told,
        field=place and error.option,
        at=place,
        lasts=error.option in context.form.faults,
    )


@callback(
    Output("review", "data"),
    Input("entered", "data"),
    Input(form.part("read", ALL), "id"),
    State("context", "data", allow_optional=True),
    State("page", "data", allow_optional=True),
    prevent_initial_call=True,
)
def review(_: Any, notes: list[dict[str, str]], address: str, page: str | None) -> dict[str, Any]:
    if page in (None, "compare"):
        raise PreventUpdate
    context = Context.of(address)
    updates = [each for note in notes for each in form.updates(context, note["option"])]
    updates += [
        ("entered-list", {"hidden": not context.form.has_entries}),
        ("entered-lines", {"children": with_whole_lists(partial(_lines, context, page))}),
    ]
    if page == "optimise":
        updates += [("map", entered_on_the_map(context)), *groups.updates(context)]
    return {"address": address, "updates": updates}


clientside_callback(
    "review => { if (review) valveplan.showReview(review); }", Input("review", "data")
)
