"""The Readings page: calibrate a model to its loggers, and check a built scheme against them."""

import secrets
from typing import Any

import dash_mantine_components as dmc
from dash import Input, Output, State, callback, dcc, html, no_update, set_props

from pages.shared import loggers, runs, widgets
from pages.shared.map import valve_marks
from pages.shared.shell import go
from pages.shared.widgets import Component, action, hint, row, section
from server.context import Context
from server.deployment import deployment, owner
from server.links import Query
from solver.calibration.commissioned import Commissioned
from solver.examples import CALIBRATED_EXAMPLE, EXAMPLES
from solver.problem.fit import Fit
from solver.reports import at_work, service
from solver.reports import fit as words
from solver.reports.calibration import FILES
from solver.reports.sentences import without_flags
from solver.result.alternatives import TRIMMED
from solver.result.summary import Result
from solver.runtime.errors import InputError, counted
from solver.runtime.limits import MAX_READINGS_BYTES
from solver.storage.readings import GIVEN, LOGS
from solver.storage.uploads import Uploads

_PURPOSE = (
    "Valves are set to a tenth of a metre, and a model can be metres wrong. Log the zone for a "
    "week, and ValvePlan fits the model to it, finds valves that are shut, and designs with an "
    "allowance for the error that is left."
)
_FORMS = (
    "CSV or Excel, as exported: pressures at three junctions or more, with each source's head and "
    "flow. Add a table of logger, junction and elevation if the loggers have names of their own. "
    "Choose all the files together."
)
_AFTER = (
    "Once this scheme is built, give the readings from then on. Add those from before it, to have "
    "the water saved."
)


def layout(context: Context, _: Query) -> Component:
    result, fit = context.result, context.problem.study.fit
    if context.scenario and context.scenario.readings:
        if result and result.commissioning:
            return _at_work(context, result, result.commissioning)
        return _plain(context, [html.H1("The scheme at work"), *_checking(context)])
    if fit:
        return _calibrated(context, fit)
    panel = [html.H1("Check the model against measurements"), html.P(_PURPOSE)]
    panel += [*_progress(context), _after_building(context), _upload_section(context, "Calibrate")]
    example = f"{deployment().prefix}readings?example={CALIBRATED_EXAMPLE}"
    example += f"&units={context.system}" * bool(context.system)
    shown = widgets.link_button("See it on the example", example, "default")
    return _plain(
        context, [*panel, section("An example", row(shown, hint("Its readings are synthetic.")))]
    )


def _plain(context: Context, panel: list[Component]) -> Component:
    stores = [dcc.Store(id="card-kind", data="none")]
    shown = loggers.logger_map(context, {"given": ""}, [])
    return widgets.workspace([shown], [*panel, *stores], panel_first=True)


def _checking(context: Context) -> list[Component]:
    back = context.parent
    again = (
        widgets.link_button("Back to the scheme", back.link("readings"), "default")
        if back
        else None
    )
    return [html.Div(runs.watcher(context, "results"), className="run-card"), row(again)]


def _upload_area(context: Context, stage: str, label: str) -> Component:
    data = {"data-query": context.query, "data-stage": stage, "data-label": label}
    data["data-flow-unit"] = context.units.label("flow")
    return html.Div(className="readings-upload", **data, **{"data-most": MAX_READINGS_BYTES})


def _upload_section(context: Context, title: str) -> Component:
    if deployment().demo:
        return None
    return section(
        title, hint(_FORMS), _upload_area(context, "before", "Open or drop the readings")
    )


def _after_building(context: Context) -> Component:
    if deployment().demo or not (context.result and context.result.has_design):
        return None
    area = _upload_area(context, "after", "Open or drop the readings of the built scheme")
    return section("After commissioning", hint(_AFTER), area)


def _progress(context: Context) -> list[Component]:
    if context.network.owner != owner().id:
        return []
    uploads = Uploads(deployment().store, context.network.id)
    if uploads.waiting:
        busy = row(dmc.Loader(size="xs"), html.Strong("Calibrating"))
        told = hint("It takes from a few seconds to a minute or two.")
        return [html.Div([busy, told], id="calibrating", className="busy", role="status")]
    if (outcome := uploads.outcome) and outcome.error:
        return [
            html.Div(widgets.flag(f"The readings were not used. {outcome.error}"), role="alert")
        ]
    if link := _calibrated_link(context):
        return [row(widgets.link_button("Open the calibrated model", link))]
    return []


def _calibrated_link(context: Context) -> str:
    outcome = Uploads(deployment().store, context.network.id).outcome
    try:
        found = Context.of({"network": outcome.network if outcome else "", "units": context.system})
    except InputError:  # there is none, or it has been deleted
        return ""
    return found.link("readings")


@callback(
    Output("calibrating", "title"),
    Input("calibrated", "data"),
    Input("calibrating", "id"),
    State("context", "data"),
)
def await_calibration(finished: dict[str, Any] | None, _: str, address: str) -> Any:
    """The job is asked for whenever the page is drawn, since Dash forgets it on a reload."""
    context = Context.of(address)
    if not Uploads(deployment().store, context.network.id).waiting:
        go(_calibrated_link(context) or None)
        return no_update
    if finished and finished["network"] == context.network.id and "error" in finished:
        raise InputError(finished["error"])
    if cluster := deployment().cluster:
        cluster.check()
    set_props("calibrate", {"data": {"network": context.network.id, "nonce": secrets.token_hex(4)}})
    return no_update


def _calibrated(context: Context, fit: Fit) -> Component:
    units, model, example = context.units, context.problem.model, context.network.example
    marks = [
        loggers.logger_mark(each.name, each.junction, error, pane, units)
        for each in fit.loggers
        for pane, error in enumerate((each.rms_before_m, each.rms_after_m))
    ]
    marks += [
        {"link": each.links[0], "label": each.links[0], "style": "closure fault"}
        for each in fit.changes
        if each.quantity == "loss"
    ]
    if fit.next_logger:
        marks.append({"node": fit.next_logger.junction, "style": "next-logger"})
    top = _top(fit.after.meets_practice, words.practice(fit), words.headline(fit, units))
    maps = loggers.logger_map(context, {"given": "As given", "calibrated": "Calibrated"}, marks)
    found = [
        html.Div([widgets.flag(told), widgets.on_map("Show it", *place)], className="finding")
        for told, place in zip(
            words.findings(fit, units), words.places_of_findings(fit), strict=True
        )
    ]
    changes = words.changes(fit, model, units)
    panel = [
        hint(EXAMPLES[example].credit) if example in EXAMPLES else None,
        *_next_step(context),
        _after_building(context),
        section("To look at in the street", *found) if found else None,
        *map(widgets.flag, fit.notes),
        section(
            "How well it fits",
            loggers.scores(words.scores(fit, units)),
            hint(f"{words.ERRORS} {words.TESTS}"),
        ),
        section("Allowances", html.P(words.allowances(fit, units)), hint(words.ALLOWANCE)),
        section(
            "What was changed",
            loggers.changes(changes) if len(changes) else hint("No pipe was changed."),
            *map(html.P, words.typical_day(fit, units)),
        ),
        section("Loggers", loggers.table(words.loggers(fit, units), fit.loggers)),
        _unused(fit.unused_readings, "fit.json"),
        section(
            "Files",
            row(
                *(
                    widgets.download(name, context.link(f"readings/{name}"))
                    for name in (*FILES, GIVEN, LOGS)
                )
            ),
        ),
        _upload_section(context, "Calibrate the given model to other readings"),
        dcc.Store(id="card-kind", data="none"),
    ]
    return widgets.workspace([top, maps, html.Div(id="logger-chart")], panel)


def _next_step(context: Context) -> list[Component]:
    if context.result:
        return [row(widgets.link_button("See the results", context.link("results")))]
    run = action(
        f"Place {counted(context.form.values['valves'], 'valve')}",
        "run",
        "start",
        "results",
        size="sm",
    )
    settings = widgets.link_button("Settings", context.link("optimise"), "default")
    return [
        row(run, settings),
        hint("On the calibrated model, with each junction's allowance in hand."),
    ]


def _at_work(context: Context, result: Result, found: Commissioned) -> Component:
    units, model = context.units, context.problem.model
    marks = [
        loggers.logger_mark(each.name, each.junction, each.rms_m, 0, units)
        for each in found.loggers
        if each.junction in model.node_index
    ]
    top = _top(result.is_sound, service.headline(result), at_work.headline(found, units))
    shown = loggers.logger_map(context, {"calibrated": ""}, [*marks, *valve_marks(result)])
    trimmed, file = at_work.trimmed(result, found, units), f"{TRIMMED}.inp"
    panel = [
        *map(widgets.flag, found.notes),
        section("The valves", widgets.table(at_work.valves(found, units)))
        if found.valves
        else None,
        section(
            "Water saved", *(html.P(without_flags(each)) for each in at_work.night(found, units))
        ),
        section(
            "Trim",
            html.P(at_work.trim(result, found, units)),
            *(
                [
                    widgets.table(trimmed),
                    row(widgets.download(file, context.link(f"download/{file}"))),
                ]
                * bool(len(trimmed))
            ),
        ),
        section(
            "How well it was foretold",
            loggers.scores(at_work.scores(found, units)),
            hint(words.ERRORS),
        ),
        section("Loggers", loggers.table(at_work.loggers(found, units), found.loggers)),
        _unused(found.unused_readings, "result.json"),
        row(
            widgets.download("report.html", context.link("download/report.html")),
            widgets.link_button("See the results", context.link("results"), "default"),
        ),
        _after_building(context),
        dcc.Store(id="card-kind", data="none"),
    ]
    return widgets.workspace([top, shown, html.Div(id="logger-chart")], panel)


def _top(is_good: bool, verdict: str, headline: str) -> Component:
    first, stop, rest = verdict.partition(". ")
    told = html.Div([html.H1(first + stop.strip()), " ", html.Span(rest)])
    box = html.Div(told, id="verdict", className="verdict holds" if is_good else "verdict")
    return html.Div([box, html.P(headline, id="headline")], className="answer")


def _unused(stretches: list[Any], file: str) -> Component:
    listed = widgets.table(words.unused(stretches)) if stretches else None
    return section(
        "Readings that were not used", hint(words.unused_in_short(stretches, file)), listed
    )
