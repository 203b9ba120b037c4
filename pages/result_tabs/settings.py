"""The table of what to build, in which a setting can be typed."""

import numpy as np
from dash import html

from pages.shared import form, widgets
from pages.shared.widgets import Component, action, hint
from server.context import Context
from server.entries import SETTING
from server.settings_table import SHIFT, slots
from solver.economics.costs import needs_a_controller
from solver.metrics.duty import Valve, action_of
from solver.reports import sites
from solver.result.summary import Result
from solver.units import Units

_OPEN = 1.0  # metres
_NO_GAIN = 0.05  # metres of AZP


def _site(valve: Valve, units: Units) -> Component:
    parts = [valve.id, " on ", widgets.on_map(valve.pipe, "link", valve.pipe)]
    if not valve.new:
        parts = [widgets.on_map(valve.pipe, "link", valve.pipe)]
    elif valve.parallel_to:
        parts = [
            f"{valve.id}, in parallel with ",
            widgets.on_map(valve.parallel_to, "link", valve.pipe),
        ]
    elif not sites.is_closed(valve):
        parts.append(f", at {valve.at_node}")
    return html.Span([*parts, html.Small(sites.work(valve, units))])


def _setting(context: Context, valve: Valve) -> Component:
    """In the report's words, unless each of its figures has a field."""
    fields, notes, unit = [], [], context.units.label("pressure")
    for slot in slots(valve):
        key = f"{SETTING}{slot.name}:{valve.key}"
        named = {"aria-label": f"{valve.id}, {slot.label} ({unit})"}
        fields.append(form.pressure_field(context, key, description=slot.label, w=80, **named))
        notes.append(form.note(context, key))
    has_every_figure = fields and all(slot.outlet is not None for slot in slots(valve))
    words = None if has_every_figure else sites.setting(valve, context.units)
    return html.Div([words, widgets.row(*fields), *notes])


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
    if any(map(needs_a_controller, result.all_valves)) and fixed < _NO_GAIN:
        told.append(
            f"Fixed outlets need no timer, and cost only {units.show(fixed, digits=2)} of AZP."
        )
    return told


def settings_table(context: Context, result: Result) -> list[Component]:
    units, valves = context.units, result.all_valves
    rows = [[_site(valve, units), _setting(context, valve)] for valve in valves]
    told = "Settings are outlet pressures. Type over one, or click a pipe to change the sites."
    if any(slot.name == SHIFT for valve in valves for slot in slots(valve)):
        whole = (
            "curves are under Valves" if result.design.has_curves else "schedule is in valves.csv"
        )
        told = f"Settings are outlet pressures. The whole {whole}, and plotted in the paper's view."
    elif any(len(slots(valve)) == 2 for valve in valves) and not result.is_own_scheme:
        told += " The two times are those at which a change gains most."
    apply = action("Apply", "apply", "update", "settings", variant="light", className="applies")
    table = widgets.table_of(["Site and work", f"Setting ({units.label('pressure')})"], rows)
    parts = [
        html.Div(table, className="settings"),
        *map(widgets.flag, _remarks(result, units)),
        html.Div([hint(told), apply], className="apply"),
    ]
    return [html.Div(parts, className="applied-by-enter")]
