"""The valve schedule, for spreadsheets."""

import csv
import io
import os

import pandas as pd

from solver.epanet.model import Model
from solver.metrics.closures import BoundaryValve
from solver.metrics.duty import OutletSetting, Valve, action_of, ground
from solver.reports import approval
from solver.reports.sentences import mark
from solver.result.summary import Result
from solver.units import Units, clock

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_RECORD = "Record"


def schedule(result: Result, units: Units) -> pd.DataFrame:
    """A row for each change of setting, each point of a curve, and each closure."""
    outlet, flow = f"Outlet pressure ({units.label('pressure')})", f"Flow ({units.label('flow')})"
    elevation, loss = f"Outlet elevation ({units.label('length')})", "Loss when open (K)"
    bore = f"Valve bore ({units.label('diameter')})"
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
        # Few valves need these.
        if valve.new and abs(valve.elevation_m - ground(model, valve)) > 1e-4:
            site[elevation] = round(units.convert(valve.elevation_m, "length"), 4)
        if valve.bore_m:
            site[bore] = round(units.convert(valve.bore_m, "diameter"), 4)
        if valve.open_loss:
            site[loss] = valve.open_loss
        kind = "boundary valve" if valve.boundary else "new PRV" if valve.new else "existing PRV"
        kind += " in parallel" if valve.parallel_to else ""
        points = valve.controller.points
        rows += [
            site
            | {"Kind": kind + " (a record of its curve)" * bool(points) + mark(result)}
            | ({_RECORD: action_of(model, valve).control.fingerprint} if points else {})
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
    rows += [_site(valve) | {"Kind": "closure" + mark(result)} for valve in result.boundary_valves]
    columns += [
        name for name in (elevation, bore, loss, _RECORD) if any(name in row for row in rows)
    ]
    cells = [[row.get(name) for name in columns] for row in rows]
    frame = pd.DataFrame(cells, columns=columns, dtype=object)
    if left_out := {link for step in approval.left_out(result) for link in step.links}:
        frame["Note"] = [approval.LEFT_OUT if link in left_out else "" for link in frame["Pipe"]]
    return with_warning(result, frame)


def with_warning(result: Result, frame: pd.DataFrame) -> pd.DataFrame:
    """On every row, so that no copy of one can lose it."""
    return frame.assign(Warning=result.warning) if result.warning else frame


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
