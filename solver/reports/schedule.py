"""The valve schedule, for spreadsheets."""

import csv
import io
import os

import pandas as pd

from solver.assessment.closures import BoundaryValve
from solver.assessment.duty import OutletSetting, Valve, ground
from solver.assessment.operation import operation_warnings
from solver.epanet.model import Model
from solver.reports import ordering, own_scheme, service, sheets, zones
from solver.reports.sentences import duty_warnings, mark, notes
from solver.result import Result
from solver.units import Units, clock

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")


def _warnings(result: Result, units: Units) -> pd.DataFrame:
    rows = [(v.id, told) for v in result.all_valves for told in duty_warnings(v, units)]
    others = [*notes(result, units), *operation_warnings(result.operation, units)]
    return pd.DataFrame(rows + [("", told) for told in others], columns=["Valve", "Warning"])


_WHERE_THERE_ARE_ANY = {
    "Warnings": _warnings,
    "Zones": zones.numbers,
    "Side by side": own_scheme.side_by_side,
    "Boundary valves": sheets.boundary_valves,
    "Sizes": ordering.sizes,
    "Curves": ordering.curve_points,
    "Limits": service.limits,
    "Lost hydrants": service.lost_hydrants,
    "Weak hydrants": service.weak_hydrants,
    "Fails shut": service.fails_shut,
}


def schedule(result: Result, units: Units) -> pd.DataFrame:
    """A row for each change of setting, each point of a curve, and each closure."""
    outlet, flow = f"Outlet pressure ({units.label('pressure')})", f"Flow ({units.label('flow')})"
    elevation, loss = f"Outlet elevation ({units.label('length')})", "Loss when open (K)"
    columns = [
        "Valve",
        "Pipe",
        "From node",
        "To node",
        "Kind",
        "From time",
        outlet,
        "At node",
        flow,
    ]
    model, rows = result.problem.model, list[dict[str, object]]()
    for valve in result.all_valves:
        site: dict[str, object] = _site(valve) | {"At node": valve.at_node}
        # Only a valve that an analyst has drawn needs these.
        if valve.new and abs(valve.elevation_m - ground(model, valve)) > 1e-4:
            site[elevation] = round(units.convert(valve.elevation_m, "length"), 4)
        if valve.open_loss:
            site[loss] = valve.open_loss
        kind = "boundary valve" if valve.boundary else "new PRV" if valve.new else "existing PRV"
        points = valve.controller.points if valve.controller else []
        rows += [
            site
            | {"Kind": kind + " (a record of its curve)" * bool(points) + mark(result)}
            | {"From time": _to_the_second(model, setting), outlet: units.setting(setting.outlet_m)}
            for k, setting in enumerate(valve.settings)
            if k == 0 or setting.outlet_m != valve.settings[k - 1].outlet_m
        ]
        rows += [
            site
            | {"Kind": f"{kind} (a point of its curve){mark(result)}", outlet: units.setting(y)}
            | {flow: float(f"{units.convert(x, 'flow'):.6g}")}
            for x, y in points
        ]
    rows += [_site(valve) | {"Kind": "closure" + mark(result)} for valve in result.closures]
    columns += [name for name in (elevation, loss) if any(name in row for row in rows)]
    return pd.DataFrame(
        [[row.get(name) for name in columns] for row in rows], columns=columns, dtype=object
    )


def _site(valve: Valve | BoundaryValve) -> dict[str, object]:
    return {
        "Valve": valve.id,
        "Pipe": valve.pipe,
        "From node": valve.from_node,
        "To node": valve.to_node,
    }


def _to_the_second(model: Model, setting: OutletSetting) -> str:
    minutes, seconds = divmod(model.start_clock + setting.time_s, 60)
    return f"{clock(60 * minutes)}:{seconds:02d}" if seconds else setting.clock


def schedule_csv(result: Result, units: Units) -> bytes:
    return as_csv(schedule(result, units))


def as_csv(frame: pd.DataFrame) -> bytes:
    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_STARTS_A_FORMULA) else cell

    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator=os.linesep)
    writer.writerows([frame.columns, *(map(as_text, row) for row in frame.to_numpy())])
    return text.getvalue().encode("utf-8-sig")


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
