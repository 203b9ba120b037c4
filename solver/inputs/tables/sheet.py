"""A table's parts: its titles, its heading, its column of ids and its rows of data."""

import re
from collections import Counter
from dataclasses import dataclass

from solver.inputs.quantities import is_quantity
from solver.inputs.tables.cells import Row, TableError
from solver.inputs.tables.headings import id_fit, names_units
from solver.inputs.unit_names import size_of
from solver.units import Units

_MOST_TITLES = 50
_SUMMARY = re.compile(r"(grand |sub-? ?)?(totals?|sum|summe|average|mean|count)\b.*", re.IGNORECASE)
# A spreadsheet's #N/A or #REF! is a lost id, and no comment.
_NOTE = re.compile(r"#(?!n/a$|\S+[!?]$)|\*|(notes?|source|units?)\b ?[: ]", re.IGNORECASE)
_NO_ID = re.compile(r"[-–—]*|[(\[].*[)\]]|text|string", re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    titles: list[Row]  # above the heading, and notes below it
    headings: list[str]  # of each column, with any units row in brackets; or empty
    rows: list[Row]
    id_column: int
    delimiter: str

    @property
    def ids(self) -> list[str]:
        return self.column(self.id_column)

    def column(self, index: int) -> list[str]:
        return [row.at(index) for row in self.rows]

    def heading(self, index: int) -> str:
        return self.headings[index] if index < len(self.headings) else ""

    def name(self, index: int) -> str:
        """Of a column, for a reader."""
        heading = self.heading(index)
        return f"column “{heading:.60}”" if heading else f"column {index + 1}"


def find_sheet(
    rows: list[Row], delimiter: str, known: set[str], what: str, has_values: bool
) -> Sheet:
    top = _named_heading(rows, known, what, has_values)
    if top is None:
        column = _fullest_column(rows, known)
        start = _first_data(rows, column, known, has_values)
        top = _unnamed_heading(rows[:start], column) if has_values else start
    else:
        column = _id_column(rows[top], rows[top + 1 :], known, what)
        start = top + 1
        while start < len(rows) and _continues_heading(rows[start], column, known):
            start += 1
    data, notes = _without_notes(rows[start:], rows[top:start], column, known, has_values)
    if not has_values and top == start and _is_run_of_ids(data, known):
        data, column = [Row(row.number, [cell]) for row in data for cell in row.filled], 0
    return Sheet(rows[:top] + notes, _headings(rows, top, start), data, column, delimiter)


def _named_heading(rows: list[Row], known: set[str], what: str, has_values: bool) -> int | None:
    """The last row above the data that has a heading for ids."""
    found = None
    for index, row in enumerate(rows[:_MOST_TITLES]):
        if not known.isdisjoint(row.cells):
            if found is not None:
                return found
            if not known.isdisjoint(row.filled[:1]):  # else it may be a title such as "Zone,7"
                return None
        elif len(row.filled) > has_values and any(id_fit(cell, what) for cell in row.cells):
            is_lower_half = found == index - 1 and _is_lower_half(rows[index - 1], row, what)
            found = found if is_lower_half else index
    return found


def _is_lower_half(above: Row, row: Row, what: str) -> bool:
    """As `ID` is under `Junction`."""
    pairs = zip(above.cells, row.cells, strict=False)
    return any(id_fit(a, what) == 3 and b.lower().strip("()") in ("id", "name") for a, b in pairs)


def _unnamed_heading(above: list[Row], column: int) -> int:
    """Where a heading in words of its own starts, among the rows above the data."""
    top = len(above)
    if top and any(cell for k, cell in enumerate(above[-1].cells) if k != column):
        top -= 1
        if top and len(above[top - 1].filled) > 1 and _NO_ID.fullmatch(above[top].at(column)):
            top -= 1
    return top


def _continues_heading(row: Row, column: int, known: set[str]) -> bool:
    """A row of units, or the heading's second line."""
    name = row.at(column)
    if name in known or any(map(is_quantity, row.cells)):
        return False
    has_unit = any(size_of(c, kind, Units()) for c in row.cells for kind in ("pressure", "flow"))
    is_label = name.lower() in ("id", "name") or names_units(name)
    return bool(_NO_ID.fullmatch(name)) or is_label or has_unit


def _headings(rows: list[Row], top: int, start: int) -> list[str]:
    if top == start:
        return []
    main, below = rows[top], rows[top + 1 : start]
    above = rows[top - 1] if top and rows[top - 1].number == main.number - 1 else Row(0, [])
    has_groups = not above.at(0) and len(above.filled) > 1
    headings, group = [], ""
    for k, cell in enumerate(main.cells):
        group = (above.at(k) or group) * has_groups  # a merged cell is saved in its first column
        more = [row.at(k) for row in below if row.at(k).strip("-–—")]
        more = [text if text[0] in "([" or not cell else f"({text})" for text in more]
        headings.append(" ".join(" ".join([group * bool(cell), cell, *more]).split()))
    return headings


def _known_counts(rows: list[Row], known: set[str]) -> Counter[int]:
    return Counter(k for row in rows for k, cell in enumerate(row.cells) if cell in known)


def _fullest_column(rows: list[Row], known: set[str]) -> int:
    """The first with many ids. A later one may be of numbers that happen to be ids too."""
    counts = _known_counts(rows, known)
    return min(counts, key=lambda k: (counts[k] < max(counts.values()) / 2, k), default=0)


def _id_column(heading: Row, rows: list[Row], known: set[str], what: str) -> int:
    counts = _known_counts(rows, known)
    fits = {k: fit for k, cell in enumerate(heading.cells) if (fit := id_fit(cell, what))}
    most = max(counts[k] for k in fits)
    if not most:  # the ids may be under another heading, unless those are just numbers
        in_words = {name for name in known if not is_quantity(name)}
        if elsewhere := _known_counts(rows, in_words):
            return elsewhere.most_common(1)[0][0]
    ranks = {k: (counts[k] >= most / 2, fit, counts[k]) for k, fit in fits.items()}
    best, *equals = (k for k in ranks if ranks[k] == max(ranks.values()))
    for other in equals if most else ():
        if any(row.at(best) != row.at(other) for row in rows if row.at(best) in known):
            raise TableError(
                f"columns “{heading.at(best):.60}” and “{heading.at(other):.60}” could each be "
                f"the {what}s. Remove one, or head the right one “{what}”"
            )
    return best


def _stem(name: str) -> str:
    return re.sub(r"\d", "", name)


def _first_data(rows: list[Row], column: int, known: set[str], has_values: bool) -> int:
    """Rows just above the first id are data too if they look it, so that a wrong id is named."""

    def looks_like_data(row: Row) -> bool:
        name, others = row.at(column), row.cells[:column] + row.cells[column + 1 :]
        if has_values:
            return bool(name) and any(map(is_quantity, others))
        is_word = re.search(r"[^\W\d]{4}", name) and _stem(name) not in map(_stem, known)
        return bool(re.fullmatch(r"\S*\d\S*", name)) and not is_word

    start = next((k for k, row in enumerate(rows) if row.at(column) in known), len(rows))
    while start and looks_like_data(rows[start - 1]):
        start -= 1
    return start


def _without_notes(
    rows: list[Row], heading: list[Row], column: int, known: set[str], has_values: bool
) -> tuple[list[Row], list[Row]]:
    """The data and the notes among it. Totals and repeats of the heading are neither."""
    data, notes = [], []
    for row in rows:
        first = row.filled[0]
        is_sentence = len(first.split()) > 2 and not any(map(is_quantity, row.filled[1:]))
        if row.at(column) in known:
            data.append(row)
        elif _NOTE.match(first) or (has_values and is_sentence and first.split()[0] not in known):
            notes.append(row)
        elif not (
            any(_SUMMARY.fullmatch(cell) for cell in (first, row.at(column)))
            or any(row.cells == each.cells for each in heading)
        ):
            data.append(row)
    return data, notes


def _is_run_of_ids(rows: list[Row], known: set[str]) -> bool:
    """A list written along its lines. Several lines of numbers are more likely to be a table."""
    cells = [cell for row in rows for cell in row.filled]
    stems = {_stem(cell) for cell in cells if cell in known}
    are_alike = all(_stem(cell) in stems for cell in cells)
    return are_alike and (len(rows) == 1 or not any(map(is_quantity, cells)))
