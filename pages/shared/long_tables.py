"""Tables that show their first rows until all are asked for. Each row is tied to the map."""

import dash_mantine_components as dmc
import pandas as pd
from dash import MATCH, Input, Output, State, callback, ctx, html

from pages.shared import widgets
from pages.shared.widgets import Component
from server.context import Context
from solver.reports import contingency, customers, hydrants
from solver.result.summary import Result

_TABLES = {  # each with how many of its rows are shown at first
    "Lost hydrants": (hydrants.lost, 12),
    "Weak hydrants": (hydrants.weak, 12),
    "available flow": (hydrants.available, 5),
    "high pressure": (customers.high_pressures, 5),
    "outages": (contingency.outages, 8),
}


def long_table(context: Context, result: Result, name: str) -> Component:
    table, rows = _TABLES[name]
    if not len(frame := table(result, context.units)):
        return None
    parts = [_linked(result, name, frame[:rows])]
    if len(frame) > rows:
        button = {"part": "all", "table": name}
        parts.append(dmc.Button(f"Show all {len(frame):,}", id=button, size="xs", variant="subtle"))
    return html.Div(parts, id={"part": "table", "table": name})


def _linked(result: Result, name: str, frame: pd.DataFrame) -> Component:
    places = [("node", first) for first in frame.iloc[:, 0]]
    if name == "outages":
        places = [("link", each.links[0]) for each in result.outages]
        # The panel is too narrow for a segment's every link, which the pack has.
        frame = frame.drop(columns="Valves to shut", errors="ignore")
        frame = frame.assign(**{"Burst on": [link for _, link in places[: len(frame)]]})
    rows = [
        [widgets.on_map(first, *place), *rest]
        for (first, *rest), place in zip(frame.itertuples(index=False), places, strict=False)
    ]
    return widgets.table_of(list(frame.columns), rows)


@callback(
    Output({"part": "table", "table": MATCH}, "children"),
    Input({"part": "all", "table": MATCH}, "n_clicks"),
    State("context", "data"),
    prevent_initial_call=True,
)
def show_all_rows(_: int, address: str) -> Component:
    context, name = Context.of(address), ctx.outputs_list["id"]["table"]
    if not (result := context.result):
        return None
    return _linked(result, name, _TABLES[name][0](result, context.units))
