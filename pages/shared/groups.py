"""The whole form: the main settings, and the groups that fold away under them."""

import json

import dash_mantine_components as dmc
from dash import Input, clientside_callback, html

from pages.shared import form
from pages.shared.widgets import Component
from server.context import Context
from server.entries import WITH_NO_FIELD
from solver.inputs.options import SPECS, defaults_under
from solver.runtime.errors import listing

MAIN = "Scheme"
_TITLES = {
    "Service": "Service to customers",
    "Operations": "Settings, water age and outages",
    "Sites": "Where valves may go",
    "Closures": "Which links may be closed",
    "Zone": "What AZP counts",
    "Search": "Search",
    "Checks": "Cases in service",
    "Fire": "Fire",
    "Leakage": "Leakage",
    "Worth": "Costs",
    "Hand-over": "Hand-over",
}
_NAMED = [name for name in SPECS if name not in WITH_NO_FIELD]
_FOLDED = list(dict.fromkeys(SPECS[name].group for name in _NAMED if SPECS[name].group != MAIN))


def group(context: Context, title: str) -> Component:
    names = [name for name in _NAMED if SPECS[name].group == title]
    if not (context.problem.retunable.any() or context.form.values["retune_existing"]):
        names = [name for name in names if name != "retune_existing"]
    return html.Div(form.option_fields(context, names), className="stack")


def folded(context: Context, opened: str) -> Component:
    items = []
    for title in _FOLDED:
        look = {"className": "badge", "aria-hidden": "true"}
        badge = html.Span(_count(context, title), id={"badge": title}, **look)
        heading = dmc.AccordionControl([_TITLES.get(title, title), badge])
        panel = dmc.AccordionPanel(group(context, title))
        items.append(dmc.AccordionItem([heading, panel], value=title))
    value = opened if opened in _FOLDED else None
    return dmc.Accordion(items, id="more-settings", value=value, className="more")


def _count(context: Context, title: str) -> str:
    """It says what a folded group hides."""
    values, names = context.form.values, [n for n in _NAMED if SPECS[n].group == title]
    if any(name in context.form.faults for name in names):
        return "to mend"
    usual = defaults_under(values["rules"])
    count = sum(values[name] != usual[name] for name in names)
    return f"{count} set" if count else ""


def fixed_sites(context: Context) -> Component:
    """A what-if leaves every site fixed, which would otherwise be out of sight."""
    emptied = {"data-enter": json.dumps({"force": "", "close": ""})}
    free = html.Button("Let it choose", className="inline", **emptied)
    told = _fixed_words(context)
    parts = [html.Span(told, id="fixed-words"), free]
    return html.P(parts, id="fixed-sites", className="flag", hidden=not told)


def _fixed_words(context: Context) -> str:
    told = []
    if force := context.form.values["force"]:
        told.append(f"a valve on {listing(force)}")
    if close := context.form.values["close"]:
        told.append(f"{listing(close)} closed")
    return f"A run keeps {' and '.join(told)}. " if told else ""


def updates(context: Context) -> list[form.Update]:
    told = _fixed_words(context)
    return [
        *(({"badge": title}, {"children": _count(context, title)}) for title in _FOLDED),
        ("fixed-words", {"children": told}),
        ("fixed-sites", {"hidden": not told}),
    ]


clientside_callback(
    "group => { valveplan.view.set({group: group ?? null}); }",
    Input("more-settings", "value"),
    prevent_initial_call=True,
)
