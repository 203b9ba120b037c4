"""The approval pack: one self-contained page that prints well."""

import threading

from jinja2 import Environment, PackageLoader, StrictUndefined

from solver.assessment.business.costs import needs_a_controller
from solver.assessment.model_check import check_model
from solver.assessment.notes import map_warnings
from solver.assessment.operation import operation_warnings
from solver.reports import (
    commissioning,
    money,
    ordering,
    own_scheme,
    risks,
    sentences,
    service,
    sheets,
    sites,
    zones,
)
from solver.reports.assumptions import assumptions
from solver.reports.schedule import schedule
from solver.result import Result
from solver.units import Units

_DRAWING = threading.Lock()  # Matplotlib's font cache is not thread-safe


def _for_readers(value: object) -> object:
    return sentences.without_flags(value) if type(value) is str else value


def import_charts() -> None:
    """Ahead of the report, for a command that would otherwise be waiting."""
    import matplotlib.backends.backend_svg  # noqa: F401

    from solver.reports import site_map  # noqa: F401


def report_html(result: Result, units: Units) -> bytes:
    from solver.reports import figures, site_map  # Matplotlib is slow to import

    loader = PackageLoader("solver.reports", "templates")
    pages = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, finalize=_for_readers
    )
    words = (commissioning, money, ordering, own_scheme, service, sheets, sites, zones)
    pages.globals |= {
        each.__name__.rpartition(".")[2]: each for each in (*words, figures, site_map)
    }
    with _DRAWING:
        page = pages.get_template("report.html.j2").render(
            result=result,
            units=units,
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
