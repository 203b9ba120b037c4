"""The settings form, made from the options' declarations."""

import base64
from collections.abc import Iterable
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, MATCH, Input, Output, State, callback, ctx, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from pages.shared.widgets import Component, row
from server.context import Context
from solver.errors import InputError, counted, listing
from solver.options import SPECS, Options, checked
from solver.problem.tables import read_table
from solver.units import Units

_PROPERTIES = {"field": "value", "switch": "checked", "table": "data"}


def part(kind: str, option: Any) -> dict[str, Any]:
    """The id of one piece of an option's field."""
    return {"part": kind, "option": option}


FIELDS = [State(part(kind, ALL), name) for kind, name in _PROPERTIES.items()]


def fields(context: Context, names: Iterable[str]) -> list[Component]:
    return [_field(name, getattr(context.options, name), context.units) for name in names]


def _shown(name: str, value: float, units: Units) -> float:
    unit = SPECS[name].unit
    return float(f"{units.convert(value, unit):.5g}") if unit else value


def _field(name: str, value: Any, units: Units) -> Component:
    spec = SPECS[name]
    label = f"{spec.label} ({units.label(spec.unit)})" if spec.unit else spec.label
    common = {"id": part("field", name), "label": label, "description": spec.help, "size": "sm"}
    if spec.kind == "flag":
        return dmc.Switch(checked=value, **common | {"id": part("switch", name)})
    if spec.kind == "choice":
        data = [{"value": choice, "label": text} for choice, text in spec.choices.items()]
        return dmc.Select(value=value, data=data, allowDeselect=False, **common)
    if spec.kind == "text":
        return dmc.TextInput(value=value, **common)
    if spec.kind in ("pipes", "junctions"):
        return dmc.TagsInput(
            value=list(value), placeholder="Type an id, then Enter", clearable=True, **common
        )
    if spec.kind == "table":
        choose = dcc.Upload(
            dmc.Button("Choose a CSV file", size="xs", variant="default"), id=part("csv", name)
        )
        clear = dmc.Button("Clear", id=part("clear", name), size="xs", variant="subtle")
        parts = [
            row(choose, clear),
            html.P(id=part("listed", name), className="hint"),
            dcc.Store(id=part("table", name), data=value),
        ]
        return dmc.InputWrapper(parts, **common | {"id": part("wrapper", name)})
    return dmc.NumberInput(
        value=_shown(name, value, units), allowDecimal=spec.kind == "number", **common
    )


def _value(name: str, typed: Any, context: Context) -> Any:
    """In SI. A number that was left alone keeps its exact value, whatever rounding showed it."""
    spec, units, before = SPECS[name], context.units, getattr(context.options, name)
    if spec.kind not in ("count", "number"):
        return checked(name, typed)
    try:
        if float(typed) == _shown(name, before, units):
            return before
        return checked(name, float(typed) * (units.of(spec.unit)[1] if spec.unit else 1))
    except (ValueError, TypeError):
        what = "a whole number" if spec.kind == "count" else "a number"
        raise InputError(f"{spec.label} must be {what} {spec.span(units)}.", name) from None


def _states() -> list[dict[str, Any]]:
    return [state for group in ctx.states_list if isinstance(group, list) for state in group]


def options_from_form(context: Context) -> Options:
    """From the callback's `FIELDS`. Options that have no field on the page stay as they are."""
    values = {
        s["id"]["option"]: _value(s["id"]["option"], s.get("value"), context) for s in _states()
    }
    return Options(**context.options.values() | values)


def mark(error: InputError) -> bool:
    """Show an error at its field, if that is on the page."""
    present = [state["id"] for state in _states()]
    for kind, target in (("field", "field"), ("table", "wrapper")):
        if part(kind, error.option) in present:
            set_props(part(target, error.option), {"error": str(error)})
            return True
    return False


@callback(
    Output(part("field", MATCH), "error"),
    Input(part("field", MATCH), "value"),
    State("context", "data"),
    prevent_initial_call=True,
)
def check_field(typed: Any, query: str) -> str | None:
    try:
        _value(ctx.outputs_list["id"]["option"], typed, Context.of(query))
    except InputError as error:
        return str(error)
    return None


@callback(
    Output(part("table", MATCH), "data"),
    Output(part("wrapper", MATCH), "error"),
    Output(part("csv", MATCH), "contents"),
    Input(part("csv", MATCH), "contents"),
    Input(part("clear", MATCH), "n_clicks"),
    State(part("csv", MATCH), "filename"),
    State("context", "data"),
    prevent_initial_call=True,
)
def load_table(contents: str | None, _: int, file_name: str, query: str) -> tuple[Any, Any, None]:
    if ctx.triggered_id["part"] == "clear":
        return [], None, None
    if not contents:  # emptied by this callback, so that the same file can be chosen again
        raise PreventUpdate
    raw, name = base64.b64decode(contents.partition(",")[2]), ctx.outputs_list[0]["id"]["option"]
    try:
        return (
            list(read_table(raw, name, Context.of(query).problem.model, file_name).items()),
            None,
            None,
        )
    except InputError as error:
        return no_update, str(error), None


@callback(
    Output(part("listed", MATCH), "children"),
    Input(part("table", MATCH), "data"),
    State("context", "data"),
)
def describe_table(pairs: list[Any], query: str) -> str:
    if not pairs:
        return "None is listed."
    name, units = ctx.outputs_list["id"]["option"], Context.of(query).units
    shown = [f"{key} ({_shown(name, value, units):g})" for key, value in pairs]
    return f"{counted(len(pairs), 'junction')}: {listing(shown, 4)}"
