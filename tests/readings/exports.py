"""A small network, and readings of it as loggers would export them."""

import io
from datetime import datetime, timedelta
from functools import cache

import numpy as np
import pytest
import xlsxwriter

from solver.epanet.model import read_model
from solver.epanet.text import InpFile
from solver.inputs.readings.reader import read_readings
from solver.inputs.readings.series import Calendar, ReadingFile
from solver.runtime.errors import InputError

NETWORK = """
[JUNCTIONS]
J1 50 1
J2 40 1
J3 30 1
10 20 1
[RESERVOIRS]
R1 100
[TANKS]
T1 70 2 0 5 10 0
[PIPES]
P1 R1 J1 100 200 120
10 J2 J3 100 200 120
269 J3 10 100 200 120
T1 T1 J1 100 200 120
[VALVES]
V1 J1 J2 200 PRV 30 0
[OPTIONS]
Units {units}
[END]
"""
START = datetime(2026, 1, 13)


@cache
def network(units="LPS"):
    return read_model(InpFile(NETWORK.format(units=units).encode()))


def read(*texts, units="LPS", dates="", time_zone="", **named):
    """Each keyword is a file's name, without its ending."""
    contents = {f"file{k + 1}": text for k, text in enumerate(texts)} | named
    files = [
        ReadingFile(f"{name}.xlsx", raw)
        if isinstance(raw, bytes) and raw.startswith(b"PK")
        else ReadingFile(f"{name}.csv", raw if isinstance(raw, bytes) else raw.encode())
        for name, raw in contents.items()
    ]
    return read_readings(files, network(units), Calendar(dates, time_zone))


def refusal(*texts, **more):
    with pytest.raises(InputError) as caught:
        read(*texts, **more)
    return caught.value


def dated(text):
    """With a time in the place of each @1, @2 and @3."""
    for hour in (1, 2, 3):
        text = text.replace(f"@{hour}", f"2026-01-13 0{hour}:00")
    return text


def summary(readings):
    return {
        f"{each.logger} {each.quantity} {each.element}": each.value.round(6).tolist()
        for each in readings.series
    }


def clock_times(series):
    return [str(time).replace("T", " ") for time in series.time.astype("datetime64[s]")]


def stretches(readings):
    return [(each.kind, each.start, each.end, each.readings) for each in readings.left_out]


def one_column(values, heading="J1 (m)", minutes=15, start=START):
    rows = (
        f"{start + timedelta(minutes=minutes * k)},{'' if np.isnan(value) else value}"
        for k, value in enumerate(values)
    )
    return "\n".join([f"time,{heading}", *rows])


def workbook(**sheets):
    saved = io.BytesIO()
    options = {"in_memory": True, "default_date_format": "dd/mm/yyyy hh:mm"}
    with xlsxwriter.Workbook(saved, options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    return saved.getvalue()
