"""Where a grid's titles, heading and rows of readings are."""

from dataclasses import dataclass, replace

from solver.inputs.readings.grid import Grid
from solver.inputs.readings.stamps import is_date
from solver.inputs.readings.words import role_of
from solver.inputs.tables.cells import Row

_MOST_HEADING_ROWS = 6
_ROW_LABELS = ("time", "node", "link", "logger", "id", "quantity", "unit")


@dataclass(frozen=True)
class Layout:
    grid: Grid
    titles: list[Row]
    heading: list[Row]
    start: int  # the first row of readings
    date_column: int

    def parts(self, column: int) -> list[str]:
        """A column's heading, from the top down."""
        parts = [row.at(column) for row in self.heading]
        if len(parts) > 1 and not parts[0] and any(parts) and column > self.date_column:
            # A merged cell is saved in its first column.
            earlier = self.heading[0].cells[self.date_column + 1 : column]
            group = next(filter(None, reversed(earlier)), "")
            parts[0] = "" if role_of(group) or role_of(parts[-1]) == "time" else group
        return [part for part in parts if part.strip("-–—=: ")]

    def text(self, column: int) -> str:
        return " ".join(" ".join(self.parts(column)).split())

    def name(self, column: int) -> str:
        text = self.text(column)
        return f"column “{text:.60}”" if text else f"column {column + 1}"


def under_a_time_heading(grid: Grid) -> Layout | None:
    rows = grid.top
    for index, row in enumerate(rows):
        columns = [k for k, cell in enumerate(row.cells) if role_of(cell) == "time"]
        if not columns or any(map(is_date, row.cells)):
            continue
        for start in range(index + 1, min(index + 1 + _MOST_HEADING_ROWS, len(rows))):
            for column in columns:
                if is_date(rows[start].at(column), may_be_number=True):
                    above = range(index, start)
                    main = max(k for k in above if role_of(rows[k].at(column)) == "time")
                    return _laid_out(grid, main, start, column)
    return None


def by_its_dates(grid: Grid) -> Layout | None:
    """Where the heading of the times is in other words, or there is none."""
    rows = grid.top
    dated = [
        [k for k, row in enumerate(rows) if is_date(row.at(column)) and len(row.filled) > 1]
        for column in range(len(grid.columns))
    ]
    column = max(range(len(dated)), key=lambda k: len(dated[k]))
    if 2 * len(dated[column]) < len(rows) - _MOST_HEADING_ROWS or len(dated[column]) < 2:
        return None
    main = start = dated[column][0]
    if start and any(rows[start - 1].cells[column + 1 :]):
        main -= 1
        is_units_row = not rows[main].at(column)
        if main and is_units_row and len(rows[main - 1].filled) > len(rows[main].filled):
            main -= 1
    return _laid_out(grid, main, start, column)


def _laid_out(grid: Grid, main: int, start: int, column: int) -> Layout:
    rows, top = grid.top, main
    while top and _is_upper_heading(rows[top - 1], rows[top], column):
        top -= 1
    # A row of numbers with a wrong date is not more heading, and has to be named later.
    while start > main + 1 and any(letter.isdigit() for letter in rows[start - 1].at(column)):
        start -= 1
    return Layout(grid, rows[:top], rows[top:start], rows[start].number - 1, column)


def _is_upper_heading(row: Row, below: Row, column: int) -> bool:
    """As `Logger,L1,L2` is, while `Logger,L1` and `Logger,L1,Unit,m` are titles."""
    corner = row.at(column)
    others = [cell for k, cell in enumerate(row.cells) if cell and k != column]
    if row.number + 1 != below.number or len(others) < 2 or any(map(is_date, others)):
        return False
    return not corner or (role_of(corner) in _ROW_LABELS and not any(map(role_of, others[1:])))


def side_by_side(layout: Layout) -> list[Layout]:
    """A table for each block of columns, where each logger has its own column of times."""
    grid, first = layout.grid, layout.date_column
    heading = [row.at(first) for row in layout.heading if role_of(row.at(first)) == "time"]
    starts = [
        column
        for column in range(first + 2, len(grid.columns) - 1)
        if any(row.at(column) in heading for row in layout.heading)
    ]
    if not starts:
        return [layout]
    blocks = []
    for left, right in zip([first, *starts], [*starts, len(grid.columns)], strict=True):
        block = under_a_time_heading(replace(grid, columns=grid.columns[left:right]))
        if block:
            blocks.append(block)
    return blocks or [layout]
