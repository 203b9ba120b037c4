"""The table of what to build, in which a setting can be typed."""

from typing import Any

import dash_mantine_components as dmc
import numpy as np
from dash import ALL, Input, Output, State, callback, clientside_callback, ctx, html

from pages.shared import drafts, form, trying, widgets
from pages.shared.widgets import Component, action, hint, pressed
from server.context import Context
from server.what_ifs import with_settings
from solver.assessment.duty import Valve, action_of
from solver.errors import InputError
from solver.options import number_in_field
from solver.reports import ordering
from solver.reports.settings_table import FIXED, SHIFT, spans, with_typed
from solver.result import Result
from solver.units import Units

_OPEN = 1.0  # metres
_NO_GAIN = 0.05  # metres of AZP
_FIELDS = form.part("setting", ALL)


def _slots(result: Result) -> dict[str, str]:
    """What can be typed for each valve, with its heading."""
    by_time = {str(span.start): span.label for span in spans(result)}
    return by_time or {FIXED: "Fix at", SHIFT: "Shift by"}


def _now(result: Result, place: int, slot: str, units: Units) -> str:
    if slot in (FIXED, SHIFT):
        return ""
    outlet = result.design.actions[place].control.at(np.array(int(slot)))
    return f"{units.setting(float(outlet)):.{units.setting_digits}f}"


def _read(result: Result, place: int, slot: str, text: Any, units: Units) -> float | None:
    """In metres. None if the field was left alone."""
    if (text := str(text or "").strip()) == _now(result, place, slot, units):
        return None
    falls = slot == SHIFT and text.startswith(("-", "−"))
    label = f"The {'shift' if slot == SHIFT else 'setting'} of {result.all_valves[place].id}"
    return (1 - 2 * falls) * number_in_field("junction_minimums", text[falls:], units, label)


def _field(context: Context, result: Result, place: int, slot: str, heading: str) -> Component:
    units, name = context.units, f"{place} {slot}"
    text = _now(result, place, slot, units)
    if draft := drafts.typed(context, name):
        try:
            if (value := _read(result, place, slot, *draft)) is not None:
                text = draft[0] if draft[1] == units else f"{units.convert(value, 'pressure'):.5g}"
        except InputError:
            text = draft[0]
    label = f"{result.all_valves[place].id}, {heading} ({units.label('pressure')})"
    return dmc.TextInput(
        id=form.part("setting", name),
        value=text,
        size="xs",
        w=68,
        autoComplete="off",
        **{"aria-label": label},
    )


def _range(valve: Valve, units: Units) -> str:
    points = valve.controller.points if valve.controller else []
    outlets = [outlet for _, outlet in points] or [each.outlet_m for each in valve.settings]
    ends = (f"{units.setting(end(outlets)):.1f}" for end in (min, max))
    return "–".join(dict.fromkeys(ends))


def _size(valve: Valve, units: Units) -> Component:
    size = ordering.nominal(valve.size_mm, units) if valve.size_mm else "–"
    parts = [size if valve.new else "existing"]
    if valve.new and valve.sizing and valve.sizing.parallel_mm and not valve.boundary:
        beside = ordering.nominal(valve.sizing.parallel_mm, units)
        parts.append(html.Small(f"+ {beside}", title="In parallel, for low flows"))
    return html.Span(parts, className="whole")


def _remarks(result: Result, units: Units) -> list[str]:
    told = []
    for valve in result.valves if result.is_own_scheme else []:
        times, control = (
            np.array(valve.steps.time_s),
            action_of(result.problem.model, valve).control,
        )
        if not control.curve and (over := control.at(times) - valve.steps.inlet_m).max() > _OPEN:
            told.append(
                f"{valve.id} is set up to {units.show(over.max())} above the pressure that reaches "
                "it. It then stands wide open."
            )
    fixed = result.azp_by_control_m.get("fixed", np.inf) - result.azp_after_m
    if len(spans(result)) != 1 and fixed < _NO_GAIN:
        told.append(
            f"Fixed outlets need no timer, and cost only {units.show(fixed, digits=2)} of AZP."
        )
    return told


def settings_table(context: Context, result: Result) -> list[Component]:
    units, slots, rows = context.units, _slots(result), []
    is_long, unit = FIXED in slots, units.label("pressure")
    for place, valve in enumerate(result.all_valves):
        site = [
            valve.id,
            " on " if valve.new else ", ",
            widgets.on_map(valve.pipe if valve.new else "retuned", "link", valve.pipe),
        ]
        site += [html.Small(f"at {valve.at_node}")] * valve.new
        fields = [_field(context, result, place, *each) for each in slots.items()]
        cells = [html.Span(site), _size(valve, units)]
        rows.append([*cells, *[_range(valve, units)] * is_long, *fields])
    headings = [f"{each} ({unit})" for each in ["Settings"] * is_long + list(slots.values())]
    told = "Settings are outlet pressures. Type over one, or click a pipe to change the sites."
    if len(slots) == 2 and not (is_long or result.is_own_scheme):
        told += " The two times are those at which a change gains most."
    if is_long:
        whole = (
            "curves are under Valves" if result.design.has_curves else "schedule is in valves.csv"
        )
        told = f"Settings are outlet pressures. The whole {whole}, and plotted in the paper's view."
    return [
        html.Div(widgets.table_of(["Valve", "Size", *headings], rows), className="settings"),
        widgets.read_back("settings-read"),
        *map(widgets.flag, _remarks(result, units)),
        html.Div(
            [hint(told), action("Apply", "settings", "set", variant="light")], className="apply"
        ),
    ]


def _typed(
    result: Result, units: Units, fields: list[dict[str, Any]]
) -> dict[tuple[int, str], float]:
    found = {}
    for field in fields:
        place, slot = field["id"]["option"].split()
        if (value := _read(result, int(place), slot, field.get("value"), units)) is not None:
            found[int(place), slot] = value
    return found


@callback(Output("settings-read", "children"), Input(_FIELDS, "value"), State("context", "data"))
def read_back(_: Any, query: str) -> Component:
    context = Context.of(query)
    if not (result := context.result):
        return None
    try:
        typed, slots = _typed(result, context.units, ctx.inputs_list[0]), _slots(result)
    except InputError as error:
        return html.Span(str(error), className="refused")
    told = [
        f"{result.all_valves[place].id}, {slots[slot].lower()}: "
        + context.units.show(value, digits=2)
        for (place, slot), value in typed.items()
    ]
    return f"Not applied yet. {'; '.join(told)}." if told else None


clientside_callback(
    "presses => { if (window.dash_clientside.callback_context.triggered.some(each => each.value)) "
    "document.querySelector('.apply button')?.click(); }",
    Input(_FIELDS, "n_submit"),
    prevent_initial_call=True,
)


@callback(
    Input({"group": "settings", "do": ALL, "about": ALL}, "n_clicks"),
    State(_FIELDS, "value"),
    State("context", "data"),
    trying.TRIED,
    prevent_initial_call=True,
)
def apply(_: Any, __: Any, query: str, tried: Any) -> None:
    kind, context = pressed()[0], Context.of(query)
    if not (result := context.result):
        return
    try:
        if not (typed := _typed(result, context.units, ctx.states_list[0])):
            raise InputError("Type a setting in the table under Scheme first.")
        design = trying.ready_to_check(context, with_typed(result, typed))
        valves = list(dict.fromkeys(result.all_valves[place].id for place, _ in typed))
        trying.begin(context, with_settings(result, design, valves, kind), tried)
    except InputError as error:
        trying.refuse(context, "That cannot be done", str(error))
