"""The same readings, written in ways drawn at random, and files damaged at random."""

import csv
import io
import random
from contextlib import suppress
from datetime import timedelta

import numpy as np
import pytest

from solver.runtime.errors import InputError
from solver.units import FOOT, GALLON, KPA, PSI
from tests.readings.exports import START, read, workbook

TIMES = [START + timedelta(hours=6 * k) for k in range(8)]
# The logger, its quantity, its element, what it reads, and how far that is moved.
TRUTH = [
    ("M1", "flow", "P1", np.linspace(0.004, 0.03, 8), 0),
    ("L1", "pressure", "J1", np.linspace(31.3, 38.9, 8), 1.5),
    ("L2", "pressure", "J3", np.linspace(52.7, 47.1, 8), 0),
]
UNITS = {
    "pressure": {"m": 1, "bar": 100 * KPA, "kPa": KPA, "psi": PSI, "ft": FOOT, "mH2O": 1},
    "flow": {"L/s": 1e-3, "m³/h": 1 / 3600, "gpm": GALLON / 60, "Ml/d": 1 / 86.4, "lps": 1e-3},
}
SPELLINGS = [
    *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S+02:00", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p"),
    *("%d.%m.%Y %H:%M:%S", "%a %d %b %Y %H:%M", "%B %d, %Y %H:%M", "%Y%m%d %H%M"),
    *("%d/%m/%Y|%H:%M", "%Y-%m-%d|%I:%M:%S %p"),
]
HEADINGS = ["{0} ({2})", "{0} {1} [{2}]", "{0}_{1}_{2}", "{1} {0} ({2})", "{0} - {1}, {2}"]


def tables_of(draw):
    spelling = draw.choice(SPELLINGS)
    when = ["Date", "Time"] if "|" in spelling else [draw.choice(["time", "Date/Time", "DateTime"])]
    stamps = [time.strftime(spelling).split("|") for time in TIMES]
    labels, columns = [], []
    for name, quantity, _, values, _ in TRUTH:
        unit, size = draw.choice(list(UNITS[quantity].items()))
        labels.append((name, quantity, unit))
        columns.append((values / size).tolist())
    layout = draw.choice(["long", "wide", "stacked", "each"])
    if layout == "each":
        return {
            name: [[*when, f"{quantity} ({unit})"]]
            + [[*stamp, value] for stamp, value in zip(stamps, column, strict=True)]
            for (name, quantity, unit), column in zip(labels, columns, strict=True)
        }
    if layout == "long":
        rows = [
            [*stamp, *label, value]
            for label, column in zip(labels, columns, strict=True)
            for stamp, value in zip(stamps, column, strict=True)
        ]
        draw.shuffle(rows)
        heading = [*when, "Logger", "Quantity", "Unit", "Value"]
        order = draw.sample(range(len(heading)), len(heading))
        return {"all": [[row[k] for k in order] for row in [heading, *rows]]}
    rows = [[*stamp, *values] for stamp, *values in zip(stamps, *columns, strict=True)]
    if layout == "wide":
        top = [when + [draw.choice(HEADINGS).format(*label) for label in labels]]
    else:
        top = [[""] * len(when) + list(parts) for parts in zip(*labels, strict=True)]
        draw.choice(top)[: len(when)] = when
    return {"early": top + rows[:5], "late": top + rows[3:]}


def files_of(draw):
    tables = tables_of(draw)
    tables["sites"] = [["Logger", "Element", "Elevation (m)"], ["L1", "J1", 51.5]]
    tables["sites"] += [["L2", "J3", ""], ["M1", "P1", ""]]
    if draw.random() < 0.5:
        tables = {name: [["Zone 7 survey"], [], *rows] for name, rows in tables.items()}
    if draw.random() < 0.15:
        return {"book": workbook(**tables)}
    delimiter, mark = draw.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    files = {}
    for name, rows in tables.items():
        text = io.StringIO()
        csv.writer(text, delimiter=delimiter).writerows(
            [f"{cell:.8f}".replace(".", mark) if isinstance(cell, float) else cell for cell in row]
            for row in rows
        )
        files[name] = text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return files


@pytest.mark.parametrize("seed", range(80))
def test_any_way_of_writing_them_gives_the_same_series(seed):
    readings = read(**files_of(random.Random(seed)))
    assert readings.left_out == []
    for series, (*names, values, rise) in zip(readings.series, TRUTH, strict=True):
        assert [series.logger, series.quantity, series.element] == names
        assert series.time.astype("datetime64[s]").tolist() == TIMES
        assert series.value == pytest.approx(values + rise, rel=1e-4)


SCRAPS = [b"", b",", b";", b"\n", b'"', b"\0", b"\xff", b"9" * 30, b"-", b"(", b"e999", b"time"]
SCRAPS += [b" ", b":", b"Z", b"J1", b"unit", b"\nlogger: ", b"%", b"1970-01-01", "²٣".encode()]


def mangled(draw):
    files = files_of(draw)
    name = draw.choice(list(files))
    raw = bytearray(files[name])
    for _ in range(draw.randint(1, 4)):
        at = int(len(raw) * draw.random() ** 2)  # most often in the heading
        raw[at : at + draw.choice([0, 0, 1, 2, 8, 40, 1000])] = draw.choice(SCRAPS)
    return files | {name: bytes(raw)}


def test_a_damaged_file_is_read_or_refused():
    for seed in range(250):
        with suppress(InputError):
            for series in read(**mangled(random.Random(seed))).series:
                assert np.isfinite(series.value).all() and (np.diff(series.time) > 0).all()
