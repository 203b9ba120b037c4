"""Wherever a page's text says "and 12 more", those words become a button that shows the rest."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component as DashComponent

from solver.runtime.errors import LEFT_OUT

_WITH_SENTENCES = (html.P, html.Td, html.Li, html.Span, html.Div, html.Strong)


def with_whole_lists(draw: Callable[[], Any]) -> Any:
    left_out: dict[str, Sequence[str]] = {}
    token = LEFT_OUT.set(left_out)
    try:
        drawn = draw()
    finally:
        LEFT_OUT.reset(token)
    return _with_buttons(drawn, left_out, may_hold_one=True) if left_out else drawn


def _with_buttons(part: Any, left_out: Mapping[str, Sequence[str]], may_hold_one: bool) -> Any:
    if isinstance(part, str) and may_hold_one:
        return _sentence(part, left_out)
    if isinstance(part, list):
        return [_with_buttons(each, left_out, may_hold_one) for each in part]
    if isinstance(part, DashComponent) and (children := getattr(part, "children", None)):
        filled = _with_buttons(children, left_out, isinstance(part, _WITH_SENTENCES))
        setattr(part, "children", filled)  # noqa: B010
    return part


def _sentence(text: str, left_out: Mapping[str, Sequence[str]]) -> Any:
    for told, rest in left_out.items():
        before, found, after = text.partition(told)
        if found:
            shown, _, count = told.rpartition(" and ")
            button = html.Button(f"and {count}", className="inline")
            hidden = html.Span(f"and {', '.join(rest)}", hidden=True)
            more = html.Span([button, hidden], className="rest")
            return html.Span(
                [_sentence(before, left_out), f"{shown} ", more, _sentence(after, left_out)]
            )
    return text
