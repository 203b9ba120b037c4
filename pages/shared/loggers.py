"""Loggers on the map, in tables, and through time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from dash import Input, Output, callback, html

from pages.shared import charts, widgets
from pages.shared.map import network_map
from pages.shared.widgets import Component
from server.context import Context
from solver.calibration.commissioned import Watched
from solver.problem.fit import PRACTICE, Logger
from solver.reports import fit as words
from solver.runtime.errors import InputError
from solver.units import Units

_LOGGED = "#e0701a"


def logger_map(context: Context, views: dict[str, str], marks: list[Any]) -> Component:
    key = [[f"error-{k}", label] for k, label in enumerate(words.error_bands(context.units))]
    return network_map(context, views, marks, loggers=key * bool(marks))


def logger_mark(name: str, junction: str, rms: float, pane: int, units: Units) -> dict[str, Any]:
    style = f"logger error-{np.searchsorted(list(PRACTICE), rms)}"
    return {
        "node": junction,
        "style": style,
        "pane": pane,
        "tip": f"Logger {name}: RMS {words.error(rms, units)}",
    }


def scores(frame: pd.DataFrame) -> Component:
    shorter = {name: name.replace("Within ", "±") for name in frame.columns}
    return widgets.table(frame.drop(columns="Most too high").rename(columns=shorter))


def changes(frame: pd.DataFrame) -> Component:
    """The panel is narrow, so the evidence goes under what was changed."""
    rows = [
        (html.Div([what, html.Br(), html.Small(evidence, className="hint")]), before, after, likely)
        for what, before, after, likely, evidence in frame.itertuples(index=False)
    ]
    return widgets.table_of(list(frame.columns[:4]), rows)


def table(frame: pd.DataFrame, loggers: Sequence[Logger | Watched]) -> Component:
    rows = [
        (widgets.on_map(title, "node", each.junction), *rest)
        for each, (title, *rest) in zip(loggers, frame.itertuples(index=False), strict=True)
    ]
    return widgets.table_of(list(frame.columns), rows)


@callback(Output("logger-chart", "children"), Input("selection", "data"), Input("context", "data"))
def show_logger(selection: Any, address: str) -> Component:
    """The one that is selected, or else the one that the model as given misses most."""
    context = Context.of(address)
    found, fit = context.result and context.result.commissioning, context.problem.study.fit
    loggers: Sequence[Logger | Watched]
    if found:
        loggers, traces = found.loggers, found.traces
        lines = [("Model", traces.after, charts.DESIGN)]
        worst = int(np.argmax([each.rms_m for each in found.loggers]))
    elif fit:
        try:
            loggers, traces = fit.loggers, context.traces
        except InputError as error:
            return widgets.flag(str(error))
        lines = [
            ("As given", traces.before, charts.TODAY),
            ("Calibrated", traces.after, charts.DESIGN),
        ]
        worst = int(np.argmax([each.rms_before_m - each.rms_after_m for each in fit.loggers]))
    else:
        return None
    junction, units = str(selection).removeprefix("node:"), context.units
    junctions = [each.junction for each in loggers]
    place = junctions.index(junction) if junction in junctions else worst
    drawn = []
    for name, values, colour in [*lines, ("Logged", traces.measured, _LOGGED)]:
        time, pressure = traces.to_draw(values[place])
        style = {"dash": "dot"} if name == "Logged" else {}
        drawn.append(
            charts.line(
                name, time.astype(str), units.convert(pressure, "pressure"), colour, **style
            )
        )
    title = f"Logger {words.logger_title(loggers[place].name, loggers[place].junction)}"
    told = "Click another on the map."
    if fit and not found and junction in fit.allowance_m:
        told = f"Junction {junction} has an allowance of {units.show(fit.allowance_m[junction])}."
    figure = charts.plot(drawn, "", f"Pressure ({units.label('pressure')})", hovermode="x unified")
    return html.Div(
        [widgets.row(html.Strong(title), widgets.hint(told)), charts.graph(figure, 190)],
        className="logger-chart",
    )
