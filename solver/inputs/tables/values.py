"""A table's numbers: which column has them, their unit, and what they are in SI."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from solver.epanet.model import Model
from solver.inputs.option_spec import Spec
from solver.inputs.options import SPECS
from solver.inputs.quantities import (
    AmbiguousError,
    Notation,
    UnitError,
    decimal_mark_of,
    has_unit,
    is_quantity,
    parse_quantity,
    refuse_if_bare,
)
from solver.inputs.tables import headings
from solver.inputs.tables.cells import Row, TableError
from solver.inputs.tables.grades import LEVEL, level_unit, pressure_under, without_datum
from solver.inputs.tables.sheet import Sheet
from solver.inputs.tables.stated_units import unit_in_heading, unit_in_titles
from solver.inputs.unit_names import size_of
from solver.units import Units

# How well a heading fits each table, and one that is sure to.
_MEANINGS = {
    "junction_minimums": (headings.minimum_fit, "minimum pressure"),
    "connections": (headings.connections_fit, "connections"),
}
LIKELY_MARKS = {";": ",", ",": "."}  # by delimiter
_ROUNDING = 0.02  # by which the same column in two units may differ


@dataclass(frozen=True)
class Values:
    by_junction: dict[str, float]
    column: str  # as a reader would name it
    unit: str = ""  # empty for a count, or where each row has its own
    unit_source: str = ""  # empty where the file gives no unit


def values_in(sheet: Sheet, option: str, model: Model, default_unit: str) -> Values:
    refuse_split_numbers(sheet)
    best, *equals = _best_columns(sheet, option)
    values = _read_column(sheet, best, option, model, default_unit)
    for other in equals:
        try:
            rival = _read_column(sheet, other, option, model, default_unit)
        except TableError:
            rival = None
        if not (rival and _agree(values, rival)):
            raise TableError(
                f"{sheet.name(best)} and {sheet.name(other)} fit equally well. Remove one, "
                f"or let only the right one be headed “{_MEANINGS[option][1]}”"
                + ". Quote decimal commas"
                * (sheet.delimiter == "," and not sheet.headings)
            )
    return values


def refuse_split_numbers(sheet: Sheet) -> None:
    for row in sheet.rows:
        if sheet.headings and any(row.cells[len(sheet.headings) :]):
            raise TableError(_too_many_cells(row))


def _too_many_cells(row: Row) -> str:
    return f"row {row.number} has more cells than the heading. Quote numbers that have commas"


def _agree(one: Values, other: Values) -> bool:
    tolerance = _ROUNDING * (one.unit != other.unit)
    pairs = zip(one.by_junction.values(), other.by_junction.values(), strict=True)
    return all(math.isclose(a, b, rel_tol=tolerance) for a, b in pairs)


def _other_columns(sheet: Sheet) -> list[int]:
    width = max(len(sheet.headings), *(len(row.cells) for row in sheet.rows))
    used = (k for k in range(width) if sheet.heading(k) or any(sheet.column(k)))
    return [k for k in used if k != sheet.id_column]


def _best_columns(sheet: Sheet, option: str) -> list[int]:
    fit_of, wanted = _MEANINGS[option]
    columns = _other_columns(sheet)
    is_denied = SPECS[option].unit and any(
        headings.denies_minimum(sheet.heading(k)) for k in columns
    )
    if len(columns) < 2 and not is_denied:
        return columns or [sheet.id_column + 1]
    ranks = {}
    for k in columns:
        fit, has_numbers = fit_of(sheet.heading(k)), any(map(is_quantity, sheet.column(k)))
        if fit and (fit[0] or has_numbers):
            ranks[k] = (fit, has_numbers, bool(sheet.heading(k)))
    if not ranks:
        raise TableError(f"no column has the {wanted}. Head the right one “{wanted}”")
    return [k for k in ranks if ranks[k] == max(ranks.values())]


def _unit_column(sheet: Sheet, column: int) -> int | None:
    """The column that gives each row's unit. One that is for another quantity does not count."""

    def has_units(k: int) -> bool:
        cells = [cell for cell in sheet.column(k) if cell]
        if headings.names_units(sheet.heading(k)):
            return bool(cells) and not any(map(is_quantity, cells))
        are_units = all(size_of(cell, "pressure", Units()) for cell in cells)
        return bool(cells) and are_units and k == column + 1

    def is_for_pressure(k: int) -> bool:
        own, before = (headings.words_of(sheet.heading(each)) for each in (k, max(k - 1, 0)))
        if headings.OTHER_QUANTITY.search(own):
            return False
        return bool(headings.PRESSURE.search(own)) or not headings.OTHER_QUANTITY.search(before)

    found = [k for k in _other_columns(sheet) if k != column and has_units(k)]
    found = [k for k in found if is_for_pressure(k)]
    return min(found, key=lambda k: (k != column + 1, abs(k - column)), default=None)


def _unit_of_other_pressures(sheet: Sheet, column: int) -> tuple[str, str] | None:
    """A bare `Minimum` beside `Current pressure (psi)` is in psi too."""
    stated = {}
    for k in _other_columns(sheet):
        heading = sheet.heading(k)
        if k != column and headings.names_pressure(heading):
            with suppress(TableError):
                if unit := unit_in_heading(heading, ""):
                    stated[size_of(unit, "pressure", Units())] = (unit, sheet.name(k))
    if len(stated) > 1:
        raise TableError(f"{sheet.name(column)} needs a unit, since the others' units differ")
    return next(iter(stated.values()), None)


def row_units(sheet: Sheet, column: int, default: str) -> tuple[list[str], str]:
    """The unit of a bare number in each row, and where it is stated."""
    beside = _unit_column(sheet, column)
    own = sheet.column(beside) if beside is not None else [""] * len(sheet.rows)
    source = sheet.name(beside) if beside is not None else ""
    if all(map(has_unit, sheet.column(column))):
        return [""] * len(own), "the cells"
    if all(own):
        return own, source
    if unit := unit_in_heading(sheet.heading(column), f"the heading of {sheet.name(column)}"):
        source = source or "the heading"
    elif unit := unit_in_titles([", ".join(row.filled) for row in sheet.titles]):
        source = source or "the title"
    elif not any(own) and (shared := _unit_of_other_pressures(sheet, column)):
        unit, source = shared
    elif len(given := set(own) - {""}) > 1:
        raise TableError(f"row {sheet.rows[own.index('')].number} has no unit in {source}")
    else:
        unit = given.pop() if given else default  # a merged cell is saved in its first row
    return [each or unit for each in own], source


def _read_column(sheet: Sheet, column: int, option: str, model: Model, default_unit: str) -> Values:
    spec, cells, units = SPECS[option], sheet.column(column), model.units
    units_by_row, source = [""] * len(cells), ""
    if is_grade := spec.unit == "pressure" and headings.names_grade(sheet.heading(column)):
        spec, source = LEVEL, "the heading, as levels less each junction's elevation"
        units_by_row = [level_unit(sheet, column, units)] * len(cells)
    elif spec.unit:
        units_by_row, source = row_units(sheet, column, default_unit)
    likely = LIKELY_MARKS.get(sheet.delimiter, "")
    notation = Notation(units, 1.0, decimal_mark_of(cells), likely, padded=True)
    table: dict[str, float] = {}
    for row, name, unit in zip(sheet.rows, sheet.ids, units_by_row, strict=True):
        if _is_split_at_comma(sheet, row, column):
            raise TableError(_too_many_cells(row))
        value = number_in(row, column, unit, spec, notation)
        if is_grade:
            ground = float(model.elevation[model.node_index[name]])
            value = pressure_under(value, ground, row.number, name, units)
        if table.setdefault(name, value) != value:
            raise TableError(f"row {row.number} gives junction {name} a second, different value")
    shared = units_by_row[0] if len(set(units_by_row)) == 1 else ""
    return Values(table, sheet.name(column), shared, source)


def _is_split_at_comma(sheet: Sheet, row: Row, column: int) -> bool:
    is_unheaded = (
        sheet.headings and not any(sheet.headings[column + 1 :]) and column > sheet.id_column
    )
    halves = (row.at(column), row.at(column + 1))
    return bool(sheet.delimiter == "," and is_unheaded and all(map(str.isdecimal, halves)))


def number_in(row: Row, column: int, unit: str, spec: Spec, notation: Notation) -> float:
    cell = without_datum(row.at(column)) if spec is LEVEL else row.at(column)
    size = size_of(unit, spec.unit, notation.units) if unit else 1.0
    if size is None:
        raise TableError(f"in row {row.number}, {UnitError(unit, spec.unit or '')}")
    try:
        if not unit:
            refuse_if_bare(cell, spec.unit, notation.units)
        return parse_quantity(cell, spec.expected, replace(notation, bare_size=size))
    except (AmbiguousError, UnitError) as error:
        raise TableError(f"in row {row.number}, {error}") from None
    except ValueError:
        span = spec.span_in(unit, size) if unit else spec.span()
        found = f"{cell:.40}" or "nothing"
        raise TableError(f"row {row.number} needs a number {span}, and has {found}") from None
