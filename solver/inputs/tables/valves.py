"""The rows of a table of valves: a link, with a setting, a point of a curve, or a closure."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from solver.epanet.model import Model
from solver.inputs.options import SPECS
from solver.inputs.quantities import Notation, decimal_mark_of, is_quantity
from solver.inputs.tables import sheet_of
from solver.inputs.tables.cells import Row, TableError, read_cells
from solver.inputs.tables.fire_flows import stated_flow_unit
from solver.inputs.tables.grades import LEVEL, level_unit, without_datum
from solver.inputs.tables.headings import DATUM, GRADE, id_fit, words_of
from solver.inputs.tables.sheet import Sheet
from solver.inputs.tables.values import LIKELY_MARKS, number_in, refuse_split_numbers, row_units
from solver.units import DAY, HOUR

# In the order that they are looked for. A column is taken by the first that its heading fits.
_NOT_A_SETTING = r"(?!.*\b(inlet|upstream|current|measured|today|min\w*|max\w*|loss|drop)\b)"
_SETTING = r".*\b(outlet|set ?(ting|point)s?|pressure)\b.*"
_ABOVE_A_DATUM = rf"(?=.*{DATUM.pattern})(?!.*\b(elev\w*|ground|cover|invert|outlet level)\b)"
_HEADINGS = {
    "record": "record",
    "clock": r".*\b(time|hour|clock)\b.*|start(s|ing)?",
    "grade": rf"{_NOT_A_SETTING}(.*{GRADE.pattern}.*|{_ABOVE_A_DATUM}{_SETTING})",
    "elevation": r".*\belevation\b.*",
    "open_loss": r"(?!.*\b(head|pressure) loss\b(?! coef)).*\bloss\b.*",
    "bore": r"(valve|prv) (bore|size|diam\w*)\b.*",
    "source": r"(from|upstream|inlet)( node| junction)?",
    "sink": r"(to|downstream)( node| junction)?|outlet (node|junction)",
    "at": r"(at|end)( node| junction)?",
    "kind": r"kind|type|action|status",
    "flow": r"(at |curve )?flow\b.*",
    "valve": r"(valve|prv)( id| name)?|name|id",
    "outlet": _NOT_A_SETTING + _SETTING,
}
# EPANET's head is a grade, and many engineers' is a pressure. `m head` is only a unit.
_EITHER_HEAD = re.compile(r"(?!.*\bpressure\b).*(?<!\bm )(?<!\bft )(?<!\bof )\bhead\b.*")
_ONLY_HEAD = re.compile(r"head( (in )?(m|ft|metres|meters|feet))?")
_IN_PARALLEL = re.compile(r"\b(parallel|lag|standby|bypass)\b", re.IGNORECASE)
_CLOSES = re.compile(r"(closure|closed?|shut|boundary( valve)?|bv)\b.*", re.IGNORECASE)
_IS_A_PRV = re.compile(
    r".*\b(prv|pressure reducing|retuned?|existing|lead|lag|duty|standby|parallel)\b.*"
    r"|(new )?valve|new|active|",
    re.IGNORECASE,
)
_TIME = re.compile(r"(\d{1,2})(?:[:h](\d\d)(?::(\d\d))?)? ?(?:([ap])\.?m\.?|h)?", re.IGNORECASE)
_DN = re.compile(r"DN ?([1-9]\d{1,2}|[12]\d{3})", re.IGNORECASE)
_PRESSURE = SPECS["junction_minimums"]
_NUMBERS = {
    "outlet": _PRESSURE,
    "flow": replace(SPECS["fire_flows"], low=0.0, high=100.0),
    "grade": LEVEL,
    "elevation": LEVEL,
    "bore": replace(_PRESSURE, unit="diameter", low=0.01, high=3.0),
    "open_loss": replace(_PRESSURE, unit=None, high=1e6),
}


@dataclass(frozen=True)
class Entry:
    """One row, in SI. What its cell leaves empty is none, or empty."""

    row: int
    link: str
    closes: bool
    valve: str = ""
    source: str = ""
    sink: str = ""
    at: str = ""
    clock: int | None = None  # seconds from midnight
    outlet: float = math.nan  # a pressure. A row may give `grade` in its place, or as well.
    grade: float | None = None  # above the model's datum
    may_be_a_grade: bool = False  # the outlet's column says only `head`
    in_parallel: bool = False  # its kind says that it stands beside another valve
    flow: float | None = None  # of a point of a curve
    elevation: float | None = None
    open_loss: float | None = None
    bore: float | None = None
    record: str = ""  # the fingerprint of the timed rows of a curve, as they were written


def valve_entries(raw: bytes, model: Model, bare_unit: str) -> list[Entry]:
    known = set(model.link_ids)
    rows = read_cells(raw, known)[0]
    if len(rows) == 1 and any(id_fit(cell, "link") for cell in rows[0].cells):
        return []  # only a heading, as for a design with no valve
    sheet = sheet_of(raw, "link", known, has_values=True)
    refuse_split_numbers(sheet)
    columns, nodes = _columns(sheet), set(model.node_ids)
    readers = {
        name: _Numbers(sheet, name, columns[name], model, bare_unit)
        for name in _NUMBERS
        if name in columns
    }
    heading = words_of(sheet.heading(columns["outlet"])) if "outlet" in columns else ""
    entries, says_head = [], bool(_EITHER_HEAD.fullmatch(heading))
    for k, (row, link) in enumerate(zip(sheet.rows, sheet.ids, strict=True)):
        cell = {name: row.at(columns[name]) if name in columns else "" for name in _HEADINGS}
        if _closes(row, cell["kind"], cell["outlet"] or cell["grade"]):
            entries.append(Entry(row.number, link, closes=True, valve=cell["valve"]))
            continue
        if readers.keys().isdisjoint(("outlet", "grade")):
            raise TableError(
                "no column has the setting. Head the right one “outlet pressure”. For day and "
                "night, give a valve two rows, each with its “from time”"
            )
        filled = [name for name in readers if cell[name].strip("-–—")]
        by_grade = "outlet" not in readers or ("grade" in filled and "outlet" not in filled)
        numbers: dict[str, Any] = {
            name: readers[name].at(k) for name in (*filled, "grade" if by_grade else "outlet")
        }
        source, sink, at = (
            cell[n] if cell[n] in nodes else cell[n].removesuffix(".0")
            for n in ("source", "sink", "at")
        )
        clock = _clock(row, cell["clock"])
        entries.append(
            Entry(
                row.number,
                link,
                False,
                cell["valve"],
                source,
                sink,
                at,
                clock,
                **numbers,
                may_be_a_grade=says_head and "grade" not in numbers,
                in_parallel=bool(_IN_PARALLEL.search(cell["kind"])),
                record=cell["record"],
            )
        )
    return entries


def _columns(sheet: Sheet) -> dict[str, int]:
    columns: dict[str, int] = {}
    for k, heading in enumerate(sheet.headings):
        words = words_of(heading)
        name = next((n for n, fits in _HEADINGS.items() if re.fullmatch(fits, words)), None)
        has_times = any(":" in cell and _TIME.fullmatch(cell) for cell in sheet.column(k))
        if name in ("source", "sink", "at") and has_times:  # From and To, or Start and End
            name = "clock" if name == "source" else None
        figures = [cell for cell in sheet.column(k) if any(map(str.isdigit, cell))]
        if name == "outlet" and figures and all(without_datum(cell) != cell for cell in figures):
            name = "grade"  # as in 91 mAOD
        if name == "clock" and re.match(r"(to|end|until)\b", words):
            name = None  # a setting lasts until the next
        if name and k != sheet.id_column and columns.setdefault(name, k) != k and name != "valve":
            raise TableError(
                f"{sheet.name(columns[name])} and {sheet.name(k)} fit equally well. Remove one"
            )
    heads = [
        k for k, heading in enumerate(sheet.headings) if _ONLY_HEAD.fullmatch(words_of(heading))
    ]
    if len(heads) == 1 and columns.keys().isdisjoint(("outlet", "grade")):
        columns["outlet"] = heads[0]
    if not sheet.headings:
        if any(len(row.filled) > 2 for row in sheet.rows):
            raise TableError(
                "a table with more than a link and a setting needs a heading, as in valves.csv"
            )
        columns["outlet"] = sheet.id_column + 1
    return columns


def _closes(row: Row, kind: str, outlet: str) -> bool:
    """Our own `boundary valve` with a setting is a PRV that the normal day never opens."""
    if _CLOSES.fullmatch(outlet):
        return True
    if _CLOSES.fullmatch(kind):
        if kind.lower().startswith("boundary valve") and is_quantity(outlet):
            return False
        if outlet.strip("-–—0.,"):
            raise TableError(f"row {row.number} is a closure, yet its setting is “{outlet:.40}”")
        return True
    if not _IS_A_PRV.fullmatch(kind):
        raise TableError(f"row {row.number} has the kind “{kind:.40}”. Give “PRV” or “closure”")
    return False


def _clock(row: Row, cell: str) -> int | None:
    if cell.lower().strip("-–—") in ("", "all day"):
        return None
    if found := _TIME.fullmatch(cell):
        hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
        if found[4] and hours <= 12:
            hours = hours % 12 + 12 * (found[4].lower() == "p")
        if (time := hours * HOUR + minutes * 60 + seconds) <= DAY and max(minutes, seconds) < 60:
            return time % DAY
    raise TableError(f"row {row.number} needs a time of day such as 06:30, and has {cell:.40}")


class _Numbers:
    """One column's, in SI."""

    def __init__(self, sheet: Sheet, name: str, column: int, model: Model, bare_unit: str) -> None:
        self._rows, self._column, self._spec = sheet.rows, column, _NUMBERS[name]
        cells, heading = sheet.column(column), sheet.heading(column)
        marks = decimal_mark_of(cells), LIKELY_MARKS.get(sheet.delimiter, "")
        self._notation = Notation(model.units, 1.0, *marks, padded=True)
        self._units = [""] * len(cells)
        if name == "outlet":
            self._units = row_units(sheet, column, bare_unit)[0]
        elif name == "grade":
            self._units = [level_unit(sheet, column, model.units)] * len(cells)
        elif name == "bore":
            stated = re.search(r"[(\[](.*?)[)\]]", heading)
            self._units = [stated[1] if stated else model.units.label("diameter")] * len(cells)
        elif name == "flow" and any(cells):
            if not (unit := stated_flow_unit(sheet, column)[0]):
                raise TableError(f"{sheet.name(column)} needs a unit, as in “flow (L/s)”")
            self._units = [unit] * len(cells)
        elif name == "elevation" and re.search(r"[(\[]", heading):
            self._units = [level_unit(sheet, column, model.units)] * len(cells)

    def at(self, index: int) -> float:
        row = self._rows[index]
        if self._spec.unit == "diameter" and (nominal := _DN.fullmatch(row.at(self._column))):
            return int(nominal[1]) / 1000
        return number_in(row, self._column, self._units[index], self._spec, self._notation)
