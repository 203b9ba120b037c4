"""The critical junction, the spread of pressures, and the hydraulic grade along a route."""

from typing import Any

import numpy as np
from dash import Input, Output, State, callback, html

from pages.shared import charts, widgets
from pages.shared.element import selected
from pages.shared.widgets import Component, hint, section
from server.context import Context
from solver.epanet.simulation import Simulation
from solver.problem.network import wetted_heads
from solver.problem.supply import gauge
from solver.problem.tracing import supply_route
from solver.reports import sentences
from solver.result.summary import Result


def _runs(result: Result) -> list[tuple[str, Simulation, str]]:
    return [("Today", result.problem.today, charts.TODAY), ("Design", result.after, charts.DESIGN)]


def pressure(context: Context, result: Result) -> list[Component]:
    model, units, critical = context.problem.model, context.units, result.critical_junction
    node = model.node_index[critical.junction]
    curves = [
        charts.run_steps(
            name,
            model,
            run,
            units.convert(gauge(model, run, node), "pressure"),
            colour,
        )
        for name, run, colour in _runs(result)
    ]
    minimum = [units.convert(critical.minimum_m, "pressure")]
    curves.append(charts.steps("Minimum", model, [0], minimum, charts.LIMIT, dash="dash", width=1))
    show = widgets.on_map("Show it", "node", critical.junction)
    return [
        section(
            "Critical junction",
            html.P([sentences.critical(critical, model, units), " ", show]),
            hint(sentences.CRITICAL),
            charts.day_graph(model, curves, units.label("pressure"), 180),
        ),
        section("Hydraulic grade from the source", html.Div(id="profile")),
        section("Spread of pressures", _spread(context, result)),
    ]


def _spread(context: Context, result: Result) -> Component:
    problem, units = context.problem, context.units
    means = [
        units.convert(run.mean(run.head) - problem.model.elevation, "pressure")[problem.in_zone]
        for _, run, _ in _runs(result)
    ]
    edges = np.histogram_bin_edges(np.concatenate(means), 20)
    bars = [
        {
            "type": "bar",
            "name": name,
            "x": ((edges[1:] + edges[:-1]) / 2).tolist(),
            "y": (
                100 * np.histogram(mean, edges, weights=problem.weight[problem.in_zone])[0]
            ).tolist(),
            "marker": {"color": colour},
        }
        for mean, (name, _, colour) in zip(means, _runs(result), strict=True)
    ]
    return charts.graph(
        charts.plot(bars, f"Mean pressure ({units.label('pressure')})", "% of the zone"), 190
    )


@callback(
    Output("profile", "children"),
    Input("selection", "data"),
    Input("time", "data"),
    State("context", "data"),
)
def show_profile(selection: Any, time: int | None, address: str) -> list[Component]:
    context = Context.of(address)
    result, problem = context.result, context.problem
    model, units = context.problem.model, context.units
    if result is None:
        return []
    kind, node = selected(model, selection)
    if kind != "node" or not problem.day.supplied[node]:
        node = model.node_index[result.critical_junction.junction]
    time = problem.today.busiest_time if time is None else max(int(time), 0)
    nodes, links = supply_route(model, result.after, result.after.step_at(time), node)
    along = units.convert(np.append(0, model.length[links].cumsum()), "length")
    ground = units.convert(model.elevation[nodes], "length")
    traces = [charts.line("Ground", along[1:], ground[1:], "#a58b5f", width=1)]
    for name, run, colour in _runs(result):
        traces.append(
            charts.line(
                name,
                along,
                units.convert(wetted_heads(model, run)[run.step_at(time), nodes], "length"),
                colour,
            )
        )
        traces[-1]["text"] = [charts.as_typed(model.node_ids[each]) for each in nodes]
    length = units.label("length")
    route = f"From {model.node_ids[nodes[0]]} to {model.node_ids[node]} at {model.when(time)}."
    figure = charts.plot(traces, f"Distance along the pipes ({length})", f"Head ({length})")
    return [hint(f"{route} Click any junction for its own."), charts.graph(figure, 210)]
