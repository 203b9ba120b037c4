"""The Network page: choose or upload a model, and see it as it is today."""

from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, Output, State, callback, dcc, html

from pages.shared import charts, widgets
from pages.shared.map import critical_mark, network_map, upload_area
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, pressed, row, section
from server.context import Context, Query
from server.deployment import deployment, owner
from solver.assessment.overview import overview
from solver.errors import counted
from solver.examples import EXAMPLES
from solver.reports import sentences


def layout(context: Context, _: Query) -> Component:
    problem, units, model = context.problem, context.units, context.problem.model
    found = overview(problem, units)
    critical = found.critical_junction
    credit = EXAMPLES[context.network.example].credit if context.network.example in EXAMPLES else ""
    checks = [widgets.flag(text) for text in found.warnings] or [hint("Nothing was found amiss.")]
    panel = [
        _chooser(context),
        hint(f"{sentences.contents(found)} {credit}"),
        section(
            "Today",
            row(
                widgets.figure("Average zone pressure", units.show(found.azp_m)),
                widgets.figure("Critical junction", units.show(critical.pressure_m)),
            ),
            _next_steps(context, found.retunable_prvs),
            hint(sentences.AZP),
            html.P(
                [
                    sentences.critical(critical, model, units),
                    " ",
                    widgets.on_map("Show it", "node", critical.junction),
                ]
            ),
        ),
        section("Model check", *checks),
        html.Div(id="azp-today"),
        _delete_button(context),
        dcc.Store(id="card-kind", data="network"),
    ]
    return widgets.workspace(
        [network_map(context, {"today": ""}, [critical_mark(critical)])], panel
    )


def _key(network: Any) -> str:
    return f"example={network.example}" if network.example else f"network={network.id}"


def _chooser(context: Context) -> Component:
    examples = [{"value": f"example={key}", "label": each.title} for key, each in EXAMPLES.items()]
    mine = [] if deployment().demo else deployment().store.networks(owner().id)
    uploads = {_key(each): each.name for each in [*mine, context.network] if not each.example}
    groups = [
        {"group": "Examples", "items": examples},
        {"group": "Your models", "items": [{"value": k, "label": v} for k, v in uploads.items()]},
    ]
    select = dmc.Select(
        id="choose-network",
        label="Network",
        data=groups,
        value=_key(context.network),
        allowDeselect=False,
    )
    return html.Div([select, None if deployment().demo else upload_area()], className="stack")


def _next_steps(context: Context, retunable: int) -> Component:
    settings = widgets.link_button("Settings", context.link("optimise"), "default")
    label = f"Place {counted(context.options.valves, 'valve')}" if context.options.valves else "Run"
    place = action(
        label, "run", "start", "optimise", size="sm", variant="light" if retunable else "filled"
    )
    if not retunable:
        return row(place, settings)
    retune = action(
        f"Retune {counted(retunable, 'existing PRV')}", "run", "retune", "optimise", size="sm"
    )
    return html.Div(
        [hint("Retuning needs no digging, so try it first."), row(retune, place, settings)]
    )


def _delete_button(context: Context) -> Component:
    if context.network.owner != owner().id:
        return None
    question = "Delete this model and all its scenarios from the server? This cannot be undone."
    return widgets.confirmed("Delete this model", question, "network", "delete", context.network.id)


@callback(
    Output("azp-today", "children"),
    Input("map-drawn", "data"),
    State("context", "data"),
    prevent_initial_call=True,
)
def show_day(_: bool, query: str) -> Component:
    """After the map, which loading Plotly would hold up."""
    context = Context.of(query)
    problem, units = context.problem, context.units
    azp = units.convert(problem.azp(problem.today), "pressure")
    curve = charts.run_steps("AZP", problem.model, problem.today, azp, charts.DESIGN)
    return section(
        "AZP through the day",
        charts.day_graph(problem.model, [curve], units.label("pressure"), 150),
    )


@callback(Input("choose-network", "value"), State("context", "data"), prevent_initial_call=True)
def choose(key: str, query: str) -> None:
    context = Context.of(query)
    if key != _key(context.network):
        go(f"{deployment().prefix}?{key}" + f"&units={context.system}" * bool(context.system))


@callback(
    Input({"group": "network", "do": ALL, "about": ALL}, "n_clicks"), prevent_initial_call=True
)
def delete(_: Any) -> None:
    owner().delete_network(pressed()[1])
    go(deployment().prefix)
