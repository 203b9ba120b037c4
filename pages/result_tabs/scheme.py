"""What to build, what holds it back, and the ways to change it by hand."""

from functools import partial
from typing import Any

from dash import Input, State, callback, html

from pages.result_tabs.settings import settings_table
from pages.result_tabs.zones import beside_own_scheme
from pages.shared import form, trying, widgets
from pages.shared.answer import pressing
from pages.shared.widgets import Component, action, hint, section
from server.context import Context
from server.deployment import deployment
from server.what_ifs import with_own_scheme
from solver.design.stored import unpacked
from solver.metrics.operation import closure_warnings, flow_warnings
from solver.reports import approval, buy_back, money, sentences, service, sheets
from solver.result.summary import Result
from solver.units import Units

_BY_HAND = (
    "Click a pipe on the map, or find it by its id, to add, move or remove a valve or to close it. "
    "Each change can be undone."
)


def scheme(context: Context, result: Result) -> list[Component]:
    units, on_top = context.units, pressing(context, result)
    notes = [widgets.flag(each) for each in sentences.notes(result, units) if each not in on_top]
    notes += map(widgets.flag, _cautions(result, units))
    built = settings_table(context, result) if result.all_valves else []
    built += _closures(result, units) if result.boundary_valves else []
    if not result.has_design:
        built = [widgets.link_button("Change the settings", context.link("optimise"))]
    upload = None if deployment().demo else form.scheme_field(context, "scheme-to-try")
    return [
        section(approval.what_to_build(result), *built),
        _buy_back(context, result),
        _limits(context, result),
        beside_own_scheme(context, result),
        section("Warnings" if result.warning else "Before you build", *notes) if notes else None,
        section("Change it by hand", hint(_BY_HAND), upload),
    ]


def _cautions(result: Result, units: Units) -> list[str]:
    """From the other tabs: what a reader of this one alone would miss."""
    told = []
    for valve in result.all_valves:
        if warnings := sentences.duty_warnings(valve, units):
            told.append(f"{valve.id}: {' '.join(warnings)}")
    return told + flow_warnings(result.operation, units)


def _closures(result: Result, units: Units) -> list[Component]:
    frame = sheets.boundary_valves(result, units)
    rows = [
        [name, widgets.on_map(pipe, "link", pipe), *rest] for name, pipe, *rest in frame.to_numpy()
    ]
    warnings = map(widgets.flag, closure_warnings(result.operation, units))
    return [widgets.table_of(list(frame.columns), rows), *warnings]


def _buy_back(context: Context, result: Result) -> Component:
    frame = buy_back.table(result, context.units)
    if not len(frame):
        return None
    rows = []
    for place, (name, *figures, who_loses, flags) in enumerate(frame.itertuples(index=False), -1):
        run = action("Run", "results", "buy_back", str(place), variant="light") if flags else None
        rows.append(html.Tr([html.Th(name), *map(html.Td, figures), html.Td(run, rowSpan=2)]))
        rows.append(html.Tr(html.Td(hint(who_loses), colSpan=1 + len(figures))))
    heading = html.Tr(list(map(html.Th, ["", *frame.columns[1:-2], ""])))
    table = html.Table([html.Thead(heading), html.Tbody(rows)], id="buy-back")
    assumed = " Leakage is assumed." if money.is_assumed(result) else ""
    return section(buy_back.TITLE, table, hint(buy_back.method(result) + assumed))


def _limits(context: Context, result: Result) -> Component:
    title, options = "What holds it back", context.options
    if (
        result.is_own_scheme
        or result.verdict.is_pending
        or (result.cut_short and not result.has_design)
    ):
        return None
    if not options.in_service:
        critical = result.critical_junction
        told = f"{sentences.critical(critical, result.problem.model, context.units)} "
        show = widgets.on_map("Show it", "node", critical.junction)
        return section(title, hint([told, show]), hint(service.cost(result, context.units)))
    if result.breaks_limits():
        return None
    if options.quick:
        told = "That takes longer than the change itself, so it has not been worked out."
        return section(
            title, hint(told), action("Work it out", "results", "limits", variant="light")
        )
    frame, cost = service.limits(result, context.units), service.cost(result, context.units)
    limits = result.service_cost.limits if result.service_cost else []
    rows = [
        [
            widgets.in_view(
                text,
                select=f"node:{junction}",
                layer="spare",
                case=each.case,
                hour=each.time_s / 3600,
            ),
            gain,
            action(f"Waive {junction}", "results", "waive", junction, variant="light"),
        ]
        for each, (text, gain, junction) in zip(limits, frame.itertuples(index=False), strict=True)
    ]
    meaning = hint(
        "Each cost is what would be gained, with these sites or better ones, if that junction "
        "alone were waived: set aside in service, for a local fix to look after."
    )
    table = [widgets.table_of(["Limit", "Cost in AZP", ""], rows), meaning] * bool(rows)
    study = action("Normal day only, for study", "results", "study", variant="subtle")
    return section(title, *table, hint(cost), widgets.row(study))


@callback(
    Input("scheme-to-try", "data"),
    State("context", "data"),
    trying.TRIED,
    prevent_initial_call=True,
)
def try_own_scheme(uploaded: dict[str, Any] | None, address: str, tried: Any) -> None:
    context = Context.of(address)
    if uploaded and context.result:
        design, name = unpacked(str(uploaded["scheme"])), str(uploaded["name"])
        trying.attempt(context, partial(with_own_scheme, design, uploaded["names"], name), tried)
