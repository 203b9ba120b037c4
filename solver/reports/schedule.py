"""The valve schedule, for spreadsheets."""

import csv
import io

import pandas as pd

from solver.assessment.operation import operation_warnings
from solver.reports import ordering, service, sheets
from solver.reports.sentences import duty_warnings, mark
from solver.result import Result
from solver.units import Units

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _warnings(result: Result, units: Units) -> pd.DataFrame:
    rows = [(v.id, told) for v in result.all_valves for told in duty_warnings(v, units)]
    others = [*result.notes, *operation_warnings(result.operation, units)]
    return pd.DataFrame(rows + [("", told) for told in others], columns=["Valve", "Warning"])


_WHERE_THERE_ARE_ANY = {
    "Warnings": _warnings,
    "Sizes": ordering.sizes,
    "Curves": ordering.curve_points,
    "Limits": service.limits,
    "Lost hydrants": service.lost_hydrants,
    "Weak hydrants": service.weak_hydrants,
    "Fails shut": service.fails_shut,
}


def schedule(result: Result, units: Units) -> pd.DataFrame:
    """A row for each change of setting."""
    rows = [
        (
            *(valve.id, valve.pipe, valve.from_node, valve.to_node),
            ("boundary valve" if valve.boundary else "new PRV" if valve.new else "existing PRV")
            + " (a record of its curve)" * bool(valve.controller and valve.controller.points)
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


def _verdict(result: Result, units: Units) -> pd.DataFrame:
    cases = service.cases(result, units)
    first = ("In service", service.in_short(result).capitalize(), service.headline(result))
    return pd.DataFrame([first, *cases.itertuples(index=False)], columns=cases.columns)


def schedule_xlsx(result: Result, units: Units) -> bytes:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    checks = _verdict if result.verdict else sheets.checks
    always = {"Schedule": schedule, "Duty": sheets.duty, "Checks": checks, "Supply": sheets.supply}
    for title, make in (always | _WHERE_THERE_ARE_ANY).items():
        if not len(frame := make(result, units)) and title not in always:
            continue
        sheet = book.create_sheet(title)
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
