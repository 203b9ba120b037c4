"""The cells of one CSV file or sheet, held so that each distinct text is worked on only once."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from solver.arrays import Ints
from solver.inputs.tables.cells import Row
from solver.runtime.errors import InputError

_TOP_ROWS = 300  # in which the heading is looked for


class Column(NamedTuple):
    texts: list[str]
    codes: Ints  # for each row, the place of its text

    @classmethod
    def of(cls, texts: Iterable[str], codes: Ints) -> "Column":
        """Without the spaces and marks that spreadsheets put around a text."""
        bare = np.array([_bare(text) for text in texts], object)
        places, distinct = pd.factorize(bare)
        return cls(distinct.tolist(), places.astype(np.min_scalar_type(len(distinct)))[codes])

    def at(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def only(self, rows: Ints) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        return Column([self.texts[code] for code in used], codes.astype(self.codes.dtype))


def _bare(text: str) -> str:
    text = text.strip().strip("\u200b\u200e\u200f\ufeff'").replace("\n", " ")
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


@dataclass(frozen=True)
class Grid:
    """Rows are counted from 0 here, and from 1 in a `Row` and in messages."""

    place: str  # the file, and the sheet if it has any
    names: list[str]  # of the sheet and of the file, either of which may be a logger's
    columns: list[Column]
    delimiter: str = ""  # a workbook has none

    @cached_property
    def filled_rows(self) -> Ints:
        is_filled = np.zeros(len(self.columns[0].codes), bool)
        for column in self.columns:
            is_filled |= (np.array(column.texts, object) != "")[column.codes]
        return np.flatnonzero(is_filled).astype(np.int32)

    @cached_property
    def top(self) -> list[Row]:
        return [self.row(index) for index in self.filled_rows[:_TOP_ROWS]]

    def row(self, index: int) -> Row:
        return Row(int(index) + 1, [column.at(index) for column in self.columns])

    def error(self, cause: str, row: int | None = None, option: str | None = None) -> InputError:
        place = self.place if row is None else f"{self.place}, row {row + 1}"
        return InputError(f"{place}: {cause}.", option)
