"""The Network page: choose or upload a model, and see it as it is today."""

from collections import Counter
from typing import Any

import dash_mantine_components as dmc
from dash import ALL, Input, State, callback, dcc, html

from pages.shared import charts, entered, widgets
from pages.shared.map import critical_mark, network_map, upload_area
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, pressed, row, section
from server.context import Context
from server.deployment import deployment, owner
from server.links import Query
from solver.examples import EXAMPLES
from solver.inputs.options import SPECS
from solver.metrics.overview import overview
from solver.reports import sentences
from solver.runtime.errors import counted

_PURPOSE = (
    "ValvePlan finds where to put pressure reducing valves, and how to set them, so that your "
    "network leaks less and every customer keeps their pressure."
)


def layout(context: Context, _: Query) -> Component:
    problem, units, model = context.preview.problem, context.units, context.preview.problem.model
    found = overview(problem, units)
    critical = found.critical_junction
    credit = EXAMPLES[context.network.example].credit if context.network.example in EXAMPLES else ""
    checks = [widgets.flag(text) for text in found.warnings] or [hint("Nothing was found amiss.")]
    panel = [
        html.H1(_PURPOSE, className="purpose"),
        _chooser(context),
        *_damaged_models(),
        hint(f"{sentences.contents(found)} {credit}"),
        entered.banner(context, "network"),
        *_next_steps(context, found.retunable_prvs),
        section(
            "Today",
            row(
                widgets.figure("Average zone pressure", units.show(found.azp_m)),
                widgets.figure("Critical junction", units.show(critical.pressure_m)),
            ),
            hint(sentences.AZP),
            hint(sentences.CRITICAL),
            html.P(
                [
                    sentences.critical(critical, model, units),
                    " ",
                    widgets.on_map("Show it", "node", critical.junction),
                ]
            ),
        ),
        section("Model check", *checks),
        _day(context.preview),
        _delete_button(context),
        dcc.Store(id="card-kind", data="network"),
    ]
    shown = network_map(context, {"today": ""}, [critical_mark(critical)], follows_entries=True)
    return widgets.workspace([shown], panel, panel_first=True)


def _key(network: Any) -> str:
    return f"example={network.example}" if network.example else f"network={network.id}"


def _chooser(context: Context) -> Component:
    examples = [{"value": f"example={key}", "label": each.title} for key, each in EXAMPLES.items()]
    mine = [] if deployment().demo else deployment().store.networks(owner().id)
    models = {_key(each): each for each in [*mine, context.network] if not each.example}
    # A shared model, or one that an earlier version stored, may have the name of another.
    uses = Counter(each.name for each in models.values())
    uploads = {
        key: each.name + f" · {each.id[:4]}" * (uses[each.name] > 1) for key, each in models.items()
    }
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


def _damaged_models() -> list[Component]:
    question = "Delete what is left of this model, and all its scenarios? This cannot be undone."
    return [
        html.Div(
            [
                widgets.flag(
                    f"A model of yours, in networks/{each.id}, does not open. {each.fault}"
                ),
                widgets.confirmed("Delete it", question, "network", "delete", each.id),
            ]
        )
        for each in deployment().store.network_index.owned(owner().id)
        if each.fault
    ]


def _next_steps(context: Context, retunable: int) -> list[Component]:
    asked, status = context.form.values, context.status()
    settings = widgets.link_button("Settings", context.link("optimise"), "default")
    label = f"Place {counted(asked['valves'], 'valve')}" if asked["valves"] else "Run"
    aim = (
        "to hold on a peak day and in a fire" if asked["in_service"] else "for the normal day alone"
    )
    steps = [
        row(action(label, "run", "start", "results", size="sm"), settings),
        hint(f"{SPECS['control'].choices[asked['control']]} settings, made {aim}."),
    ]
    if asked["in_service"]:
        study = action("Normal day only", "run", "study", "results", variant="subtle")
        steps.append(row(study, hint("The paper's problem, for study.")))
    if context.run and status and (status.active or context.result):
        label, link = "See the run" if status.active else "See the results", context.link("results")
        if context.form.has_entries or not (status.active or context.run.is_reusable()):
            steps.append(row(widgets.link_button(label, link, "default")))
        else:
            steps = [row(widgets.link_button(label, link), settings)]
    if retunable:
        label = f"Retune {counted(retunable, 'existing PRV')}"
        retune = action(label, "run", "retune", "results", variant="light")
        steps.append(row(retune, hint("That needs no digging.")))
    return steps


def _delete_button(context: Context) -> Component:
    if context.network.owner != owner().id:
        return None
    question = "Delete this model and all its scenarios from the server? This cannot be undone."
    return widgets.confirmed("Delete this model", question, "network", "delete", context.network.id)


def _day(context: Context) -> Component:
    problem, units = context.problem, context.units
    azp = units.convert(problem.azp(problem.today), "pressure")
    curve = charts.run_steps("AZP", problem.model, problem.today, azp, charts.DESIGN)
    return section(
        "AZP through the day",
        charts.day_graph(problem.model, [curve], units.label("pressure"), 150),
    )


@callback(Input("choose-network", "value"), State("context", "data"), prevent_initial_call=True)
def choose(key: str, address: str) -> None:
    context = Context.of(address)
    if key != _key(context.network):
        go(f"{deployment().prefix}?{key}" + f"&units={context.system}" * bool(context.system))


@callback(
    Input({"group": "network", "do": ALL, "about": ALL}, "n_clicks"), prevent_initial_call=True
)
def delete(_: Any) -> None:
    owner().delete_network(pressed()[1])
    go(deployment().prefix)
