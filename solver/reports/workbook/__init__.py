"""The workbook. Figures are numbers, users' text is text, and the business case is formulas."""

import io
from typing import Any

import pandas as pd

from solver.reports import ordering, zones
from solver.reports.schedule import schedule
from solver.reports.workbook import operations, tables
from solver.reports.workbook.business_case import write_business_case
from solver.reports.workbook.cells import Cells
from solver.result.summary import Result
from solver.units import Units

_ALWAYS = {
    "Summary": tables.summary,
    "Duty": tables.duty,
    "Checks": tables.checks,
    "Supply": tables.supply,
}
_WHERE_THERE_ARE_ANY = {
    "Sites": tables.sites,
    "Warnings": tables.warnings,
    "Zones": zones.numbers,
    "Side by side": tables.side_by_side,
    "Number of valves": tables.sweep,
    "Boundary valves": tables.boundary_valves,
    "Sizes": tables.sizes,
    "Curves": ordering.curve_points,
    "Limits": tables.limits,
    "Buying it back": tables.buy_back,
    "Lost hydrants": tables.lost_hydrants,
    "Weak hydrants": tables.weak_hydrants,
    "Flushing": tables.flushing,
    "Failures": tables.failures,
    "Outages": operations.outages,
    "Water age": operations.water_age,
    "Available fire flow": operations.available_flow,
    "High pressure": operations.high_pressure,
    "Days of the year": operations.days,
}
_WIDEST = 70  # characters


def workbook(result: Result, units: Units) -> bytes:
    from xlsxwriter import Workbook  # slow to import

    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        _write_table(Cells(book, "Schedule"), schedule(result, units))  # programs read the first
        if result.has_design:
            write_business_case(Cells(book, "Business case"), result, units)
        for title, make in (_ALWAYS | _WHERE_THERE_ARE_ANY).items():
            if len(frame := make(result, units)) or title in _ALWAYS:
                _write_table(Cells(book, title), frame)
    return buffer.getvalue()


def _write_table(cells: Cells, frame: pd.DataFrame) -> None:
    rows: list[Any] = frame.to_numpy(object).tolist()
    for column, name in enumerate(frame.columns):
        cells.put(0, column, name, bold=True)
        width = max(len(str(each)) for each in (name, *(row[column] for row in rows)))
        cells.sheet.set_column(column, column, min(width + 3, _WIDEST))
    for row, values in enumerate(rows, 1):
        for column, value in enumerate(values):
            cells.put(row, column, value, text_wrap=len(str(value)) > _WIDEST, valign="top")
    cells.sheet.freeze_panes(1, 0)
