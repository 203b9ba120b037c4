"""What each column of a table of readings is for."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from solver.inputs.readings.labels import Label, is_known, joined, label_of
from solver.inputs.readings.layout import Layout
from solver.inputs.readings.measures import is_unit
from solver.inputs.readings.numbers import is_reading
from solver.inputs.readings.stamps import is_date
from solver.inputs.readings.words import FILLER, plain, role_of, says_utc

_SAMPLE = 200  # distinct texts, by which a column is judged


@dataclass
class Roles:
    dates: list[int] = field(default_factory=list)
    clocks: list[int] = field(default_factory=list)
    keys: dict[str, int] = field(default_factory=dict)  # logger, node, link, quantity, elevation
    units: list[int] = field(default_factory=list)
    values: dict[int, Label] = field(default_factory=dict)
    passed_over: list[int] = field(default_factory=list)
    is_utc: bool = False

    @property
    def is_long(self) -> bool:
        return any(role in self.keys for role in ("logger", "node", "link"))

    def unit_column(self, value: int) -> int | None:
        """A column of units is for the values just before it, or for any that have no unit."""
        if value + 1 in self.units:
            return value + 1
        is_wanted = len(self.values) == 1 or not self.values[value].unit
        return self.units[0] if len(self.units) == 1 and is_wanted else None


def find_roles(layout: Layout, known: Collection[str]) -> Roles:
    roles, names = Roles(), {}
    rows = layout.grid.filled_rows[layout.grid.filled_rows >= layout.start]
    # Rows with a date, so that footers have no say.
    dates = layout.grid.columns[layout.date_column]
    rows = rows[np.array([is_date(text, True) for text in dates.texts])[dates.codes[rows]]]
    for index, column in enumerate(layout.grid.columns):
        used = np.flatnonzero(np.bincount(column.codes[rows]))
        texts = [text for code in used[:_SAMPLE] if (text := column.texts[code])]
        parts = layout.parts(index)
        label = joined([label_of(part, known) for part in parts], known)
        role = _role(parts, label, texts, known) if index != layout.date_column else "date"
        if role == "date":
            roles.dates.append(index)
        elif role == "time":
            roles.clocks.append(index)
        elif role == "unit":
            roles.units.append(index)
        elif role == "value":
            roles.values[index] = label
        elif role in ("logger", "id"):
            names[index] = (_share(texts, lambda text: is_known(text, known)), role == "logger")
        elif role == "zone" and texts and all(map(says_utc, texts)):
            roles.is_utc = True
        elif role in ("node", "link", "quantity", "elevation") and role not in roles.keys:
            roles.keys[role] = index
        elif texts:
            roles.passed_over.append(index)
    _choose_logger(roles, names)
    _choose_values(roles, layout)
    return roles


def _share(texts: list[str], test: Callable[[str], object]) -> float:
    return sum(bool(test(text)) for text in texts) / max(len(texts), 1)


def _role(parts: list[str], label: Label, texts: list[str], known: Collection[str]) -> str:
    """By its heading, or else by what it holds."""
    is_named = is_known(label.name, known)
    stated = "" if is_named else next(filter(None, map(role_of, [" ".join(parts), *parts])), "")
    if _share(texts, lambda text: is_date(text, stated == "time")) > 0.5:
        return "date"
    if stated:
        return stated if texts else ""
    if label.is_other:
        return ""
    if _share(texts, lambda text: re.match(r"\d\d?:\d\d", text)) > 0.5:
        return "time"
    if is_named or (label.unit and is_unit(label.unit)):
        return "value"
    if _share(texts, is_reading) >= 0.5:
        return "value"
    if _share(texts, is_unit) >= 0.5:
        return "unit"
    if _share(texts, lambda text: is_known(text, known)) >= 0.5:
        return "id"
    if _share(texts, lambda text: label_of(text, ()).quantity) >= 0.5:
        return "quantity"
    is_for_values = label.quantity not in ("", "status") or FILLER.fullmatch(plain(" ".join(parts)))
    return "value" if is_for_values and not label.name and texts else ""


def _choose_logger(roles: Roles, names: dict[int, tuple[float, bool]]) -> None:
    """Of several columns of names, the one with most that are known."""
    if not names:
        return
    best = max(names, key=lambda index: names[index])
    has_elements = roles.is_long
    if has_elements:
        best = max(names, key=lambda index: names[index][::-1])
    if names[best][1] or not has_elements or names[best][0] == 1:
        roles.keys["logger"] = best
    roles.passed_over += [index for index in names if index != roles.keys.get("logger")]


def _choose_values(roles: Roles, layout: Layout) -> None:
    """Leave out columns of numbers that are not readings, where others plainly are."""
    headed = [index for index in roles.values if layout.parts(index)]
    for index in roles.values:
        if headed and index > headed[0] and index not in headed:
            column = layout.grid.columns[index]
            is_filled = np.array(list(map(is_reading, column.texts)))[column.codes]
            raise layout.grid.error(
                f"column {index + 1} has numbers and no heading. Give it one or, if these are "
                "decimal commas, separate the columns with semicolons",
                layout.start + int(is_filled[layout.start :].argmax()),
            )
    chosen = headed or list(roles.values)
    if roles.is_long:
        labels = [(index, roles.values[index]) for index in chosen]
        plainly = [k for k, label in labels if label.quantity or label.unit or not label.name]
        # Where each row names its quantity, a column headed `Status` is the logger's own.
        general = [k for k, label in labels if not (label.quantity or label.name)]
        chosen = general if general and "quantity" in roles.keys else plainly or chosen
    roles.passed_over += [index for index in roles.values if index not in chosen]
    roles.values = {index: roles.values[index] for index in chosen}
    if not chosen:
        raise layout.grid.error(
            "it has times, and no column of readings. Head that column “value”, or with the "
            "logger's name and unit, as in “J12 (m)”"
        )
    if len(chosen) > 1 and not headed:
        raise layout.grid.error(
            "its columns have no headings. Add a row such as “time,id,quantity,value,unit”"
        )
