"""The valve schedule, for spreadsheets."""

import csv
import io

import pandas as pd

from solver.reports import sheets
from solver.reports.sentences import mark
from solver.result import Result
from solver.units import Units

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def schedule(result: Result, units: Units) -> pd.DataFrame:
    """A row for each change of setting."""
    rows = [
        (
            *(valve.id, valve.pipe, valve.from_node, valve.to_node),
            ("boundary valve" if valve.boundary else "new PRV" if valve.new else "existing PRV")
            + mark(result),
            setting.clock,
            units.setting(setting.outlet_m),
        )
        for valve in result.all_valves
        for k, setting in enumerate(valve.settings)
        if k == 0 or setting.outlet_m != valve.settings[k - 1].outlet_m
    ]
    outlet = f"Outlet pressure ({units.label('pressure')})"
    columns = ["Valve", "Pipe", "From node", "To node", "Kind", "From time", outlet]
    return pd.DataFrame(rows, columns=columns)


def schedule_csv(result: Result, units: Units) -> bytes:
    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell

    frame = schedule(result, units).map(as_text)
    return frame.to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC).encode("utf-8-sig")


def schedule_xlsx(result: Result, units: Units) -> bytes:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    tables = {"Schedule": schedule, "Duty": sheets.duty, "Checks": sheets.checks}
    tables["Supply"] = sheets.supply
    for title, make in tables.items():
        frame, sheet = make(result, units), book.create_sheet(title)
        for row, values in enumerate([frame.columns, *frame.itertuples(index=False)], 1):
            for column, value in enumerate(values, 1):
                is_text = isinstance(value, str)
                cell = sheet.cell(
                    row, column, ILLEGAL_CHARACTERS_RE.sub("", value) if is_text else value
                )
                if is_text:  # or =1+1 would be a formula
                    cell.data_type, cell.number_format = "s", "@"
                cell.font = Font(bold=row == 1)
        for cells in sheet.columns:
            sheet.column_dimensions[cells[0].column_letter].width = 3 + max(
                len(str(c.value)) for c in cells
            )
        sheet.freeze_panes = "A2"
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
