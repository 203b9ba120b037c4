"""What surrounds every page: the header, notices, and the stores that outlive a page."""

import logging
import secrets
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import Input, clientside_callback, dcc, html, set_props

from pages.shared.long_lists import with_whole_lists
from pages.shared.widgets import Component, empty_state, link_button
from server.context import Context
from server.deployment import deployment
from server.faults import UNKNOWN_FAULT, told_of
from solver.runtime.errors import InputError

log = logging.getLogger("valveplan")
_STORES: tuple[str, ...] = (
    "go",
    "refresh",
    "entered",
    "review",
    "selection",
    "time",
    "reduce",
    "reduced",
)
_STORES += ("calibrate", "calibrated")
_THEME = {
    "primaryColor": "blue",
    "primaryShade": {"light": 8, "dark": 8},
    "fontFamily": "system-ui, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif",
    "defaultRadius": "md",
}
_ICON = (
    "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E"
    "%3Cpath d='M1 3v10L15 3v10z' fill='%231971c2'/%3E%3C/svg%3E"
)


def with_language_and_icon(index: str) -> str:
    index = index.replace("<html>", '<html lang="en">')
    return index.replace("{%favicon%}", f'<link rel="icon" href="{_ICON}">')


def layout(prefix: str, names: dict[str, str]) -> Component:
    links = [html.A(name, href=prefix + path[1:]) for path, name in names.items()]
    header = html.Header(
        [
            html.Span([html.Img(src=_ICON, alt=""), html.Span("ValvePlan")], className="brand"),
            html.Nav(links, **{"aria-label": "Pages"}),
            html.Span(className="subject"),
            html.Span(className="units"),
            html.Button("Copy link", className="plain copy-link"),
            dmc.ColorSchemeToggle(
                lightIcon="◐",
                darkIcon="◑",
                variant="default",
                size=32,
                **{"aria-label": "Light or dark"},
            ),
        ]
    )
    stores = [dcc.Store(id=name) for name in _STORES]
    stores.append(dcc.Store(id="being-tried", storage_type="session"))
    alerts = [html.Div(id=name, role="alert") for name in ("offline", "notice")]
    body = [header, html.Div(alerts, className="alerts"), html.Main(dash.page_container), *stores]
    root = html.Div(body, id="shell", **{"data-prefix": prefix})
    return dmc.MantineProvider(root, theme=_THEME, defaultColorScheme="auto")


def page(module: ModuleType, name: str) -> Callable[..., Component]:
    """The module has a `layout`, and may have an `opened` that reads an address in its own way."""

    def render(drawing: Any = None, entered: Any = None, **query: Any) -> Component:
        try:
            context = getattr(module, "opened", Context.of)(query).or_stored()
            context = context.with_entries(str(entered or ""))
            content = with_whole_lists(partial(module.layout, context, query))
        except InputError as error:
            return _way_on("This link does not open", str(error), drawing)
        names = [context.network.name, *([context.scenario.name] if context.scenario else [])]
        subject = " · ".join(names).removesuffix(f", on {context.network.name}")
        stores = [dcc.Store(id="context", data=context.query), dcc.Store(id="page", data=name)]
        return _page([*stores, content], drawing, query=context.query, subject=subject)

    return render


def _page(content: Any, drawing: Any, **facts: str) -> Component:
    """`drawing` is the browser's count of the pages that it has asked for."""
    data = {f"data-{name}": fact for name, fact in (facts | {"drawing": str(drawing or 0)}).items()}
    return html.Div(content, className="page", key=secrets.token_hex(4), **data)


def not_found(drawing: Any = None, **_: Any) -> Component:
    return _way_on("There is no such page", "The link may be mistyped, or cut short.", drawing)


def _way_on(title: str, text: str, drawing: Any) -> Component:
    start = link_button("Start from the example", deployment().prefix)
    mine = link_button("See my scenarios", deployment().prefix + "compare", variant="default")
    return _page(empty_state(title, text, start, mine), drawing)


def go(address: str | None = None, **more: Any) -> None:
    """Send the browser to an address, or have it draw its page again. See `obey` for `more`."""
    set_props("go", {"data": {"to": address, "nonce": secrets.token_hex(4)} | more})


def report_error(error: Exception) -> None:
    if isinstance(error, InputError):
        go(notice=str(error))
        return
    log.error("A callback failed", exc_info=error)
    go(notice=told_of(error, deployment().store, UNKNOWN_FAULT))


clientside_callback("order => { if (order) valveplan.obey(order); }", Input("go", "data"))
