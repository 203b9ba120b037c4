"""Writing to one sheet."""

import math
from datetime import date
from typing import Any

from solver.reports.sentences import without_flags


class Cells:
    def __init__(self, book: Any, title: str) -> None:
        self.book, self.sheet = book, book.add_worksheet(title)
        self._formats: dict[tuple[Any, ...], Any] = {}

    def put(self, row: int, column: int, value: Any, **style: Any) -> None:
        """Text stays text, whatever it starts with. Nothing, or NaN, leaves the cell empty."""
        if isinstance(value, str):
            text = "".join(
                letter for letter in without_flags(value) if letter >= " " or letter in "\t\n"
            )
            # XlsxWriter would pass this through as its own markup.
            text += " " * (text.startswith("<r>") and text.endswith("</r>"))
            self.sheet.write_string(row, column, text, self._format(num_format="@", **style))
        elif isinstance(value, date):
            dated = self._format(num_format="yyyy-mm-dd", align="left", **style)
            self.sheet.write_datetime(row, column, value, dated)
        elif value is not None and math.isfinite(value):
            self.sheet.write_number(row, column, value, self._format(**style))

    def formula(self, row: int, column: int, formula: str, value: Any, **style: Any) -> None:
        """`value` is for viewers that do not calculate."""
        self.sheet.write_formula(row, column, f"={formula}", self._format(**style), value)

    def _format(self, **style: Any) -> Any:
        if (key := tuple(sorted(style.items()))) not in self._formats:
            self._formats[key] = self.book.add_format(style)
        return self._formats[key]
