"""Sortable tables of junctions and pipes, tied to the map."""

from typing import Any

import dash_ag_grid
import numpy as np
import pandas as pd
from dash import Input, clientside_callback

from pages.shared.widgets import Component, hint, section
from server.context import Context
from solver.reports import frames
from solver.result.summary import Result


def tables(context: Context, result: Result) -> list[Component]:
    model, units, found = context.problem.model, context.units, frames.junctions(result)
    junctions = pd.DataFrame({"Junction": found["junction"]})
    for title, column in (
        ("Today", "lowest_before_m"),
        ("Design", "lowest_after_m"),
        ("Minimum", "minimum_m"),
    ):
        junctions[title] = units.convert(found[column], "pressure").round(2)
    junctions["Zone"] = found["zone"]
    pipes = pd.DataFrame({"Pipe": model.link_ids})
    for title, run in (("Today", context.problem.today), ("Design", result.after)):
        pipes[title] = units.convert(
            np.abs(run.flow[run.live]).max(axis=0) / model.area, "velocity"
        ).round(2)
    pipes[f"Bore ({units.label('diameter')})"] = units.convert(model.diameter, "diameter").round(1)
    return [
        hint("Click a heading to sort, or a row to find it on the map."),
        section(
            f"Lowest pressure ({units.label('pressure')})",
            _grid("node", junctions.sort_values("Design")),
        ),
        section(
            f"Highest velocity ({units.label('velocity')})",
            _grid("link", pipes[model.is_pipe].sort_values("Design", ascending=False)),
        ),
    ]


def _grid(kind: str, frame: pd.DataFrame) -> Component:
    number = {"type": "numericColumn", "valueFormatter": {"function": "params.value.toFixed(2)"}}
    columns: list[dict[str, Any]] = [
        {"field": name} | (number if frame[name].dtype == float else {"cellDataType": "text"})
        for name in frame.columns
    ]
    columns[0] |= {"flex": 1.5}
    return dash_ag_grid.AgGrid(
        id=f"{kind}-table",
        rowData=frame.to_dict("records"),
        columnDefs=columns,
        getRowId=f"'{kind}:' + params.data.{frame.columns[0]}",
        defaultColDef={"flex": 1, "minWidth": 60},
        dashGridOptions={
            "rowHeight": 28,
            "headerHeight": 32,
            "rowSelection": {
                "mode": "singleRow",
                "checkboxes": False,
                "enableClickSelection": True,
            },
        },
        style={"height": 250},
    )


for _kind, _column in (("node", "Junction"), ("link", "Pipe")):
    clientside_callback(
        f"rows => {{ if (rows?.length) valveplan.view.show('{_kind}:' + rows[0].{_column}); }}",
        Input(f"{_kind}-table", "selectedRows"),
        prevent_initial_call=True,
    )
