"""A column of hydraulic grades, or total heads: levels above the model's datum."""

import re

from solver.inputs.option_spec import Spec
from solver.inputs.tables.cells import TableError
from solver.inputs.tables.headings import DATUMS, words_of
from solver.inputs.tables.sheet import Sheet
from solver.inputs.tables.stated_units import unit_in_heading
from solver.inputs.unit_names import size_of
from solver.units import Units

LEVEL = Spec("Level", "", "", "number", False, unit="length", low=-1e4, high=1e4)
_DATUM = re.compile(
    rf"(?:(?<=\bm)|(?<=\dm)|(?<=ft)|\b)[ .]?{DATUMS}\b", re.IGNORECASE
)  # as in mAOD


def without_datum(text: str) -> str:
    return _DATUM.sub("", text).strip()


def level_unit(sheet: Sheet, column: int, units: Units) -> str:
    """With none stated it is that of the model's elevations, whose datum it must share."""
    heading = re.sub(r"[(\[]\s*[)\]]", "", without_datum(sheet.heading(column).replace("_", " ")))
    unit = unit_in_heading(heading, f"the heading of {sheet.name(column)}")
    if unit is None:
        return units.label("length")
    if size_of(length := words_of(unit).split()[0], "length", units):  # as in `m head`
        return length
    raise TableError(f"{sheet.name(column)} is a level above a datum, so it cannot be in {unit}")


def pressure_under(grade: float, ground: float, row: int, where: str, units: Units) -> float:
    if grade < ground:
        level, elevation = (units.show(each, "length", 2) for each in (grade, ground))
        raise TableError(
            f"in row {row}, the grade of {level} is below the elevation of {where}, which is "
            f"{elevation}. If the figures are pressures, say so in the heading"
        )
    return round(grade - ground, 6)
