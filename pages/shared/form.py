"""The settings form, made from the options' declarations."""

import base64
from collections.abc import Iterable
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, MATCH, Input, Output, State, callback, ctx, dcc, html, no_update, set_props
from dash.exceptions import PreventUpdate

from pages.shared import drafts
from pages.shared.widgets import Component, read_back, row
from server.context import Context
from server.deployment import NO_UPLOADS, deployment
from solver.errors import InputError, counted, listing
from solver.limits import MAX_TABLE_BYTES
from solver.option_spec import ID_LISTS
from solver.options import (
    DEFAULTS,
    OPTIONAL_FIGURES,
    SPECS,
    Options,
    checked,
    describe,
    number_in_field,
)
from solver.problem.tables import Values, read_hydrants, read_values
from solver.standards import STANDARDS
from solver.units import Units

_PROPERTIES = {"field": "value", "switch": "checked", "table": "data"}
OF_WHAT_IFS = ("names", "quick")  # which set them, so they have no field


def part(kind: str, option: Any) -> dict[str, Any]:
    """The id of one piece of an option's field."""
    return {"part": kind, "option": option}


FIELDS = [State(part(kind, ALL), name) for kind, name in _PROPERTIES.items()]


def fields(context: Context, names: Iterable[str]) -> list[Component]:
    def field(name: str) -> Component:
        value, error = in_form(context, name)
        told = _over_the_cap(name, value) if not error else ""
        if is_drafted(context, name) and not (told or error):
            told = f"Changed from {describe(name, getattr(context.options, name), context.units)}"
        made = _field(name, value, context.units, error)
        return html.Div([made, read_back(part("read", name), told)])

    return [field(name) for name in names if name not in OF_WHAT_IFS]


def in_form(context: Context, name: str) -> tuple[Any, str | None]:
    """The option's value, or its draft's. Text that is no number comes as it is, with its fault."""
    if not (found := drafts.typed(context, name)):
        return getattr(context.options, name), None
    try:
        return _value(name, found[0], context, found[1]), None
    except InputError as error:
        is_text = SPECS[name].kind in ("count", "number", "prices")
        return (found[0], str(error)) if is_text else (getattr(context.options, name), None)


def is_drafted(context: Context, name: str) -> bool:
    return bool(in_form(context, name)[0] != getattr(context.options, name))


def _over_the_cap(name: str, value: Any) -> str:
    cap = deployment().limits.seconds
    if name != "time_limit" or value <= cap:
        return ""
    return f"This server allows a run {cap:,.0f} s at most, so the limit is cut to that."


def _shown(name: str, value: float, units: Units) -> str:
    """With no thousands separator, so that it has one reading."""
    if name in OPTIONAL_FIGURES and not value:
        return ""
    unit = SPECS[name].unit
    return f"{float(f'{units.convert(value, unit):.5g}') if unit else value:.15g}"


def what_was_read(name: str, typed: str, value: float, units: Units) -> str:
    """For under a field, unless the number is just what was typed."""
    unit = SPECS[name].unit
    exact = f"{units.convert(value, unit) if unit else value:.12g}"
    if typed.strip() in (exact, _shown(name, value, units)):
        return ""
    return f"Read as {_shown(name, value, units) or 0} {units.label(unit) if unit else ''}".strip()


def _field(name: str, value: Any, units: Units, error: str | None) -> Component:
    spec = SPECS[name]
    label = f"{spec.label} ({units.label(spec.unit)})" if spec.unit else spec.label
    common = {"id": part("field", name), "label": label, "description": spec.help, "size": "sm"}
    if spec.kind == "flag":
        return dmc.Switch(checked=value, **common | {"id": part("switch", name)})
    if spec.kind == "choice":
        data = [{"value": choice, "label": text} for choice, text in spec.choices.items()]
        return dmc.Select(value=value, data=data, allowDeselect=False, **common)
    if spec.kind in ("text", "prices"):
        return dmc.TextInput(value=value, error=error, **common)
    if spec.kind in ID_LISTS:
        return dmc.TagsInput(
            value=list(value), placeholder="Type an id, then Enter", clearable=True, **common
        )
    if spec.kind == "table":
        is_demo = deployment().demo
        choose = dcc.Upload(
            dmc.Button("Choose a CSV file", size="xs", variant="default", disabled=is_demo),
            id=part("csv", name),
            disabled=is_demo,
        )
        clear = dmc.Button("Clear", id=part("clear", name), size="xs", variant="subtle")
        parts = [
            html.Div(row(choose, clear), className="table-file", **{"data-most": MAX_TABLE_BYTES}),
            read_back(part("source", name), NO_UPLOADS if is_demo else None),
            html.P(id=part("listed", name), className="hint"),
            dcc.Store(id=part("table", name), data=value),
        ]
        return dmc.InputWrapper(parts, **common | {"id": part("wrapper", name)})
    # NumberInput drops what it does not expect, so that 30,000 becomes 30 and 1.5 becomes 15.
    text = value if error else _shown(name, value, units)
    blank = "Not given" if name in OPTIONAL_FIGURES else None
    return dmc.TextInput(value=text, error=error, placeholder=blank, autoComplete="off", **common)


def _value(name: str, typed: Any, context: Context, units: Units | None = None) -> Any:
    """In SI. A number that was left alone keeps its exact value, whatever rounding showed it."""
    spec, units, before = SPECS[name], units or context.units, getattr(context.options, name)
    if spec.kind not in ("count", "number"):
        return checked(name, typed)
    text = "" if typed is None else str(typed).strip()
    if name in OPTIONAL_FIGURES and not text:
        return 0.0
    usual = [figures[name] for figures in STANDARDS.values() if name in figures]
    for exact in (before, *usual):
        if text == _shown(name, exact, units):
            return exact
    return number_in_field(name, text, units)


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
    Output(part("read", MATCH), "children"),
    Input(part("field", MATCH), "value"),
    State("context", "data"),
    prevent_initial_call=True,
)
def check_field(typed: Any, query: str) -> tuple[str | None, str]:
    name, context = ctx.outputs_list[0]["id"]["option"], Context.of(query)
    try:
        value = _value(name, typed, context)
    except InputError as error:
        return str(error), ""
    is_number = SPECS[name].kind in ("count", "number")
    read = what_was_read(name, str(typed), value, context.units) if is_number else ""
    return None, _over_the_cap(name, value) or read


@callback(
    Input(part("field", "rules"), "value"), State("context", "data"), prevent_initial_call=True
)
def fill_in_the_rules(rules: str, query: str) -> None:
    """Their figures go into the form, where each can then be changed."""
    units = Context.of(query).units
    for name, value in STANDARDS[checked("rules", rules)].items():
        if SPECS[name].kind == "flag":
            set_props(part("switch", name), {"checked": value})
        else:
            set_props(part("field", name), {"value": _shown(name, value, units)})


@callback(
    Output(part("table", MATCH), "data"),
    Output(part("source", MATCH), "children"),
    Output(part("wrapper", MATCH), "error"),
    Output(part("csv", MATCH), "contents"),
    Input(part("csv", MATCH), "contents"),
    Input(part("clear", MATCH), "n_clicks"),
    State(part("csv", MATCH), "filename"),
    State(part("field", ALL), "value"),
    State("context", "data"),
    prevent_initial_call=True,
)
def load_table(
    contents: str | None, _: int, file_name: str, __: Any, query: str
) -> tuple[Any, Any, str | None, None]:
    name = ctx.outputs_list[0]["id"]["option"]
    typed = {state["id"]["option"]: state.get("value") for state in _states()}
    if ctx.triggered_id["part"] == "clear":
        if name == typed.get("weights") == "connections":
            set_props(part("field", "weights"), {"value": DEFAULTS["weights"]})
        return [], "", None, None
    if not contents:  # emptied by this callback, so that the same file can be chosen again
        raise PreventUpdate
    if deployment().demo:
        return no_update, no_update, NO_UPLOADS, None
    raw, context = base64.b64decode(contents.partition(",")[2]), Context.of(query)
    model, units = context.problem.model, context.units
    try:
        if name == "fire_flows":
            ids, values = read_hydrants(raw, name, model, file_name, units.label("flow"))
            plain = [
                *(typed["fire_junctions"] or ()),
                *(k for k in ids if k not in values.by_junction),
            ]
            set_props(part("field", "fire_junctions"), {"value": list(dict.fromkeys(plain))})
        else:
            values = read_values(raw, name, model, file_name, units.pressure)
    except InputError as error:
        return no_update, no_update, str(error), None
    if name == "connections":
        set_props(part("field", "weights"), {"value": "connections"})
    return list(values.by_junction.items()), _source(file_name, values), None, None


def _source(file_name: str, values: Values) -> str:
    told = f"Read {values.column} of {file_name}"
    if values.unit and values.unit_source:
        return f"{told} in {values.unit}, the unit in {values.unit_source}."
    if values.unit:
        return f"{told}. Numbers with no unit were taken as {values.unit}."
    return f"{told}, with the units in {values.unit_source}." if values.unit_source else f"{told}."


@callback(
    Output(part("listed", MATCH), "children"),
    Input(part("table", MATCH), "data"),
    State("context", "data"),
)
def describe_table(pairs: list[Any], query: str) -> str:
    if not pairs:
        return "None is listed."
    name, units = ctx.outputs_list["id"]["option"], Context.of(query).units
    shown = [f"{key} ({_shown(name, value, units)})" for key, value in pairs]
    unit = f", in {units.label(kind)}" if (kind := SPECS[name].unit) else ""
    return f"{counted(len(pairs), 'junction')}{unit}: {listing(shown, 4)}"
