"""Small pieces of page. Text given to them is only ever shown as text."""

from collections.abc import Iterable
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import ctx, html
from dash.exceptions import PreventUpdate

Component = Any


def workspace(main: list[Component], panel: list[Component]) -> Component:
    """The map, with a panel beside it."""
    parts = [html.Div(main, className="stage"), html.Aside(panel, className="panel")]
    return html.Div(parts, className="workspace")


def section(title: str, *children: Component) -> Component:
    return html.Section([html.H2(title), *children])


def hint(text: Any) -> Component:
    return html.P(text, className="hint")


def read_back(id: Any) -> Component:
    """Where a field says what was made of its text."""
    return html.P(id=id, className="read-back", **{"aria-live": "polite"})


def flag(text: str) -> Component:
    return html.P(text, className="flag")


def figure(label: str, value: str) -> Component:
    return html.Div([html.Span(label), html.Strong(value)], className="figure")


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
    return html.Table([head, body], className="sheet")


def link_button(label: str, href: str, variant: str = "filled") -> Component:
    return html.A(label, href=href, className=f"button {variant}", **{"data-go": ""})


def download(label: str, href: str) -> Component:
    return html.A(label, href=href, download="", className="button default")


def on_map(label: str, kind: str, element: str) -> Component:
    """A button that selects a node or link."""
    return html.Button(label, className="inline", **{"data-select": f"{kind}:{element}"})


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
