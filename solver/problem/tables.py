"""Lists and tables of ids, from CSV files as spreadsheets save them."""

import csv
import io
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from solver.epanet.model import Model
from solver.epanet.text import read_file, without_wide_encoding
from solver.errors import InputError, listing
from solver.options import SPECS, Spec
from solver.quantities import SUFFIXES, parse_quantity

Rows = list[tuple[int, list[str]]]  # each with its number in the file
_ID_HEADING = re.compile(r"(junction|node|pipe|link)s?([ _-]?(id|name))?|id|name", re.IGNORECASE)
_VALUE_HEADINGS = {"junction_minimums": "pressure|min", "connections": "connection|propert"}
_DELIMITERS = ";\t,|"


def with_files_read(options: dict[str, Any], model: Model) -> dict[str, Any]:
    """The options, with each path that stands for a table or a list replaced by what it holds."""
    read = {}
    for name, value in options.items():
        kind = SPECS[name].kind if name in SPECS else ""
        is_list = kind in ("pipes", "junctions") and isinstance(value, os.PathLike)
        if is_list or (kind == "table" and isinstance(value, str | os.PathLike)):
            read[name] = read_table(read_file(Path(value)), name, model, Path(value).name)
    return options | read


def read_table(raw: bytes, option: str, model: Model, file_name: str) -> Any:
    """{junction: number} or a list of ids, whichever the option takes."""
    spec = SPECS[option]
    what = "pipe" if spec.kind == "pipes" else "junction"
    pipes = [model.link_ids[link] for link in np.flatnonzero(model.is_pipe)]
    known = set(pipes if what == "pipe" else model.node_ids[: model.junctions])

    def refuse(problem: str) -> InputError:
        return InputError(f"{file_name}: {problem}.", option)

    try:
        rows = _rows(raw, known)
    except csv.Error:
        raise refuse("this is not a CSV file. Save the sheet as CSV") from None
    heading, rows, column = _split_heading(rows, known, spec.kind == "table")
    if not rows:
        raise refuse(f"no row names a {what} of this model")
    ids = [(number, _cell(cells, column)) for number, cells in rows]
    if unknown := [f"{name or '(blank)'} (row {n})" for n, name in ids if name not in known]:
        raise refuse(f"the model has no {what} {listing(unknown, 20)}")
    if spec.kind != "table":
        return [name for _, name in ids]

    others = [k for k in range(max(len(cells) for _, cells in rows)) if k != column]
    named = [k for k in others if re.search(_VALUE_HEADINGS[option], _cell(heading, k).lower())]
    filled = [k for k in others if any(_cell(cells, k) for _, cells in rows)]
    at = [*named, *filled, column + 1][0]
    table: dict[str, float] = {}
    for (number, name), (_, cells) in zip(ids, rows, strict=True):
        if heading and any(cells[len(heading) :]):
            raise refuse(f"row {number} has more cells than the heading. Quote decimal commas")
        try:
            value = _number(_cell(cells, at), _cell(heading, at), spec)
        except ValueError:
            found = _cell(cells, at) or "nothing"
            raise refuse(f"row {number} needs a number {spec.span()}, and has {found}") from None
        if table.setdefault(name, value) != value:
            raise refuse(f"row {number} gives junction {name} a second, different value")
    return table


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _rows(raw: bytes, known: set[str]) -> Rows:
    """Split by whichever delimiter brings out most ids."""
    data = without_wide_encoding(raw).rstrip(b"\0\x1a")
    if b"\0" in data:
        raise csv.Error
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")

    def plain(cell: str) -> str:
        # Spreadsheets keep 007 as text by writing '007 or ="007".
        cell = cell.strip()
        return cell if cell in known else re.sub(r"""^(?:'(.*)|="(.*)")$""", r"\1\2", cell)

    def split(delimiter: str) -> Rows:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter)
        rows = [(number, [plain(cell) for cell in row]) for number, row in enumerate(reader, 1)]
        return [(n, row) for n, row in rows if any(row) and row[0].lower() not in ("sep=", "sep=;")]

    def fit(rows: Rows) -> tuple[int, int]:
        return sum(not known.isdisjoint(row) for _, row in rows), sum(
            len(row) > 1 for _, row in rows
        )

    return max(map(split, _DELIMITERS), key=fit)


def _split_heading(rows: Rows, known: set[str], has_values: bool) -> tuple[list[str], Rows, int]:
    """The heading if there is one, the rows of data, and the column of ids."""
    for index, (_, cells) in enumerate(rows[:20]):
        if not known.isdisjoint(cells):
            break
        headings = [k for k, cell in enumerate(cells) if _ID_HEADING.fullmatch(cell)]
        if headings and sum(map(bool, cells)) > has_values:
            return cells, rows[index + 1 :], headings[0]
    counts = Counter(k for _, cells in rows for k, cell in enumerate(cells) if cell in known)
    column = min(counts, key=lambda k: (counts[k] < max(counts.values()) / 2, k), default=0)
    for index, (_, cells) in enumerate(rows):
        has_number = any(re.match(r"[-+]?[.,]?\d", c) for k, c in enumerate(cells) if k != column)
        if _cell(cells, column) in known or (has_values and has_number and cells[0]):
            return rows[index - 1][1] if index and has_values else [], rows[index:], column
    return [], [], column


def _number(cell: str, heading: str, spec: Spec) -> float:
    """A unit in the heading, as in `Pressure (psi)`, applies to bare numbers."""
    text = re.sub(r"\s", "", cell)
    if spec.unit is None and re.fullmatch(r"[1-9]\d{0,2}([,.]\d{3})+", text):
        text = re.sub(r"[,.]", "", text)  # a count, so these part its thousands
    text = text.replace(",", ".")
    units = [
        w for w in re.findall(r"[a-z]+", heading.lower()) if w in SUFFIXES.get(spec.unit or "", {})
    ]
    value = parse_quantity(text + units[-1] * text[-1:].isdigit() if units else text, spec.unit)
    if not spec.low <= value <= spec.high:
        raise ValueError(cell)
    return value
