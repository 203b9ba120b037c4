"""The table that says where each logger is."""

from dataclasses import dataclass

from solver.inputs.readings.grid import Grid
from solver.inputs.readings.labels import label_of
from solver.inputs.readings.measures import is_unit
from solver.inputs.readings.numbers import mark_shown_by
from solver.inputs.readings.titles import read_titles
from solver.inputs.readings.words import FILLER, plain, role_of
from solver.inputs.tables.cells import Row
from solver.runtime.errors import InputError, listing
from solver.runtime.limits import MAX_READING_SERIES


@dataclass(frozen=True)
class Logger:
    """One row of the table, as it is written."""

    name: str
    element: str
    elevation: str
    quantity: str
    unit: str
    place: str
    row: int  # from 1
    decimal_mark: str = ""

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}, row {self.row}: {cause}.")


def read_loggers(grid: Grid, notes: list[str]) -> list[Logger] | None:
    """Nothing, if the grid is not such a table."""
    for index, heading in enumerate(grid.top):
        if columns := _columns(heading, grid.top[index + 1 :]):
            break
    else:
        return None
    below = grid.filled_rows[grid.filled_rows >= heading.number]
    if len(below) > MAX_READING_SERIES:
        raise grid.error(
            f"it has no times, and is over the limit of {MAX_READING_SERIES:,} rows for a table "
            "of loggers. If it holds readings, head their times “time”"
        )
    rows = [row for row in map(grid.row, below) if row.cells != heading.cells]
    cells = [{role: row.at(column) for role, column in columns.items()} for row in rows]
    unit = _elevation_unit(grid, index, columns.get("elevation"))
    mark = mark_shown_by([each.get("elevation", "") for each in cells])
    mark = mark or ("," if grid.delimiter == ";" else "")
    loggers = []
    for row, said in zip(rows, cells, strict=True):
        element = said.get("node") or (said.get("link") and f"link {said['link']}") or ""
        elevation = said.get("elevation", "")
        if elevation[-1:].isdigit():
            elevation = f"{elevation} {said.get('elevation unit') or unit}".strip()
        if len(row.filled) > 1 and (name := said.get("logger") or element):
            stated = (said.get("quantity", ""), said.get("unit", ""))
            loggers.append(Logger(name, element, elevation, *stated, grid.place, row.number, mark))
        if any(row.cells[_width(heading) :]) and elevation:
            raise grid.error(
                "it has more cells than the heading. If one is a decimal comma, write a point",
                row.number - 1,
            )
    others = [cell for k, cell in enumerate(heading.cells) if cell and k not in columns.values()]
    if others:
        names = listing([f"column “{cell:.60}”" for cell in others])
        notes.append(f"Passed over in {grid.place}: {names}.")
    return loggers


def _width(row: Row) -> int:
    return max(index for index, cell in enumerate(row.cells) if cell) + 1


def _columns(heading: Row, below: list[Row]) -> dict[str, int]:
    """The column for each role, if this row is the heading of a table of loggers."""
    columns: dict[str, int] = {}
    for index, cell in enumerate(heading.cells):
        role, words = role_of(cell), plain(cell).split()
        label = label_of(cell, ())
        is_for_readings = label.quantity not in ("", "status") or FILLER.fullmatch(plain(cell))
        if not role and words in (["type"], ["channel"], ["kind"], ["measures"], ["measurement"]):
            is_quantity = any(label_of(row.at(index), ()).quantity for row in below)
            role = "quantity" if is_quantity else ""
        elif label.quantity == "level" and not label.name and {"logger", "node"} <= set(columns):
            role = "elevation"
        elif not role and is_for_readings and not label.name:
            return {}
        if role in ("unit", "elevation") and {"unit", "units"} & set(words) and "elev" in words[0]:
            role = "elevation unit"
        elif role == "elevation" and words[0] in ("junction", "node", "model"):
            continue  # the model has that already
        is_better = role == "elevation" and words[0] in ("logger", "sensor")
        is_better |= role == "id" and "serial" in plain(heading.at(columns.get(role, index)))
        if role and (role not in columns or is_better):
            columns[role] = index
    has_element = "node" in columns or "link" in columns
    if "id" in columns and not ("logger" in columns and has_element):
        columns["node" if "logger" in columns else "logger"] = columns["id"]
    for role in ("id", "time", "zone"):
        columns.pop(role, None)
    has_name = has_element or "logger" in columns
    return columns if has_name and len(columns) > 1 else {}


def _elevation_unit(grid: Grid, heading: int, column: int | None) -> str:
    """From its heading, a row of units, or a title such as `Elevations in ft`."""
    if column is None:
        return ""
    unit = label_of(grid.top[heading].at(column), ()).unit
    under = [row.at(column).strip("()[]") for row in grid.top[heading + 1 : heading + 2]]
    titles = [row for row in grid.top[:heading] if "elev" in " ".join(row.cells).lower()]
    return unit or next(filter(is_unit, under + read_titles(titles, ()).units), "")
