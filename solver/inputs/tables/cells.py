"""A CSV file's rows and cells, whatever its encoding and its delimiter."""

import csv
import io
import re
from typing import NamedTuple

from solver.epanet.encoding import encoding_of
from solver.runtime.limits import MAX_TABLE_BYTES, MAX_TABLE_CELLS, MAX_TABLE_ROWS

_DELIMITERS = ";\t,|"
_SAMPLE = 200_000  # characters, from which the delimiter is chosen
_NOT_CSV = "this is not a CSV file. Save the sheet as CSV"
_DECORATION = re.compile(r"[-–—=:_ ]*|```\w*|sep=.?", re.IGNORECASE)


class TableError(ValueError):
    """What is wrong with a table, as a clause to follow its file's name."""


class Row(NamedTuple):
    number: int  # in the file
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


def read_cells(raw: bytes, known: set[str]) -> tuple[list[Row], str]:
    """The rows that say something, split by whichever delimiter brings out most ids, and that."""
    if len(raw) > MAX_TABLE_BYTES:
        raise TableError(f"it is over the limit of {MAX_TABLE_BYTES / 1e6:.0f} MB for a table")
    text = raw.decode(encoding_of(raw), "replace").removeprefix("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise TableError(_NOT_CSV)
    text = _within_limits(text)

    def fit(delimiter: str) -> tuple[int, int]:
        rows = _split(text[:_SAMPLE], delimiter, known)
        return (
            sum(not known.isdisjoint(row.cells) for row in rows),
            sum(len(row.cells) > 1 for row in rows),
        )

    try:
        delimiter = max([each for each in _DELIMITERS if each in text] or [","], key=fit)
        return _split(text, delimiter, known), delimiter
    except csv.Error:
        raise TableError(_NOT_CSV) from None


def _within_limits(text: str) -> str:
    """Without the empty rows at its end, of which a spreadsheet may save a million."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text[: text.find("\n", len(text.rstrip(_DELIMITERS + " \n"))) + 1 or None]
    if text.count("\n") > MAX_TABLE_ROWS:
        raise TableError(f"it is over the limit of {MAX_TABLE_ROWS:,} rows for a table")
    if max(map(text.count, _DELIMITERS)) > MAX_TABLE_CELLS:
        raise TableError(f"it is over the limit of {MAX_TABLE_CELLS:,} cells for a table")
    return text


def _split(text: str, delimiter: str, known: set[str]) -> list[Row]:
    lines = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = (Row(n, [_plain(cell, known) for cell in cells]) for n, cells in enumerate(lines, 1))
    return [
        row
        for row in rows
        if any(cell in known or not _DECORATION.fullmatch(cell) for cell in row.cells)
    ]


def _plain(cell: str, known: set[str]) -> str:
    cell = cell.strip().strip("\u200b\ufeff")
    if cell in known:
        return cell
    if cell.endswith(".0") and cell[:-2] in known:  # an id that was taken for a number
        return cell[:-2]
    # Spreadsheets keep 007 as text by writing '007 or ="007".
    return re.sub(r"""^(?:'(.*)|="(.*)")$""", r"\1\2", cell)
