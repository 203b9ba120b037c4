"""The approval pack: one self-contained page that prints well."""

import threading
from functools import cache, partial

from jinja2 import Environment, PackageLoader, StrictUndefined

from solver.economics.costs import needs_a_controller
from solver.metrics.model_check import check_model
from solver.metrics.operation import operation_warnings
from solver.reports import (
    approval,
    at_work,
    buy_back,
    commissioning,
    contingency,
    customers,
    fit,
    hydrants,
    money,
    ordering,
    own_scheme,
    risks,
    sentences,
    service,
    sheets,
    sites,
    year,
    zones,
)
from solver.reports.assumptions import assumptions
from solver.reports.names import PART_WORKBOOK
from solver.reports.schedule import schedule
from solver.reports.title import title_of
from solver.result.notes import map_warnings
from solver.result.summary import Result
from solver.units import Units

DRAWING = threading.Lock()  # Matplotlib's font cache is not thread-safe


def _for_readers(value: object) -> object:
    return sentences.without_flags(value) if type(value) is str else value


def _whole_network(result: Result, units: Units) -> dict[str, str]:
    """The pictures that are not of one site."""
    from solver.reports import figures

    pictures = {
        "maps": figures.pressure_maps(result, units),
        "charts": figures.pressure_charts(result, units),
    }
    return pictures | ({"zones": figures.zone_map(result)} if result.zones else {})


def _logger_charts(result: Result, units: Units) -> str:
    from solver.reports.fit_figures import charts

    found = result.commissioning
    return (
        charts(found.traces, [(k.name, k.junction) for k in found.loggers], units) if found else ""
    )


def templates() -> Environment:
    loader = PackageLoader("solver.reports", "templates")
    return Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, finalize=_for_readers
    )


def report_html(whole: Result, units: Units) -> bytes:
    from solver.reports import figures, site_map  # Matplotlib is slow to import

    pages, result = templates(), approval.put_forward(whole)
    words = (
        approval,
        at_work,
        contingency,
        customers,
        fit,
        buy_back,
        commissioning,
        hydrants,
        money,
        year,
        ordering,
        own_scheme,
        service,
        sheets,
        sites,
        zones,
    )
    pages.globals |= {
        each.__name__.rpartition(".")[2]: each for each in (*words, figures, site_map)
    }
    with DRAWING:
        page = pages.get_template("report.html.j2").render(
            result=result,
            whole=whole,
            workbook="valves.xlsx" if result is whole else PART_WORKBOOK,
            title=title_of(result),
            units=units,
            pictures=cache(partial(_whole_network, result, units)),
            logger_charts=partial(_logger_charts, result, units),
            say=sentences,
            needs_a_controller=needs_a_controller,
            risks=risks.risks(result, units)[: risks.MAIN],
            assumptions=assumptions(result, units),
            operation=operation_warnings(result.operation, units),
            changes=schedule(result, units).to_numpy().tolist(),
            model_check=check_model(result.problem, units),
            place_warnings=map_warnings(result.problem) * bool(result.problem.options.crs),
        )
    return page.encode()
