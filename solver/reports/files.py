"""What makes each of a result's files."""

import json
from collections.abc import Callable

from solver.epanet.places import places
from solver.reports import approval, zones
from solver.reports.geojson import geojson, geojson_in_degrees
from solver.reports.names import CALIBRATED, FIT, IN_DEGREES, PART_WORKBOOK
from solver.reports.report import report_html
from solver.reports.schedule import as_csv, schedule_csv, with_warning
from solver.reports.workbook import workbook
from solver.result.summary import Result
from solver.units import Units


def result_json(result: Result) -> bytes:
    return json.dumps(result.plain(), indent=1).encode()


FILES: dict[str, Callable[[Result, Units], bytes]] = {
    "design.inp": lambda result, _: result.design_inp,
    "result.json": lambda result, _: result_json(result),
    "valves.csv": schedule_csv,
    "valves.xlsx": workbook,
    "zones.csv": lambda result, units: as_csv(with_warning(result, zones.numbers(result, units))),
    "design.geojson": geojson,
    "report.html": report_html,
}


def files_of(result: Result) -> dict[str, Callable[[Result, Units], bytes]]:
    """With those that only a model which has a place gets, or one that was calibrated."""
    files = dict(FILES)
    if places(result.problem.model, result.problem.options.crs):
        files[IN_DEGREES] = geojson_in_degrees
    if approval.put_forward(result) is not result:
        files[PART_WORKBOOK] = lambda result, units: workbook(approval.put_forward(result), units)
    if fit := result.problem.study.fit:
        files[CALIBRATED] = lambda result, _: result.problem.file.data
        files[FIT] = lambda *_: fit.as_json()
    return files
