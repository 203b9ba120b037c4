"""Each valve's schedule and duty, and the designs that came close."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dash import html

from pages.result_tabs.zones import beside_own_scheme
from pages.shared import charts, widgets
from pages.shared.widgets import Component, action, hint, section
from server.context import Context
from solver.assessment.duty import Valve
from solver.assessment.operation import closure_warnings, flow_warnings
from solver.reports import ordering, sentences, sheets
from solver.result import Result, RunnerUp, SweepRow
from solver.units import Units

_LIKE_FOR_LIKE = {
    True: "Each holds the same cases.",
    False: "Each is for the normal day. In service, flow-modulated control is compared too.",
}


def valves(context: Context, result: Result) -> list[Component]:
    problem, units = context.problem, context.units
    curves = [
        charts.run_steps(
            name, problem.model, run, units.convert(problem.azp(run), "pressure"), colour
        )
        for name, run, colour in (
            ("Today", problem.today, charts.TODAY),
            ("Design", result.after, charts.DESIGN),
        )
    ]
    label = units.label("pressure")
    parts = [
        beside_own_scheme(context, result),
        section("Average zone pressure (AZP)", charts.day_graph(problem.model, curves, label, 180)),
        _boundary_valves(result, units) if result.closures else None,
    ]
    if not result.has_design:
        return [*parts, widgets.link_button("Change the settings", context.link("optimise"))]
    flows = [widgets.flag(each) for each in flow_warnings(result.operation, units)]
    if not result.all_valves:
        return [*parts, *flows]
    schedules, sizes = [], ordering.sizes(result, units)
    for k, valve in enumerate(result.all_valves):
        starts, outlets = [s.time_s for s in valve.settings], [s.outlet_m for s in valve.settings]
        shown = [units.setting(outlet) for outlet in outlets]
        colour = charts.SERIES[k % len(charts.SERIES)]
        trace = charts.steps(valve.id, problem.model, starts, shown, colour)
        schedules.append(trace | {"hovertemplate": f"%{{text}}: %{{y:.{units.setting_digits}f}}"})
    return [
        *parts,
        section("Outlet settings", charts.day_graph(problem.model, schedules, label, 190)),
        section("Sizes", widgets.table(sizes), hint(ordering.basis(units))) if len(sizes) else None,
        section(
            "Duty on the normal day",
            widgets.table(sheets.duty(result, units)),
            *flows,
        ),
        *(_valve(result, k, units) for k in range(len(result.all_valves))),
    ]


def _boundary_valves(result: Result, units: Units) -> Component:
    frame = sheets.boundary_valves(result, units)
    rows = [
        [name, widgets.on_map(pipe, "link", pipe), *rest] for name, pipe, *rest in frame.to_numpy()
    ]
    warnings = map(widgets.flag, closure_warnings(result.operation, units))
    return section("Boundary valves", widgets.table_of(list(frame.columns), rows), *warnings)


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
    return charts.graph(charts.plot(traces, x, y, yaxis=charts.at_least(traces, 1.0)), 170)


def alternatives(context: Context, result: Result) -> list[Component]:
    units = context.units
    if result.is_own_scheme:
        return [beside_own_scheme(context, result) or hint("There is nothing to compare.")]

    def with_buttons(frame: Any, key: str, rows: Sequence[RunnerUp | SweepRow]) -> Component:
        buttons = [
            action("Open", "results", key, str(k), variant="light", size="compact-xs")
            if row.pipes or row.closed
            else ""
            for k, row in enumerate(rows)
        ]
        frame[" "] = np.array([[button] for button in buttons] + [None], object)[:-1]
        return widgets.table(frame)

    others = [hint("No other placement that really differs was accepted.")]
    if result.runners_up:
        others = [
            hint("In case the best pipe cannot be dug up."),
            with_buttons(sheets.runners_up(result, units), "runners_up", result.runners_up),
        ]
    counts = [
        hint("A sweep makes a design for each number of valves, and finds the one that pays best.")
    ]
    if result.sweep:
        counts = [
            with_buttons(sheets.sweep(result, units), "sweep", result.sweep),
            html.P(sentences.best_count(result)),
        ]
    elif context.options.valves > 1:
        counts.append(action("Run a sweep", "run", "sweep", "results", variant="light"))
    controls = (
        widgets.table(sheets.controls(result, units))
        if result.azp_by_control_m
        else hint("There is none to compare.")
    )
    return [
        section("Runner-up placements", *others),
        section("Kinds of control", hint(_LIKE_FOR_LIKE[context.options.in_service]), controls),
        section("Number of valves", *counts),
        section(
            "Why the run stopped",
            html.P(result.stop_reason),
            hint("The design is the best that was found. It is not proved optimal."),
        ),
    ]
