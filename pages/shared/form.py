"""The fields of the settings, made from the options' declarations.

A field holds nothing of its own. `assets/fields.js` writes what is typed in it to the address.
"""

import json
from collections.abc import Iterable
from functools import partial
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, State, callback, dcc, html

from pages.shared import fields
from pages.shared.long_lists import with_whole_lists
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, pressed, row
from server.context import Context
from server.deployment import NO_UPLOADS, deployment
from server.entries import REFUSED, WITH_NO_FIELD
from server.entry_changes import with_table_cleared
from solver.economics.energy import price_if_none_is_given
from solver.inputs.option_spec import ID_LISTS
from solver.inputs.options import OPTIONAL_FIGURES, SPECS
from solver.runtime.limits import MAX_FILE_BYTES, MAX_TABLE_BYTES

_SCHEME = "scheme"
Update = tuple[Any, dict[str, Any]]  # a component's id, and some of its properties


def part(kind: str, key: Any) -> dict[str, Any]:
    """The id of one piece of a field."""
    return {"part": kind, "option": key}


def _note(shown: fields.Shown) -> dict[str, Any]:
    return {"children": shown.note, "className": "read-back" + " refused" * shown.is_fault}


def note(context: Context, key: str) -> Component:
    """Where a field says what was made of its text, or what is wrong with it."""
    told = _note(fields.shown(context, key))
    return html.P(id=part("read", key), **told, **{"aria-live": "polite"})


def updates(context: Context, key: str) -> list[Update]:
    """What brings a field that is on the page into line with the address."""
    shown = fields.shown(context, key)
    found = [(part("field", key), shown.props), (part("read", key), _note(shown))]
    if key in SPECS and SPECS[key].kind == "table":
        rows = with_whole_lists(partial(fields.table_rows, context, key))
        found.append((part("listed", key), {"children": rows}))
    return [*found, (part("do without", key), {"hidden": not fields.is_refused(context, key)})]


def pressure_field(context: Context, key: str, **look: Any) -> Component:
    """For a key that is no option's. Its `note` goes wherever there is room."""
    shown = fields.shown(context, key).props
    field = dmc.TextInput(id=part("field", key), autoComplete="off", size="xs", **shown, **look)
    return html.Div(field, **{"data-entry": key, "data-unit": context.units.label("pressure")})


def option_fields(context: Context, names: Iterable[str]) -> list[Component]:
    return [_option_field(context, name) for name in names if name not in WITH_NO_FIELD]


def _option_field(context: Context, name: str) -> Component:
    spec, data = SPECS[name], {"data-entry": name}
    unit = context.units.label(spec.unit) if spec.unit else ""
    props = fields.shown(context, name).props | {"id": part("field", name), "size": "sm"}
    props |= {"label": f"{spec.label} ({unit})" if unit else spec.label, "description": spec.help}
    if spec.kind == "flag":
        field = dmc.Switch(**props)
    elif spec.kind == "choice":
        choices = [{"value": choice, "label": text} for choice, text in spec.choices.items()]
        field = dmc.Select(data=choices, allowDeselect=False, **props)
    elif spec.kind in ID_LISTS:
        asked = "Type ids, or paste a column"
        field = dmc.Textarea(placeholder=asked, autosize=True, maxRows=6, spellCheck=False, **props)
    elif spec.kind == "table":
        field = dmc.InputWrapper(_table(context, name), **props)
    else:
        # NumberInput drops what it does not expect, so that 30,000 becomes 30 and 1.5 becomes 15.
        blank = "Not given" if name in OPTIONAL_FIGURES else None
        if name == "energy_cost":
            price = price_if_none_is_given(context.problem)
            blank = f"{price.a_kwh:.4g}, " + (
                "from the model" if price.source == "model" else "assumed"
            )
        field = dmc.TextInput(placeholder=blank, autoComplete="off", **props)
        data["data-unit"] = unit
    parts = [field, note(context, name)]
    return html.Div(parts + _way_past_a_file(context, name), **data)


def _table(context: Context, name: str) -> list[Component]:
    data = {"data-table": name, "data-most": MAX_TABLE_BYTES, "data-label": "Choose a CSV file"}
    choose = hint(NO_UPLOADS) if deployment().demo else html.Div(className="upload", **data)
    rows = html.P(fields.table_rows(context, name), id=part("listed", name), className="hint")
    return [row(choose, action("Clear", "table", "clear", name, variant="subtle")), rows]


def scheme_field(context: Context, store: str) -> Component:
    """What it reads goes to the store with that id."""
    label = "Open or drop your edited .inp, or a table like valves.csv"
    data = {"data-most": MAX_FILE_BYTES, "data-scheme-for": context.network.id, "data-label": label}
    data |= {"data-store": store, "data-unit": context.units.pressure}
    data["data-scenario"] = context.scenario.id if context.scenario else ""
    told = (
        "A table needs a pipe and a setting, and a “from time” for each of several. Unless it says "
        f"otherwise, settings are in {context.units.pressure}, and a valve stands "
        + "where this scheme has it, or else " * bool(context.result)
        + "at the upstream end of its pipe."
    )
    parts = [html.Div(className="upload", **data), note(context, _SCHEME)]
    parts += [*_way_past_a_file(context, _SCHEME), hint(told), dcc.Store(id=store)]
    return html.Div(parts, **{"data-entry": _SCHEME})


def _way_past_a_file(context: Context, name: str) -> list[Component]:
    if not (SPECS[name].kind == "table" or name == _SCHEME):
        return []
    button = html.Button(
        "Go on without that file",
        id=part("do without", name),
        className="inline",
        hidden=not fields.is_refused(context, name),
        **{"data-enter": json.dumps({REFUSED + name: None})},
    )
    return [button]


@callback(
    Input({"group": "table", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    prevent_initial_call=True,
)
def clear_table(_: Any, address: str) -> None:
    go(entries=with_table_cleared(Context.of(address), pressed()[1]))
