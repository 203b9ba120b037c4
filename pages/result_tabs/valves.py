"""Each valve's size and duty."""

from typing import Any

import numpy as np
from dash import html

from pages.shared import charts, widgets
from pages.shared.widgets import Component, hint, section
from server.context import Context
from solver.economics.costs import needs_a_controller
from solver.metrics.closures import BoundaryValve
from solver.metrics.duty import Valve
from solver.metrics.operation import flow_warnings
from solver.reports import ordering, sentences, sheets, sites
from solver.result.sites import Site
from solver.result.summary import Result
from solver.units import Units


def valves(context: Context, result: Result) -> list[Component]:
    units = context.units
    flows = [widgets.flag(each) for each in flow_warnings(result.operation, units)]
    each_site = [_site(result, *pair, units) for pair in sites.with_valves(result)]
    if not result.all_valves:
        return [section("Valves", hint("There is no PRV."), *flows), *each_site]
    sizes = ordering.sizes(result, units)
    return [
        section("Sizes", widgets.table(sizes), hint(ordering.basis(units))) if len(sizes) else None,
        section("Duty on the normal day", widgets.table(sheets.duty(result, units)), *flows),
        *each_site,
        hint(sites.system(result, units)),
    ]


def _site(result: Result, site: Site, valve: Valve | BoundaryValve, units: Units) -> Component:
    show = widgets.row(
        widgets.on_map("Show it", "link", site.pipe),
        widgets.on_map("Show where to log", "node", site.logger.junction),
    )
    parts = [widgets.facts(sites.sheet(result, site, valve, units)), show]
    if isinstance(valve, Valve):
        curve = ordering.curves(result, units, valve)
        parts += map(widgets.flag, sentences.duty_warnings(valve, units))
        parts += [_flow_chart(valve, units)]
        parts += (
            [hint(ordering.CURVE), widgets.table(curve)]
            if len(curve) and needs_a_controller(valve)
            else []
        )
    return section(site.id, *parts)


def _flow_chart(valve: Valve, units: Units) -> Component:
    if not valve.duty:
        return None

    def line(name: str, flow: Any, outlet: Any, colour: str, mode: str) -> dict[str, Any]:
        x, y = units.convert(np.array(flow), "flow"), units.convert(np.array(outlet), "pressure")
        return charts.line(name, x, y, colour) | {"mode": mode}

    steps = valve.steps
    traces = [line("Normal day", steps.flow_m3s, steps.outlet_m, charts.DESIGN, "markers")]
    if valve.controller.points:
        flows, outlets = np.array(valve.controller.points).T
        traces.append(line("Curve", flows, outlets, charts.LIMIT, "lines+markers"))
    x, y = f"Flow ({units.label('flow')})", f"Outlet ({units.label('pressure')})"
    chart = charts.graph(charts.plot(traces, x, y, yaxis=charts.at_least(traces, 1.0)), 170)
    caption = "Each dot is the valve's flow and outlet pressure at one step of the normal day."
    caption += " The line is its controller's curve." * (len(traces) > 1)
    return html.Figure([chart, html.Figcaption(caption, className="hint")])
