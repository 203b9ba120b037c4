"""The sheets of an xlsx, xls or ods file, with each cell as the text that a CSV file would have."""

import io
import re
import zipfile
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook, SheetTypeEnum

from solver.inputs.readings.allowance import Allowance
from solver.inputs.readings.grid import Column
from solver.inputs.readings.series import ReadingFile
from solver.runtime.errors import InputError

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((_ZIP, _OLD_EXCEL))


def read_sheets(file: ReadingFile, allowance: Allowance) -> list[tuple[str, list[Column]]]:
    try:
        if file.raw.startswith(_ZIP):
            _weigh(file, allowance)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.raw))
        names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets = (book.get_sheet_by_name(name, load_merged_cells=False) for name in names)
        return [(each.name, _columns(each.to_python(skip_empty_area=False))) for each in sheets]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a panic in the library's Rust is not an Exception
        raise InputError(
            f"{file.name}: it cannot be opened as a workbook. It may be damaged, or have a "
            "password. Save it again as xlsx or CSV."
        ) from None


def _weigh(file: ReadingFile, allowance: Allowance) -> None:
    """The library makes room for every cell up to the last, so that is counted beforehand."""
    with zipfile.ZipFile(io.BytesIO(file.raw)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        allowance.take(max(unpacked - len(file.raw), 0), "bytes", file.name)
        for part in archive.infolist():
            with archive.open(part) as opened:
                last = _LAST_CELL.search(opened.read(4096))
            if last:
                width = 0
                for letter in last[1]:
                    width = width * 26 + letter - ord("A") + 1
                place = f"{file.name}, cell {(last[1] + last[2]).decode()}"
                allowance.take(width * int(last[2]), "cells", place)


def _columns(rows: list[list[Any]]) -> list[Column]:
    columns = []
    for cells in np.array(rows, object).T:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        columns.append(Column.of(map(_text, distinct), codes))
    return columns


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, date) and cell.year <= 1900:  # Excel's day 1, in a column of clock times
        return "24:00"
    return str(cell)
