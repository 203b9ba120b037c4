"""Small pieces of page. Text given to them is only ever shown as text."""

import json
from collections.abc import Iterable
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import ctx, html
from dash.exceptions import PreventUpdate

from solver.reports.sentences import without_flags

Component = Any


def workspace(
    main: list[Component], panel: list[Component], panel_first: bool = False
) -> Component:
    """The map, with a panel beside it. On a narrow screen one goes above the other."""
    parts = [html.Div(main, className="stage"), html.Aside(panel, className="panel")]
    return html.Div(parts, className="workspace" + " panel-first" * panel_first)


def section(title: str, *children: Component) -> Component:
    return html.Section([html.H2(title), *children])


def hint(text: Any) -> Component:
    return html.P(without_flags(text) if isinstance(text, str) else text, className="hint")


def flag(text: str) -> Component:
    return html.P(without_flags(text), className="flag")


def figure(label: str, value: str, basis: Any = None, meaning: str | None = None) -> Component:
    parts = [html.Span(label), html.Strong(value), html.Small(basis) if basis else None]
    return html.Div(parts, className="figure", title=meaning)


def row(*children: Component) -> Component:
    return html.Div(list(children), className="row")


def table(frame: pd.DataFrame) -> Component:
    return table_of(list(frame.columns), frame.itertuples(index=False))


def table_of(columns: list[str], rows: Iterable[Iterable[Any]]) -> Component:
    def cell(value: Any) -> Component:
        is_figure = isinstance(value, str) and len(value) < 14 and value[:1].isdigit()
        return html.Td(value, className="whole" if is_figure else None)

    head = html.Thead(html.Tr([html.Th(name, scope="col") for name in columns]))
    body = html.Tbody([html.Tr(list(map(cell, values))) for values in rows])
    return html.Div(html.Table([head, body], className="sheet"), className="wide")


def facts(by_name: dict[str, str]) -> Component:
    rows = [html.Tr([html.Th(name, scope="row"), html.Td(told)]) for name, told in by_name.items()]
    return html.Table(html.Tbody(rows), className="sheet")


def link_button(label: str, href: str, variant: str = "filled") -> Component:
    return html.A(label, href=href, className=f"button {variant}", **{"data-go": ""})


def download(label: str, href: str) -> Component:
    return html.A(label, href=href, download="", className="button default")


def on_map(label: str, kind: str, element: str) -> Component:
    """A button that selects a node or link."""
    return html.Button(label, className="inline", **{"data-select": f"{kind}:{element}"})


def in_view(label: str, **view: Any) -> Component:
    """A button that changes the map's layer, case, hour or selection."""
    return html.Button(label, className="inline", **{"data-view": json.dumps(view)})


def action(label: str, group: str, do: str, about: str = "", **style: Any) -> Component:
    """One of a family of buttons that share a callback."""
    return dmc.Button(
        label, id={"group": group, "do": do, "about": about}, **{"size": "xs"} | style
    )


def confirmed(label: str, question: str, group: str, do: str, about: str) -> Component:
    """An `action` that asks first."""
    button = dmc.Button(label, size="xs", variant="subtle", color="red")
    asking = [html.P(question), action("Yes, delete", group, do, about, color="red")]
    parts = [dmc.PopoverTarget(button), dmc.PopoverDropdown(asking)]
    return dmc.Popover(parts, width=280, shadow="md", trapFocus=True)


def pressed() -> tuple[str, str]:
    """What the `action` that fired says to do, and what about. Drawing one fires it too."""
    if len(ctx.triggered) != 1 or not ctx.triggered[0]["value"]:
        raise PreventUpdate
    return ctx.triggered_id["do"], ctx.triggered_id["about"]


def empty_state(title: str, text: str, *buttons: Component) -> Component:
    return html.Div([html.H1(title), html.P(text), row(*buttons)], className="empty")
