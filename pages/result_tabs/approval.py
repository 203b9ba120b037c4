"""What finance will ask, and the files to hand over."""

from dash import html

from pages.result_tabs.choices import sweep_offer
from pages.shared import form, widgets
from pages.shared.entered import TABS_WITH_FIELDS
from pages.shared.widgets import Component, action, hint, section
from server.context import Context
from solver.inputs.options import SPECS
from solver.reports import approval, money, year
from solver.reports.files import files_of
from solver.reports.names import IN_DEGREES, PART_WORKBOOK
from solver.result.notes import map_warnings
from solver.result.summary import Result
from solver.storage.archive import SUFFIX

_FILES = {
    "design.inp": "Your model with the valves added, in its own units",
    "report.html": "The approval pack: the decision, and a sheet for each site",
    "valves.xlsx": "The same figures, with the business case as formulas",
    "valves.csv": "The schedule and closures alone",
    "zones.csv": "The zones, in the order to build them",
    "design.geojson": "Valves, zones and junction pressures, for GIS",
    IN_DEGREES: "The same in longitude and latitude, for any web map",
    "retuning-alone.inp": "The first step: existing PRVs retuned, with nothing built",
    "put-forward.inp": "The part of the scheme that pays, and is put forward for approval",
    PART_WORKBOOK: "The workbook of that part",
    "calibrated.inp": "The model that the design was made on, with no new valve",
    "fit.json": "Its errors, its changes, and each junction's allowance",
    "trimmed.inp": "The scheme with the settings that its readings make safe",
    "result.json": "Every figure, for programs: always in SI",
    f"scenario{SUFFIX}": "This scenario, to open on another machine",
}
_TO_THE_FORM = {"data-jump": "#tab-content input"}


def assumptions(context: Context, tab: str, more: tuple[str, ...] = ()) -> Component:
    groups = TABS_WITH_FIELDS[tab]
    names = [*more, *(name for name, spec in SPECS.items() if spec.group in groups)]
    buttons = [action("Update", "apply", "update", size="sm", variant="light")]
    told, result = [], context.result
    is_designed = result and result.has_design and not result.is_own_scheme
    if is_designed and context.options.in_service and any(SPECS[n].changes_design for n in names):
        buttons.append(action("Check this scheme", "apply", "keep", size="sm", variant="light"))
        told = [
            hint("Update designs again, so valves may move. The other button keeps them as set.")
        ]
    parts = [
        *form.option_fields(context, names),
        html.Div(widgets.row(*buttons), className="apply"),
        *told,
    ]
    return section("Assumptions", html.Div(parts, className="stack"))


def worth(context: Context, result: Result) -> list[Component]:
    forms = assumptions(context, "worth")
    if not result.has_design:
        return [
            section("What it is worth", hint("Nothing is changed, so nothing is saved.")),
            forms,
        ]
    units, best = context.units, money.best_count(result)
    told = filter(
        None,
        [money.split(result), approval.what_is_asked(result, units), money.assumed_prices(result)],
    )
    steps = money.steps(result, units)
    return [
        section(
            "What it is worth",
            widgets.table(money.outlook(result, units)),
            hint(money.range_of_cases(result)),
            *map(html.P, told),
            html.Button("Put in your own figures", className="inline", **_TO_THE_FORM),
        ),
        section(
            "Leakage",
            html.P(money.leakage(result, units)),
            *map(widgets.flag, money.warnings(result, units)),
            hint(money.scaling(result)),
        ),
        section(
            "Through the year",
            html.P(year.quiet_day(result, units)),
            widgets.table(year.days(result, units)),
            hint(f"{year.mix_of_days(result)} Change that under Checks."),
        )
        if result.business_case.days
        else None,
        section("Step by step", widgets.table(steps), hint(money.CREDIT)) if len(steps) else None,
        section("Savings", widgets.table(money.yearly(result, units)), hint(money.TIMING)),
        section("Cost", widgets.table(money.purchases(result, units)))
        if result.business_case.items
        else None,
        section("Number of valves", *([html.P(best)] if best else sweep_offer(context))),
        forms,
    ]


def files(context: Context, result: Result) -> list[Component]:
    held = (
        *files_of(result),
        *(f"{name}.inp" for name in result.alternatives),
        f"scenario{SUFFIX}",
    )
    links = [
        html.Div(
            [widgets.download(name, context.link(f"download/{name}")), hint(text)], className="file"
        )
        for name, text in _FILES.items()
        if name in held
    ]
    warnings = map(widgets.flag, map_warnings(context.problem))
    return [section("To hand over", *links, *warnings), assumptions(context, "files")]
