"""What the rows above a heading say about the readings under it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from solver.inputs.readings.labels import is_known, label_of, label_of_file
from solver.inputs.readings.measures import is_unit
from solver.inputs.readings.stamps import is_date
from solver.inputs.readings.words import plain, quantity_of, role_of, says_utc
from solver.inputs.tables.cells import Row


@dataclass
class Titles:
    loggers: list[str] = field(default_factory=list)
    element: str = ""
    elevation: str = ""
    quantities: set[str] = field(default_factory=set)
    units: list[str] = field(default_factory=list)
    is_utc: bool = False


def read_titles(rows: list[Row], known: Collection[str]) -> Titles:
    titles = Titles()
    for row in rows:
        pieces = [
            piece.strip()
            for cell in row.filled
            for piece in re.split(r"[:=](?!\d\d\b(?:[: ]|$))|(?<!\d)[:=]", cell.lstrip("#* "))
            if piece.strip()
        ]
        pairs = list(_pairs(pieces))
        for role, key, value in pairs:
            _note_pair(titles, role, key, value, known)
        if not pairs:
            _note_phrases(titles, pieces, known)
        text = " ".join(row.filled)
        is_about_times = re.search(r"\b(?:times|timestamps|time ?zone|tz|time in)\b", plain(text))
        if is_about_times and says_utc(text) and not any(map(is_date, pieces)):
            titles.is_utc = True
    return titles


def _pairs(pieces: list[str]) -> Iterator[tuple[str, str, str]]:
    """The role, the key and the value of each statement such as `Site ID: L12`."""
    index = 0
    while index + 1 < len(pieces):
        if role := role_of(pieces[index]):
            yield role, pieces[index], pieces[index + 1]
            index += 1
        index += 1


def _note_pair(titles: Titles, role: str, key: str, value: str, known: Collection[str]) -> None:
    if role in ("logger", "id"):
        titles.loggers.insert(0 if role == "logger" else len(titles.loggers), value)
    elif role in ("node", "link"):
        titles.element = f"link {value}" if role == "link" else value
    elif role == "elevation":
        titles.elevation = f"{value} {label_of(key, ()).unit}".strip()
    elif role == "unit" and len(value.split()) == 1 and "elev" not in key.lower():
        titles.units.append(value)  # even an unknown one, so that it is named
    elif role in ("unit", "quantity"):
        _note_phrases(titles, [value], known)


def _note_phrases(titles: Titles, pieces: list[str], known: Collection[str]) -> None:
    """Such as `Pressures in bar` or `Logger L12`."""
    for phrase in (each for piece in pieces for each in re.split(r"[,;] | and ", piece)):
        label = label_of_file(phrase.rstrip("."), known)
        if is_unit(label.unit) and (label.quantity or not label.name or " in " in phrase):
            titles.units.append(label.unit)
        if label.quantity and (not label.name or is_known(label.name, known) or label.unit):
            titles.quantities.add(label.quantity)
        # A bare number is more likely to be a count or an interval than an id.
        is_a_name = is_known(label.name, known) and not label.name.isdigit()
        if is_a_name and len(pieces) == 1 and not quantity_of(phrase):
            titles.loggers.append(label.name)
    titles.quantities.discard("status")  # which in a title is the logger's own
