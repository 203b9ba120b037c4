"""The Compare page: this browser's scenarios, and some of them side by side."""

from string import ascii_uppercase
from typing import Any

import dash_mantine_components as dmc
import pandas as pd
from dash import ALL, Input, State, callback, clientside_callback, ctx, dcc, html

from pages.shared import charts, widgets
from pages.shared.map import network_map, upload_area, valve_marks
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, pressed, row, section
from server.context import Context, Query, every
from server.deployment import deployment, owner
from solver.errors import InputError
from solver.options import SPECS, Options, describe
from solver.reports.sentences import mark
from solver.reports.service import in_short
from solver.result import Result
from solver.storage.archive import SUFFIX
from solver.storage.run import Run
from solver.storage.store import Scenario

_MOST = len(charts.SERIES)
Compared = list[tuple[str, Context, Result]]  # each with its letter


def layout(context: Context, query: Query) -> Component:
    store = deployment().store
    known = {each.id: each for each in store.scenarios(owner().id)}
    linked = [context.scenario] if context.scenario else []
    for scenario_id in every(query, "compare")[:_MOST]:
        try:
            linked.append(store.scenario(scenario_id))
        except InputError:
            continue
    known = {each.id: each for each in linked if each.id not in known} | known
    listed = [
        context.showing(each)
        for each in known.values()
        if not deployment().demo or store.network(each.network).example
    ]
    finished = [each for each in listed if each.run and each.run.flagged("result.json")]
    wanted = (
        every(query, "compare")
        or [each.run.id for each in finished if each.run and each.network == context.network][:3]
    )
    chosen = [each for each in finished if each.run and each.run.id in wanted][:_MOST]
    compared = [
        (letter, each, each.result)
        for letter, each in zip(ascii_uppercase, chosen, strict=False)
        if each.result
    ]
    panel = [
        html.H1("Scenarios"),
        hint(f"Tick up to {_MOST} to compare. Only this browser sees this list."),
        *(_card(each, each.scenario, each in chosen) for each in listed if each.scenario),
        None if deployment().demo else upload_area(),
        dcc.Store(id="card-kind", data="network"),
    ]
    if not compared:
        start = widgets.link_button("Optimise", context.link("optimise"))
        text = "Tick two or more finished scenarios to see them side by side, or run a new one."
        return widgets.workspace(
            [widgets.empty_state("Nothing to compare yet", text, start)], panel
        )
    return widgets.workspace(
        [html.Div(_side_by_side(context, compared), className="scrolling")], panel
    )


def _card(context: Context, scenario: Scenario, ticked: bool) -> Component:
    run = Run(deployment().store, scenario.id)
    summary = run.summary()
    outcome = (
        f"AZP {context.units.show(summary.azp_after_m)}{mark(summary)}, {in_short(summary)}"
        if summary
        else run.status().state.capitalize()
    )
    tick = dmc.Checkbox(
        id={"compare": scenario.id},
        checked=ticked,
        disabled=not summary,
        **{"aria-label": f"Compare {scenario.name}"},
    )
    name = dmc.TextInput(
        id={"rename": scenario.id},
        value=scenario.name,
        debounce=True,
        disabled=not context.is_mine,
        size="xs",
        flex=1,
        **{"aria-label": "Name"},
    )
    question = "Delete this scenario? If it is the last on an uploaded model, the model goes too."
    buttons = [
        widgets.link_button("Open", context.link("results" if summary else "optimise"), "small"),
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
    shared = "" if context.is_mine else " · shared with you"
    return html.Div(
        [
            row(tick, name),
            hint(f"{context.network.name} · {outcome}{shared}"),
            *map(widgets.flag, context.notes),
            row(*buttons),
        ],
        className="scenario",
    )


def _side_by_side(context: Context, compared: Compared) -> list[Component]:
    first = compared[0][1]
    units, model = first.units, first.problem.model
    results = [result for _, _, result in compared]

    def payback(result: Result) -> str:
        years = result.worth.payback_years
        return "never" if years is None else f"{years:.1f} years"

    rows = {
        "Network": [each.network.name for _, each, _ in compared],
        "AZP today": [units.show(result.azp_before_m, digits=2) for result in results],
        "AZP with the design": [
            units.show(result.azp_after_m, digits=2) + mark(result) for result in results
        ],
        "Verdict": [in_short(result).capitalize() for result in results],
        "Valves on": [", ".join(v.pipe for v in result.all_valves) or "none" for result in results],
        "Closed": [", ".join(v.pipe for v in result.closures) or "none" for result in results],
        "Payback (estimate)": list(map(payback, results)),
    }
    for name, spec in SPECS.items():
        values = [getattr(each.options, name) for _, each, _ in compared]
        if len(set(values)) > 1:
            rows[spec.label] = [describe(name, value, units) for value in values]
    names = [f"{letter}: {each.scenario.name}" for letter, each, _ in compared if each.scenario]
    frame = pd.DataFrame([[label, *cells] for label, cells in rows.items()], columns=[" ", *names])
    curves = [
        charts.run_steps(
            "Today",
            model,
            first.problem.today,
            units.convert(first.problem.azp(first.problem.today), "pressure"),
            charts.TODAY,
        )
    ]
    marks = []
    for k, (letter, each, result) in enumerate(compared):
        azp = units.convert(each.problem.azp(result.after), "pressure")
        curves.append(
            charts.run_steps(
                letter + mark(result), each.problem.model, result.after, azp, charts.SERIES[k]
            )
        )
        if each.network == first.network:
            marks += valve_marks(result, f"series-{k}", letter)
    plots = [
        section(
            "AZP through the day", charts.day_graph(model, curves, units.label("pressure"), 220)
        ),
        section("AZP against the number of valves", _by_count(compared)),
    ]
    shown = Context(first.network, Options(), None, context.system)
    return [
        section(
            "Side by side",
            widgets.table(frame),
            hint("Settings are listed only where they differ."),
        ),
        html.Div(plots, className="pair"),
        section("Their valves", network_map(shown, {"today": ""}, marks)),
    ]


def _by_count(compared: Compared) -> Component:
    units, traces = compared[0][1].units, []
    for k, (letter, _, result) in enumerate(compared):
        points = {0: result.azp_before_m} | {len(row.pipes): row.azp_m for row in result.sweep}
        points = (points if result.sweep else {}) | {len(result.valves): result.azp_after_m}
        azp = [units.convert(value, "pressure") for value in points.values()]
        traces.append(
            charts.line(letter + mark(result), list(points), azp, charts.SERIES[k])
            | {"mode": "lines+markers", "marker": {"size": 9}}
        )
    today = charts.line(
        "Today", [0], [units.convert(compared[0][2].azp_before_m, "pressure")], charts.TODAY
    )
    traces.insert(0, today | {"mode": "markers", "marker": {"size": 9}})
    return charts.graph(
        charts.plot(traces, "New valves", units.label("pressure"), xaxis={"dtick": 1}), 220
    )


clientside_callback(
    "(ticks, ids) => { valveplan.compare(ids.filter((_, k) => ticks[k]).map(id => id.compare)); }",
    Input({"compare": ALL}, "checked"),
    State({"compare": ALL}, "id"),
    prevent_initial_call=True,
)


@callback(Input({"rename": ALL}, "value"), prevent_initial_call=True)
def rename(_: Any) -> None:
    if len(ctx.triggered) == 1 and ctx.triggered_id:
        scenario_id, name = ctx.triggered_id["rename"], str(ctx.triggered[0]["value"])
        if name != deployment().store.scenario(scenario_id).name:
            owner().rename(scenario_id, name)
            go()


@callback(
    Input({"group": "scenario", "do": ALL, "about": ALL}, "n_clicks"),
    State("context", "data"),
    prevent_initial_call=True,
)
def manage(_: Any, query: str) -> None:
    (do, scenario_id), context = pressed(), Context.of(query)
    if do == "duplicate":
        context.showing(deployment().store.scenario(scenario_id))  # a demo refuses all but examples
        owner().duplicate(scenario_id)
        go()
        return
    owner().delete(scenario_id)
    remaining = deployment().store.scenarios(owner().id)
    if context.scenario and context.scenario in remaining:
        go()
    else:
        go(
            context.showing(remaining[0]).link("compare")
            if remaining
            else f"{deployment().prefix}compare"
        )
