"""Which rows under a heading are readings, and which are footers or repeats of the heading."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from solver.arrays import Ints
from solver.inputs.readings.layout import Layout
from solver.inputs.readings.numbers import is_reading
from solver.inputs.readings.roles import Roles
from solver.inputs.readings.times import Times
from solver.inputs.readings.titles import read_titles
from solver.inputs.readings.words import role_of
from solver.inputs.tables.cells import Row

_FOOTER = re.compile(
    r"#(?!#|\S+[!?]$|n/a$)|(?:grand |sub-? ?|daily )?(?:totals?|sum|summe|average|avg|mean|median"
    r"|min|max|minimum|maximum|std\w*|count|rows|records|readings|number of|end|notes?|source"
    r"|exported|generated|printed|page)\b",
    re.IGNORECASE,
)
_MOST_OTHER_ROWS = 5_000  # distinct ones


def rows_of_readings(layout: Layout, roles: Roles, times: Times, known: Collection[str]) -> Ints:
    grid = layout.grid
    rows = grid.filled_rows[grid.filled_rows >= layout.start]
    has_time = times.is_valid[times.codes[rows]]
    others = rows[~has_time]
    if len(others):
        cells = pd.DataFrame(np.column_stack([column.codes[others] for column in grid.columns]))
        distinct = others[~cells.duplicated().to_numpy()]
        last = int(rows[has_time].max(initial=-1))
        for count, index in enumerate(distinct.tolist()):
            row = grid.row(index)
            if any(row.cells == each.cells for each in layout.titles + layout.heading):
                continue
            if index < last and _starts_another_table(row, layout, roles, known):
                raise grid.error(
                    "another table starts here. Give each table a file or a sheet of its own", index
                )
            has_reading = any(is_reading(row.at(column)) for column in roles.values)
            if count > _MOST_OTHER_ROWS or (has_reading and not _FOOTER.match(row.filled[0])):
                text = times.text(index)
                cause = f"“{text:.40}” is not a date and time" if text else "it has no time"
                raise grid.error(f"{cause}. Write one such as 2026-01-06 14:30", index)
    return rows[has_time]


def _starts_another_table(row: Row, layout: Layout, roles: Roles, known: Collection[str]) -> bool:
    """If that were passed over, its readings would be given to the wrong logger or unit."""
    if role_of(row.at(layout.date_column)) == "time" and any(map(row.at, roles.values)):
        return True
    titles = read_titles([row], known)
    names_a_logger = bool(titles.loggers or titles.element) and not roles.is_long
    return names_a_logger or (bool(titles.units) and not roles.units)
