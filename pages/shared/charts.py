"""Plotly figures, as plain dictionaries. The style sheet gives them the theme's colours."""

from html import escape
from typing import Any

import numpy as np
from dash import dcc

from pages.shared.widgets import Component
from solver.arrays import Floats
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.units import DAY, HOUR, clock

Trace = dict[str, Any]
TODAY, DESIGN, LIMIT = "#8a96a3", "#2b8fd6", "#e0701a"
SERIES = (DESIGN, LIMIT, "#009e73", "#cc79a7", "#c9a800", "#56b4e9")  # after Okabe and Ito


def as_typed(text: str) -> str:
    """Plotly reads tags and entities in its labels."""
    return escape(text, quote=False)


def plot(traces: list[Trace], x: str, y: str, **layout: Any) -> dict[str, Any]:
    def axis(name: str, title: str) -> dict[str, Any]:
        common = {"automargin": True, "zeroline": False, "fixedrange": True, "hoverformat": ".4~g"}
        return common | {"title": {"text": title, "standoff": 6}} | layout.pop(name, {})

    base = {
        "xaxis": axis("xaxis", x),
        "yaxis": axis("yaxis", y),
        "margin": {"l": 10, "r": 18, "t": 8, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "showlegend": len(traces) > 1,
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "hovermode": "closest",
    }
    return {"data": traces, "layout": base | layout}


def graph(figure: dict[str, Any], height: int = 210, **more: Any) -> Component:
    config = {"displayModeBar": False}
    return dcc.Graph(
        figure=figure, config=config, responsive=True, style={"height": height}, **more
    )


def line(name: str, x: Any, y: Any, colour: str, **style: Any) -> Trace:
    points = {"x": np.asarray(x).tolist(), "y": np.round(y, 4).tolist()}
    return points | {"name": as_typed(name), "mode": "lines", "line": {"color": colour, **style}}


def steps(name: str, model: Model, time: Any, values: Any, colour: str, **style: Any) -> Trace:
    """Each value holds until the next time, and the last until the day's end."""
    time = np.append(time, min(model.duration, DAY) or DAY)
    trace = line(name, time / HOUR, np.append(values, values[-1]), colour, shape="hv", **style)
    labels = [clock(model.start_clock + each) for each in time.tolist()]
    return trace | {"text": labels, "hovertemplate": "%{text}: %{y}"}


def run_steps(name: str, model: Model, run: Simulation, values: Floats, colour: str) -> Trace:
    return steps(name, model, run.time[run.live], values[run.live], colour)


def day_graph(model: Model, traces: list[Trace], y: str, height: int = 200) -> Component:
    """A chart of the day, with a cursor that follows the map's time slider."""
    ticks = np.linspace(0, min(model.duration, DAY) or DAY, 5)
    labels = [clock(model.start_clock + tick) for tick in ticks]
    axis = {"tickvals": (ticks / HOUR).tolist(), "ticktext": labels, "range": [0, ticks[-1] / HOUR]}
    return graph(
        plot(traces, "", y, xaxis=axis, yaxis=at_least(traces, 1.0)), height, className="timed"
    )


def at_least(traces: list[Trace], span: float) -> dict[str, Any]:
    """An axis that does not blow rounding noise up into a curve."""
    values = np.concatenate([trace["y"] for trace in traces])
    middle = float(values.mean())
    span = min(span, max(0.05 * abs(middle), 1e-3))
    return {"range": [middle - span, middle + span]} if np.ptp(values) < span else {}
