"""The names of a result's files. What makes them is slow to import, and is not needed yet."""

from contextlib import suppress
from pathlib import Path

SUMMARY, REPORT, ALTERNATIVES = "result.json", "report.html", "alternatives"
ALWAYS = ("design.inp", SUMMARY, "valves.csv", "valves.xlsx", "zones.csv", "design.geojson", REPORT)
IN_DEGREES = "design-wgs84.geojson"


def would_replace(folder: Path, path: Path) -> bool:
    """Whether results in that folder may take the file's place."""
    with suppress(OSError):
        if path.resolve().parent == (folder / ALTERNATIVES).resolve():
            return True
        ours = (folder / name for name in (*ALWAYS, IN_DEGREES))
        return any(each.exists() and each.samefile(path) for each in ours)
    return False
