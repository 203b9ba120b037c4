"""A CSV file's rows and cells, whatever its encoding and its delimiter."""

import csv
import io
import re
from typing import NamedTuple

from solver.epanet.text import without_wide_encoding

_DELIMITERS = ";\t,|"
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
    data = without_wide_encoding(raw).rstrip(b"\0\x1a")
    if b"\0" in data:
        raise TableError(_NOT_CSV)
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")

    def fit(split: tuple[list[Row], str]) -> tuple[int, int]:
        rows = split[0]
        return (
            sum(not known.isdisjoint(row.cells) for row in rows),
            sum(len(row.cells) > 1 for row in rows),
        )

    delimiters = [each for each in _DELIMITERS if each in text] or [","]
    try:
        return max(((_split(text, each, known), each) for each in delimiters), key=fit)
    except csv.Error:
        raise TableError(_NOT_CSV) from None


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
