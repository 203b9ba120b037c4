"""The Compare page: this browser's scenarios, and some of them side by side."""

import math
import secrets
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, clientside_callback, ctx, dcc, html, set_props

from pages.shared import charts, widgets
from pages.shared.long_lists import with_whole_lists
from pages.shared.map import upload_area
from pages.shared.shell import go
from pages.shared.side_by_side import side_by_side
from pages.shared.widgets import Component, action, hint, pressed, row
from server.context import Context
from server.deployment import deployment, owner
from server.links import Query, every, last, parsed
from server.upkeep import DEMO_HOURS
from solver.reports.hydrants import lost_count
from solver.reports.sentences import mark
from solver.reports.service import in_short
from solver.runtime.errors import DamagedError, InputError, counted
from solver.storage.archive import SUFFIX
from solver.storage.index import Entry
from solver.storage.run import Run
from solver.storage.schemas import RunState
from solver.storage.store import NotFoundError, Scenario

_MOST = len(charts.SERIES)
_AT_FIRST = 3
_ON_A_PAGE = 12
_KEPT_IN_A_DEMO = f"This demo keeps scenarios for up to {DEMO_HOURS} hours. Save any that you want."
_NONE = "none"  # in the address, when the last tick has been taken away


def opened(query: Query) -> Context:
    """The other scenarios of a link are worth seeing, even if the one that it was on has gone."""
    units = {"units": last(query, "units")}
    others = [units | {"scenario": each} for each in every(query, "compare")[:_MOST]]
    if not query.keys() & {"scenario", "network", "example"}:
        newest = deployment().store.scenario_index.owned(owner().id)[:1]
        others += [units | {"scenario": each.id} for each in newest]
    else:
        others.insert(0, dict(query))
    for each in others:
        with suppress(NotFoundError, DamagedError):
            return Context.of(each)
    return Context.of(units)


def _on_show(address: str) -> Context:
    return opened(parsed(address.partition("#")[0]))


def _known(context: Context, ids: Iterable[str]) -> list[Context]:
    found = []
    for scenario_id in ids:
        with suppress(InputError):  # deleted, damaged, or not for a demo to show
            found.append(context.showing(deployment().store.scenario(scenario_id)))
    return found


def layout(context: Context, query: Query) -> Component:
    asked = [each for each in every(query, "compare") if each != _NONE][: 2 * _MOST]
    entries = deployment().store.scenario_index.owned(owner().id)
    entries.sort(key=lambda each: not each.fault)  # the owner must see those
    number, pages = _page_number(query, len(entries))
    mine = entries[(number - 1) * _ON_A_PAGE :][:_ON_A_PAGE]
    parent = context.parent if context.parent and context.parent.is_mine else None
    here = [each.scenario.id for each in (context, parent) if each and each.scenario]
    on_page = [each.id for each in mine]
    ids = dict.fromkeys([*(each for each in (*asked, *here) if each not in on_page), *on_page])
    listed = {e.scenario.id: e for e in _known(context, ids) if e.scenario}
    ticked = asked if "compare" in query else _ticked_at_first(context, listed)
    damaged = {e.id: card for e in mine if e.id not in listed and (card := _damaged_card(e))}
    gone = len({*asked, *every(query, "scenario")} - {*listed, *damaged})
    stage = _stage(context, ticked)  # first, as opening a result may find that it is damaged
    is_busy = any(each.run and each.run.status().active for each in listed.values())
    cards = {key: _card(e, e.scenario, key in ticked) for key, e in listed.items() if e.scenario}
    panel = [
        html.H1("Scenarios"),
        hint(f"Tick up to {_MOST} to compare. Copy link shares the ticked ones."),
        hint(_KEPT_IN_A_DEMO) if deployment().demo else None,
        widgets.flag(f"Deleted since this link was made: {counted(gone, 'scenario')}.")
        if gone
        else None,
        *(card for key, card in cards.items() if key not in on_page),
        _pager(context, number, pages, len(entries)),
        *damaged.values(),
        *(card for key, card in cards.items() if key in on_page),
        _pager(context, number, pages, len(entries)),
        None if deployment().demo else upload_area(),
        dcc.Store(id="card-kind", data="none"),
        dcc.Store(id="list-changed"),
        dcc.Store(id="ticks"),
        dcc.Interval(id="list-poll", interval=1000, disabled=not is_busy),
    ]
    shown = html.Div(stage, id="compared", className="scrolling")
    return widgets.workspace([shown], panel, panel_first=len(listed) < 2)


def _page_number(query: Query, count: int) -> tuple[int, int]:
    """And how many there are."""
    pages, asked = max(math.ceil(count / _ON_A_PAGE), 1), last(query, "page")[:9]
    return min(max(int(asked), 1), pages) if asked.isdecimal() else 1, pages


def _pager(context: Context, number: int, pages: int, count: int) -> Component:
    if pages == 1:
        return None
    first, final = (number - 1) * _ON_A_PAGE + 1, min(number * _ON_A_PAGE, count)
    steps = {"Newest": 1, "Newer": number - 1, "Older": number + 1, "Oldest": pages}
    buttons = [
        widgets.link_button(label, context.link("compare", page=page), "small")
        for label, page in steps.items()
        if page != number and 1 <= page <= pages
    ]
    return html.Div([hint(f"{first:,} to {final:,} of {count:,}"), *buttons], className="row pager")


def _damaged_card(entry: Entry) -> Component:
    """None for one that is only not for a demo to show."""
    try:
        deployment().store.network(deployment().store.scenario(entry.id).network)
    except InputError as error:
        question = "Delete what is left of this scenario?"
        parts = [
            html.Strong(entry.name or "A scenario of yours"),
            widgets.flag(f"It does not open. {error}"),
            hint(f"Its folder on the server is scenarios/{entry.id}."),
            row(widgets.confirmed("Delete", question, "scenario", "delete", entry.id)),
        ]
        return html.Div(parts, className="scenario")
    return None


def _ticked_at_first(context: Context, listed: dict[str, Context]) -> list[str]:
    """The one on show and the one that it came from, or else the newest on its network."""
    first = [each.scenario.id for each in (context, context.parent) if each and each.scenario]
    first = [key for key in first if key in listed]
    alike = [key for key, each in listed.items() if each.network.digest == context.network.digest]
    usable = dict.fromkeys(first if first[1:] else first + alike)
    return [key for key in usable if _can_be_compared(Run(deployment().store, key))][:_AT_FIRST]


def _can_be_compared(run: Run) -> bool:
    return (status := run.status()).active or status.state == RunState.DONE


def _stage(context: Context, ticked: list[str]) -> list[Component]:
    chosen = sorted(_known(context, ticked), key=lambda e: e.scenario.created if e.scenario else 0)
    finished, faults = [], []
    for each in chosen:
        try:
            finished += [each] if each.result else []
        except InputError as error:
            faults.append(f"{each.scenario.name if each.scenario else ''} does not open. {error}")
    waiting = sum(bool(each.run and each.run.status().active) for each in chosen)
    told = faults + [f"Still running: {counted(waiting, 'scenario')}, to appear here."] * bool(
        waiting
    )
    told += [f"Only the oldest {_MOST} are shown."] * (len(finished) > _MOST)
    if finished:
        return [*map(widgets.flag, told), *side_by_side(finished[:_MOST])]
    start = widgets.link_button("Optimise", context.link("optimise"))
    text = "Tick two or more finished scenarios to see them side by side, or run a new one."
    return [widgets.empty_state("Nothing to compare yet", " ".join(told) or text, start)]


def _outcome(context: Context, run: Run) -> str:
    try:
        summary = run.summary()
    except InputError as error:
        return f"{context.network.name} · {error}"
    status = run.status()
    outcome = status.state.capitalize() + f". {status.message}" * (status.state == RunState.FAILED)
    if summary:
        outcome = (
            f"AZP {context.units.show(summary.azp_after_m)}{mark(summary)}, {in_short(summary)}"
        )
        if summary.fire.lost:
            outcome += f" · {lost_count(summary)}"
        outcome += " · stopped early" * summary.cut_short
    return f"{context.network.name} · {outcome}" + " · shared with you" * (not context.is_mine)


def _card(context: Context, scenario: Scenario, ticked: bool) -> Component:
    run = Run(deployment().store, scenario.id)
    tick = dmc.Checkbox(
        id={"compare": scenario.id},
        checked=ticked,
        disabled=not (ticked or _can_be_compared(run)),
        **{"aria-label": f"Compare {scenario.name}"},
    )
    name = dmc.TextInput(
        id={"rename": scenario.id},
        value=scenario.name,
        readOnly=not context.is_mine,
        size="xs",
        **{"aria-label": "Name"},
    )
    question = "Delete this scenario? If it is the last on an uploaded model, the model goes too."
    page = "results" if _can_be_compared(run) else "optimise"
    buttons = [
        widgets.link_button("Open", context.link(page), "small"),
        action("Duplicate", "scenario", "duplicate", scenario.id, variant="subtle"),
        html.A(
            "Save",
            href=context.link(f"download/scenario{SUFFIX}"),
            download="",
            className="button small",
        ),
        widgets.confirmed("Delete", question, "scenario", "delete", scenario.id)
        if context.is_mine
        else None,
    ]
    outcome = html.P(_outcome(context, run), id={"outcome": scenario.id}, className="hint")
    named = html.Div(name, className="gap", **{"data-rename": scenario.id})
    parts = [row(tick, named), outcome, *map(widgets.flag, context.notes), row(*buttons)]
    return html.Div(parts, className="scenario")


clientside_callback(
    "(ticks, ids) => { const isByHand = dash_clientside.callback_context.triggered.length === 1; "
    "valveplan.compare(ticks, ids.map(id => id.compare), isByHand); return ticks; }",
    Output("ticks", "data"),  # without an output, it would not run when the page is drawn
    Input({"compare": ALL}, "checked"),
    State({"compare": ALL}, "id"),
)


@callback(
    Output("compared", "children"),
    Input({"compare": ALL}, "checked"),
    Input("list-changed", "data"),
    State("context", "data"),
    prevent_initial_call=True,
)
def show_ticked(_: Any, __: Any, address: str) -> list[Component]:
    ticked = [each["id"]["compare"] for each in ctx.inputs_list[0] if each.get("value")]
    return with_whole_lists(lambda: _stage(_on_show(address), ticked))


@callback(
    Output("list-poll", "disabled"),
    Input("list-poll", "n_intervals"),
    State({"outcome": ALL}, "children"),
    State("context", "data"),
    prevent_initial_call=True,
)
def follow_runs(_: int, __: Any, address: str) -> bool:
    shown = {each["id"]["outcome"]: each["value"] for each in ctx.states_list[0]}
    is_busy, known = False, _known(_on_show(address), list(shown))
    if len(known) < len(shown):  # one has been deleted elsewhere
        go()
    for each in known:
        if run := each.run:
            is_busy |= run.status().active
            if (outcome := _outcome(each, run)) != shown[run.id]:
                set_props({"outcome": run.id}, {"children": outcome})
                set_props("list-changed", {"data": secrets.token_hex(4)})
    return not is_busy


@callback(
    Input({"group": "scenario", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    prevent_initial_call=True,
)
def manage(_: Any, address: str) -> None:
    (do, scenario_id), context = pressed(), _on_show(address)
    if do == "duplicate":
        context.showing(deployment().store.scenario(scenario_id))  # a demo refuses all but examples
        go(tick=owner().duplicate(scenario_id).id)
        return
    owner().delete(scenario_id)
    mine = [each.id for each in deployment().store.scenario_index.owned(owner().id)]
    if context.scenario and context.scenario.id in mine:
        go(untick=scenario_id)
    else:  # a ticked one is opened in its place, or else the newest
        units = f"?units={context.system}" * bool(context.system)
        go(f"{deployment().prefix}compare{units}", untick=scenario_id)
