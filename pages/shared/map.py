"""The one map. Its elements, colours and controls are filled in by assets/map*.js."""

import json
import secrets
from typing import Any
from urllib.parse import urlencode

import dash_cytoscape
from dash import html

from pages.shared.widgets import Component
from server import map_data
from server.context import Context
from server.deployment import deployment
from solver.epanet.model import Model
from solver.metrics.overview import CriticalJunction
from solver.reports.sites import is_closed
from solver.result.summary import Summary
from solver.runtime.limits import MAX_FILE_BYTES
from solver.storage.store import digest

TODAY_LAYERS = ["pressure", "spare", "elevation", "flow", "velocity"]


def network_map(
    context: Context,
    views: dict[str, str],
    marks: Any = (),
    follows_entries: bool = False,
    **more: Any,
) -> Component:
    """`views` are drawn side by side, and move together: today, after, full or reduced."""
    config: dict[str, Any] = {
        "views": list(views),
        "query": context.query,
        "network": context.network.id,
    }
    config |= {"system": context.system, "crs": context.options.crs}
    config["drawing"] = digest(f"{context.network.digest} {context.options.crs}".encode())[:4]
    if tiles := deployment().tiles:
        config["tiles"] = vars(tiles) | {"host": tiles.host, "licence": tiles.licence}
    if "today" in views:
        names = list(map_data.LAYERS) if "after" in views else TODAY_LAYERS
        shown = context.preview if follows_entries else context
        config |= map_data.legend(shown, names, "after" in views)
    config |= more
    panes = [
        html.Div(
            [
                dash_cytoscape.Cytoscape(
                    id=f"map-{view}",
                    elements=[],
                    layout={"name": "preset"},
                    autoRefreshLayout=False,
                    autoungrabify=True,
                    autounselectify=True,
                    style={"position": "absolute", "inset": 0},
                ),
                html.Div(className="streets"),
                html.Span(title, className="pane-title") if title else None,
                html.Div(className="overlay"),
            ],
            className="pane",
        )
        for view, title in views.items()
    ]
    note = html.Div(className="streets-note", role="status", hidden=True)
    parts = [
        html.Div(className="map-tools"),
        html.Div([*panes, note, html.Div(id="element", className="element")], className="panes"),
        html.Div(className="map-legend"),
    ]
    data = {"data-config": json.dumps(config), "data-marks": json.dumps(marks)}
    data["data-wishes"] = json.dumps(
        {"forbidden": context.options.forbid} if "today" in views else {}
    )
    if follows_entries:
        data |= entered_on_the_map(context)
    return html.Div(parts, id="map", className="map", key=secrets.token_hex(4), **data)


def entered_on_the_map(context: Context) -> dict[str, str]:
    """For a map of today, whose spare pressure and marks follow what has been entered."""
    values = context.form.values
    wishes = {"forbidden": values["forbid"], "forced": values["force"], "closed": values["close"]}
    return {"data-wishes": json.dumps(wishes), "data-entries": urlencode(context.entries)}


def valve_marks(result: Summary, series: str = "", prefix: str = "") -> list[Any]:
    """Its PRVs and its closures."""
    prvs = [
        {
            "link": v.pipe,
            "from": v.from_node,
            "at": v.at_node if v.new and not is_closed(v) else None,
            "label": prefix or name,
            "style": f"{'closure' if is_closed(v) else 'valve'} {series}".strip(),
        }
        for name, v in result.stations.items()
    ]
    return prvs + [
        {"link": v.pipe, "label": prefix or v.id, "style": f"closure {series}".strip()}
        for v in result.boundary_valves
    ]


def pipe_marks(model: Model, pipes: tuple[str, ...], style: str) -> list[Any]:
    return [
        {"link": pipe, "label": pipe, "style": style} for pipe in pipes if pipe in model.link_index
    ]


def critical_mark(junction: CriticalJunction) -> dict[str, str]:
    return {"node": junction.junction, "label": "Critical", "style": "critical"}


def upload_area() -> Component:
    return html.Div(className="upload", **{"data-most": MAX_FILE_BYTES})
