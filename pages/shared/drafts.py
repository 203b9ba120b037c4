"""What was typed and not run. The tab keeps it by page and settings, and forms start from it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dash import ALL, Input, State, clientside_callback, dcc, set_props

from pages.shared.widgets import Component
from server.context import Context
from solver.storage.store import digest
from solver.units import Units

DRAFTS = State("drafts", "data")
_TYPED = [
    Input({"part": part, "option": ALL}, content)
    for part, content in (("field", "value"), ("switch", "checked"), ("table", "data"))
]


def _key(context: Context, page: str) -> str:
    return digest(f"{page} {context.network.id} {context.options}".encode())[:16]


def restored(context: Context, page: str, drafts: Any) -> Context:
    draft = drafts.get(_key(context, page)) if isinstance(drafts, dict) else None
    return replace(context, draft=draft) if isinstance(draft, dict) else context


def keeper(context: Context, page: str) -> Component:
    """With this on a page, what is typed there is kept."""
    facts = {"key": _key(context, page), "system": context.system}
    return dcc.Store(id="draft-of", data=facts)


def typed(context: Context, field: str) -> tuple[Any, Units] | None:
    """With the units that were on show then."""
    match context.draft.get(field):
        case [content, str(system)]:
            return content, replace(context, system=system).units
    return None


def forget(context: Context, page: str, drafts: Any, used: Callable[[str], bool] = bool) -> None:
    """Only the fields that were `used`, if that is given."""
    own = restored(context, page, drafts).draft
    kept = {field: each for field, each in own.items() if not used(field)}
    set_props("drafts", {"data": (drafts or {}) | {_key(context, page): kept}})


clientside_callback(
    "(...given) => { valveplan.keepDraft(...given.slice(-2)); }",
    *_TYPED,
    Input({"part": "setting", "option": ALL}, "value"),
    State("draft-of", "data", allow_optional=True),
    DRAFTS,
    prevent_initial_call=True,
)
