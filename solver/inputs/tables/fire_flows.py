"""The fire flows in a table of hydrants. A hydrant whose cell is empty has none of its own."""

import re
import unicodedata
from dataclasses import replace

from solver.inputs.options import SPECS
from solver.inputs.quantities import Notation, UnitError, decimal_mark_of, has_unit
from solver.inputs.tables.cells import TableError
from solver.inputs.tables.headings import names_units, words_of
from solver.inputs.tables.sheet import Sheet
from solver.inputs.tables.values import LIKELY_MARKS, Values, number_in, refuse_split_numbers
from solver.inputs.unit_names import size_of
from solver.units import Units

_OPTION = "fire_flows"
_FLOW = re.compile(r"\b(?:(?:fire)?flows?|q|nff|discharge|debit|caudal|\w*menge|fire demand)\b")
_ASKED = re.compile(r"\b(?:fire\w*|nff|needed|requi\w+|design|target|losch\w+)\b")
_OBSERVED = re.compile(r"\b(?:available|measured|tested|test|observed|actual|current|max\w*)\b")
_WORDS_OF_A_UNIT = 4


def flow_column(sheet: Sheet) -> int | None:
    """By its heading. What a hydrant was found to give is not what is asked of it."""
    ranks = {}
    after = [cell for cell in sheet.column(sheet.id_column + 1) if cell]
    if (
        not sheet.headings
        and after
        and all(_unit_in(cell.lstrip("0123456789.,")) for cell in after)
    ):
        return sheet.id_column + 1
    for k, heading in enumerate(sheet.headings):
        words = words_of(heading)
        is_other = k == sheet.id_column or _OBSERVED.search(words) or names_units(heading)
        if not is_other and (_FLOW.search(words) or (_ASKED.search(words) and _unit_in(heading))):
            ranks[k] = bool(_ASKED.search(words)), bool(_FLOW.search(words))
    best = [k for k in ranks if ranks[k] == max(ranks.values())]
    if best[1:]:
        both = f"{sheet.name(best[0])} and {sheet.name(best[1])}"
        raise TableError(f"{both} fit equally well. Let only the right one be headed “fire flow”")
    return best[0] if best else None


def flows_in(sheet: Sheet, units: Units, default_unit: str) -> Values:
    column = flow_column(sheet)
    if column is None and sheet.headings:
        raise TableError("no column has the fire flow. Head the right one “fire flow”")
    column = sheet.id_column + 1 if column is None else column
    refuse_split_numbers(sheet)
    cells, (stated, source) = sheet.column(column), stated_flow_unit(sheet, column)
    beside = [k for k, heading in enumerate(sheet.headings) if names_units(heading)]
    marks = decimal_mark_of(cells), LIKELY_MARKS.get(sheet.delimiter, "")
    notation, table = Notation(units, 1.0, *marks, padded=True), dict[str, float]()
    for row, name, cell in zip(sheet.rows, sheet.ids, cells, strict=True):
        if cell.strip("-–—"):
            unit = (row.at(beside[0]) if beside else "") or stated or default_unit
            try:
                flow = number_in(row, column, unit, SPECS[_OPTION], notation)
            except TableError as error:
                advice = ". Give the unit in the heading, as “fire flow (L/s)” or “(gpm)”"
                raise TableError(f"{error}{advice * (not stated and not beside)}") from None
            if table.setdefault(name, flow) != flow:
                raise TableError(f"row {row.number} gives hydrant {name} a second, different flow")
    values = Values(table, sheet.name(column), stated or default_unit, source)
    if beside or all(has_unit(cell) for cell in cells if cell):
        return replace(
            values, unit="", unit_source=sheet.name(beside[0]) if beside else "the cells"
        )
    return values


def stated_flow_unit(sheet: Sheet, column: int) -> tuple[str, str]:
    """And where it is stated. Both are empty if it is not."""
    heading = sheet.heading(column)
    if unit := _unit_in(heading):
        return unit, "the heading"
    if (bracketed := re.search(r"[(\[](.*?)[)\]]", heading)) and not _ASKED.search(bracketed[1]):
        unknown = UnitError(bracketed[1], SPECS[_OPTION].unit or "")
        raise TableError(f"in the heading of {sheet.name(column)}, {unknown}")
    unit = _unit_in(" ".join(cell for row in sheet.titles for cell in row.filled))
    return unit, "the title" * bool(unit)


def _unit_in(text: str) -> str:
    words = re.findall(r"[^\s_,;:()\[\]]+", unicodedata.normalize("NFKC", text))
    runs = (
        " ".join(words[start : start + length])
        for length in range(_WORDS_OF_A_UNIT, 0, -1)
        for start in range(len(words))
    )
    return next((run for run in runs if size_of(run, "flow", Units())), "")
