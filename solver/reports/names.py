"""The names of a result's files. What makes them is slow to import, and is not needed yet."""

from contextlib import suppress
from pathlib import Path

from solver.runtime.errors import InputError

SUMMARY, REPORT, ALTERNATIVES = "result.json", "report.html", "alternatives"
ALWAYS = ("design.inp", SUMMARY, "valves.csv", "valves.xlsx", "zones.csv", "design.geojson", REPORT)
PART_WORKBOOK = "put-forward.xlsx"
IN_DEGREES = "design-wgs84.geojson"
CALIBRATED, FIT, LOGGERS = "calibrated.inp", "fit.json", "loggers.csv"


def would_replace(folder: Path, path: Path, also: tuple[str, ...] = ()) -> bool:
    """Whether results in that folder may take the file's place. They have `also` too."""
    with suppress(OSError):
        if path.resolve().parent == (folder / ALTERNATIVES).resolve():
            return True
        fitted = (CALIBRATED, FIT) * ((folder / FIT).exists() and (folder / SUMMARY).exists())
        ours = (folder / name for name in (*ALWAYS, IN_DEGREES, *fitted, *also))
        return any(each.exists() and each.samefile(path) for each in ours)
    return False


def refuse_a_schemes_folder(folder: Path) -> None:
    """For a calibration, whose files would no longer belong with that scheme's."""
    if (folder / SUMMARY).exists():
        raise InputError(
            f"{folder} holds a scheme, whose report would be replaced. Choose another.", "out"
        )
