"""A file's bytes as grids of cells: one for a CSV file, and one for each sheet of a workbook."""

import io
import re
from pathlib import PureWindowsPath

import pandas as pd

from solver.epanet.encoding import encoding_of
from solver.inputs.readings.allowance import Allowance, over_the_limit
from solver.inputs.readings.grid import Column, Grid
from solver.inputs.readings.series import ReadingFile
from solver.inputs.readings.workbooks import is_workbook, read_sheets
from solver.runtime.errors import InputError
from solver.runtime.limits import MAX_READING_SERIES

_DELIMITERS = "\t;|,"  # the comma is last, since it may be the decimal mark on every line
_SAMPLE = 200_000  # bytes, from which the delimiter is chosen
_MOST_COLUMNS = 3 * MAX_READING_SERIES  # each series may have a time and a flag beside it


def read_grids(file: ReadingFile, allowance: Allowance) -> list[Grid]:
    stem = PureWindowsPath(file.name).stem  # which knows both kinds of slash
    if is_workbook(file.raw):
        grids = [
            Grid(f"{file.name}, sheet “{sheet}”", [sheet, stem], columns)
            for sheet, columns in read_sheets(file, allowance)
        ]
    else:
        data = _as_utf_8(file)
        delimiter = _delimiter_of(data)
        grids = [Grid(file.name, [stem], _split(data, delimiter, file.name, allowance), delimiter)]
    grids = [grid for grid in grids if grid.columns and grid.top]
    if not grids:
        raise InputError(f"{file.name}: it is empty. Export the readings again.")
    return grids


def _as_utf_8(file: ReadingFile) -> bytes:
    data = file.raw
    if not data.isascii() or b"\0" in data:  # plain ASCII is the usual case, and may be large
        data = data.decode(encoding_of(data), "replace").removeprefix("\ufeff").encode()
    data = data.rstrip(b"\0\x1a")
    if b"\0" in data:
        raise InputError(
            f"{file.name}: this is neither a CSV file nor a workbook. Export the readings as CSV."
        )
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _delimiter_of(data: bytes) -> str:
    sample = data[:_SAMPLE].decode(errors="replace")
    if stated := re.match(rf'"?sep=([{_DELIMITERS}])', sample, re.IGNORECASE):
        return stated[1]
    lines = re.sub(r'"[^"\n]*"', "", sample).splitlines()
    counts = {each: sum(each in line for line in lines) for each in _DELIMITERS}
    return next(each for each in _DELIMITERS if counts[each] >= 0.6 * max(counts.values()))


def _split(data: bytes, delimiter: str, name: str, allowance: Allowance) -> list[Column]:
    if not data.strip():
        return []
    rows, mark = data.count(b"\n") + 1, delimiter.encode()
    allowance.take(rows, "cells", name)
    # Titles are narrower than the rows under them, so pandas has to be told the width.
    width = 1 + max(line.count(mark) for line in io.BytesIO(data))
    if width > _MOST_COLUMNS:
        raise over_the_limit(name, MAX_READING_SERIES, "series")
    allowance.take(rows * (width - 1), "cells", name)
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except ValueError as error:
        found = re.search(r"(row|line) (\d+)", str(error))
        row = f", row {int(found[2]) + (found[1] == 'row')}" if found else ""
        raise InputError(
            f"{name}{row}: it cannot be split into cells. Look for a quotation mark that is "
            "never closed."
        ) from None
    columns = []
    for index in range(width):
        codes, texts = pd.factorize(frame.pop(index).to_numpy())
        columns.append(Column.of(texts, codes))
    return columns
