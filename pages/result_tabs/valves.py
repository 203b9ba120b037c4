"""Each valve's size and duty."""

from typing import Any

import numpy as np
from dash import html

from pages.shared import charts, widgets
from pages.shared.widgets import Component, hint, section
from server.context import Context
from solver.assessment.duty import Valve
from solver.assessment.operation import flow_warnings
from solver.reports import ordering, sentences, sheets
from solver.result import Result
from solver.units import Units


def valves(context: Context, result: Result) -> list[Component]:
    units = context.units
    flows = [widgets.flag(each) for each in flow_warnings(result.operation, units)]
    if not result.all_valves:
        return [section("Valves", hint("There is no PRV."), *flows)]
    sizes = ordering.sizes(result, units)
    return [
        section("Sizes", widgets.table(sizes), hint(ordering.basis(units))) if len(sizes) else None,
        section("Duty on the normal day", widgets.table(sheets.duty(result, units)), *flows),
        *(_valve(result, k, units) for k in range(len(result.all_valves))),
    ]


def _valve(result: Result, index: int, units: Units) -> Component:
    valve = result.all_valves[index]
    zones = [f" It is part of zone {z.id}." for z in result.zones or [] if valve.id in z.valves]
    curve = ordering.curves(result, units, valve)
    show = widgets.on_map("Show it", "link", valve.pipe)
    return section(
        valve.id,
        html.P([f"{sheets.site(valve, units)}.{''.join(zones)} ", show]),
        *map(widgets.flag, sentences.duty_warnings(valve, units)),
        _flow_chart(valve, units),
        *([hint(ordering.CURVE), widgets.table(curve)] if len(curve) else []),
    )


def _flow_chart(valve: Valve, units: Units) -> Component:
    if not valve.duty:
        return None

    def line(name: str, flow: Any, outlet: Any, colour: str, mode: str) -> dict[str, Any]:
        x, y = units.convert(np.array(flow), "flow"), units.convert(np.array(outlet), "pressure")
        return charts.line(name, x, y, colour) | {"mode": mode}

    steps = valve.steps
    traces = [line("Normal day", steps.flow_m3s, steps.outlet_m, charts.DESIGN, "markers")]
    if valve.controller and valve.controller.points:
        flows, outlets = np.array(valve.controller.points).T
        traces.append(line("Curve", flows, outlets, charts.LIMIT, "lines+markers"))
    x, y = f"Flow ({units.label('flow')})", f"Outlet ({units.label('pressure')})"
    chart = charts.graph(charts.plot(traces, x, y, yaxis=charts.at_least(traces, 1.0)), 170)
    caption = "Each dot is the valve's flow and outlet pressure at one step of the normal day."
    caption += " The line is its controller's curve." * (len(traces) > 1)
    return html.Figure([chart, html.Figcaption(caption, className="hint")])
