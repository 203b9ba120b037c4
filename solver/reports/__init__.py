"""A result in the forms that people read and pass on."""

import json
from collections.abc import Callable
from pathlib import Path

from solver.epanet.places import places
from solver.errors import InputError
from solver.files import write_atomically
from solver.reports import zones
from solver.reports.geojson import geojson, geojson_in_degrees
from solver.reports.report import report_html
from solver.reports.schedule import as_csv, schedule_csv
from solver.reports.workbook import workbook
from solver.result import Result
from solver.units import Units


def result_json(result: Result) -> bytes:
    return json.dumps(result.plain(), indent=1).encode()


FILES: dict[str, Callable[[Result, Units], bytes]] = {
    "design.inp": lambda result, _: result.design_inp,
    "result.json": lambda result, _: result_json(result),
    "valves.csv": schedule_csv,
    "valves.xlsx": workbook,
    "zones.csv": lambda result, units: as_csv(zones.numbers(result, units)),
    "design.geojson": geojson,
    "report.html": report_html,
}
IN_DEGREES = "design-wgs84.geojson"
_ALTERNATIVES = (
    "runner-up-*.inp",
    "valves-*.inp",
    "control-*.inp",
    "best-settings.inp",
    "best-scheme.inp",
    "retuning-alone.inp",
)


def files_of(result: Result) -> dict[str, Callable[[Result, Units], bytes]]:
    """With the one that only a model which has a place gets."""
    is_placed = places(result.problem.model, result.problem.options.crs)
    return FILES | ({IN_DEGREES: geojson_in_degrees} if is_placed else {})


def write_all(result: Result, folder: Path, units: Units) -> None:
    alternatives = folder / "alternatives"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / IN_DEGREES).unlink(missing_ok=True)  # it would be of an earlier design
        for name, make in files_of(result).items():
            write_atomically(folder / name, make(result, units))
        for stale in (path for pattern in _ALTERNATIVES for path in alternatives.glob(pattern)):
            stale.unlink()
        for name, text in result.alternatives.items():
            alternatives.mkdir(exist_ok=True)
            write_atomically(alternatives / f"{name}.inp", text)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
