"""One self-contained page that prints well."""

import threading
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from solver.assessment.model_check import check_model
from solver.assessment.operation import closure_warnings, flow_warnings
from solver.reports import ordering, own_scheme, sentences, service, sheets, zones
from solver.reports.schedule import schedule
from solver.result import Result
from solver.units import Units

_DRAWING = threading.Lock()  # Matplotlib's font cache is not thread-safe


def report_html(result: Result, units: Units) -> bytes:
    from solver.reports import figures  # Matplotlib is slow to import

    source = files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(source)
    with _DRAWING:
        page = template.render(
            result=result,
            units=units,
            say=sentences,
            sheets=sheets,
            service=service,
            ordering=ordering,
            zones=zones,
            own_scheme=own_scheme,
            operation=flow_warnings(result.operation, units),
            closures=closure_warnings(result.operation, units),
            figures=figures,
            changes=schedule(result, units).to_numpy().tolist(),
            model_check=check_model(result.problem, units),
        )
    return page.encode()
