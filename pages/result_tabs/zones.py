"""The scheme's independent parts, and the analyst's own scheme beside what was found."""

from dash import html

from pages.shared import widgets
from pages.shared.widgets import Component, action, hint, section
from server.context import Context
from solver.reports import commissioning, own_scheme
from solver.reports import zones as told
from solver.result.summary import Result


def zones(context: Context, result: Result) -> list[Component]:
    if not result.zones:
        is_old = result.verdict.is_pending and result.has_design
        why = "An earlier version stored this result. Check it, to get its zones."
        return [section("Zones", hint(why if is_old else "Nothing is changed, so there are none."))]
    on_map = widgets.in_view("Show them on the map", layer="zones")
    order = told.order(result) or "The scheme is one zone: its valves only work together."
    if len(result.all_valves) + len(result.boundary_valves) == 1:
        order = "The scheme is one zone."
    sheets = [
        section(
            f"Zone {zone.id}",
            widgets.facts(told.figures(result, zone, context.units)),
        )
        for zone in result.zones
    ]
    steps = [
        html.Li([html.Strong(f"{step.rpartition(' ')[2]}. "), f"{do} Lowest to expect: {expect}."])
        for step, do, expect, _ in commissioning.order(result, context.units).to_numpy()
    ]
    return [
        section("The order to build in", html.P(order), hint(told.METHOD), on_map),
        section("Commissioning", html.Ul(steps, className="steps"), hint(commissioning.METHOD)),
        *sheets,
    ]


def beside_own_scheme(context: Context, result: Result) -> Component:
    if not (result.is_own_scheme and result.has_design):
        return None
    steps = {
        "no": ("settings", "Best settings for these sites"),
        "settings": ("scheme", "Best scheme of this size"),
    }
    buttons = [
        action(label, "results", "improve", step, variant="light")
        for step, label in filter(None, [steps.get(context.options.improve)])
    ]
    if not result.side_by_side:
        return section(
            "Your scheme",
            hint("It was checked with the settings that you gave. Compare it with:"),
            *buttons,
        )
    if not context.options.in_service and any(
        each.verdict.failed for each in result.side_by_side[1:]
    ):
        buttons.append(
            action("Find ones that hold in service", "results", "service", variant="light")
        )
    frame = own_scheme.side_by_side(result, context.units)
    opens = [
        action("Open", "results", "open", str(k), variant="light", size="compact-xs")
        for k in range(1, len(result.side_by_side))
    ]
    table = widgets.table_of(
        ["", *frame.columns[1:]], [*frame.itertuples(index=False), ["", "", *opens]]
    )
    return section(
        "Side by side", table, *map(hint, own_scheme.remarks(result)), widgets.row(*buttons)
    )
