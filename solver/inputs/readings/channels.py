"""A table's readings, split into one channel for each logger, quantity and unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solver.arrays import Floats, Ints
from solver.inputs.readings.allowance import Allowance, over_the_limit
from solver.inputs.readings.body import rows_of_readings
from solver.inputs.readings.grid import Column
from solver.inputs.readings.labels import Label, is_known, label_of, label_of_file
from solver.inputs.readings.layout import Layout
from solver.inputs.readings.numbers import likely_mark, mark_shown_by, read_numbers
from solver.inputs.readings.roles import find_roles
from solver.inputs.readings.times import Times, read_times
from solver.inputs.readings.titles import read_titles
from solver.inputs.readings.words import unknown_quantity
from solver.runtime.errors import InputError, listing
from solver.runtime.limits import MAX_READING_SERIES


@dataclass(frozen=True, eq=False)
class Channel:
    """Readings as the file has them. Any of its texts may be empty."""

    logger: str
    element: str
    quantity: str
    elevation: str
    units: list[str]  # stated in its cells or its heading, so they have to agree
    likely_units: list[str]  # stated in a title, perhaps of other columns
    column: str  # for messages, unless its rows name the logger
    has_neighbours: bool  # other columns of its rows hold readings too
    times: Times
    rows: Ints
    value: Floats

    @property
    def name(self) -> str:
        return self.logger or self.element

    def error(self, cause: str) -> InputError:
        place = self.column or f"row {self.rows[0] + 1}"
        return InputError(f"{self.times.grid.place}, {place}: {cause}.")


class ChannelReader:
    """Of one table."""

    def __init__(self, layout: Layout, known: Collection[str], notes: list[str]) -> None:
        self.layout, self.grid, self.known, self.notes = layout, layout.grid, known, notes
        self.roles = find_roles(layout, known)
        self.titles = read_titles(layout.titles, known)
        self.times = read_times(layout, self.roles, self.roles.is_utc or self.titles.is_utc)
        self.rows = rows_of_readings(layout, self.roles, self.times, known)
        self.passed_over = [layout.name(index) for index in sorted(self.roles.passed_over)]
        self.own, self._meanings_told = self._own_label(), set[str]()

    def channels(self, allowance: Allowance) -> list[Channel]:
        cells = {index: self.grid.columns[index].only(self.rows) for index in self.roles.values}
        marks = {index: mark_shown_by(column.texts) for index, column in cells.items()}
        shown = set(marks.values()) - {""}
        found = []
        for index, column in cells.items():
            mark = marks[index] or (min(shown) if len(shown) == 1 else self._guess(index, column))
            found += self._of_column(index, column, mark, allowance)
        if self.passed_over:
            passed_over = listing(list(dict.fromkeys(self.passed_over)))
            self.notes.append(f"Passed over in {self.grid.place}: {passed_over}.")
        return found

    def _own_label(self) -> Label:
        """What the titles, the sheet's name and the file's name say of the whole table."""
        named = [label_of_file(name, self.known) for name in self.grid.names]
        stated = [label_of(name, self.known).name or name for name in self.titles.loggers]
        unstated = [each.name for each in named if not re.fullmatch(r"Sheet ?\d*", each.name)]
        # Beside a title that names the logger, a file called 2.csv is just the second.
        names = stated + [each for each in unstated if not (stated and each.isdigit())]
        name = next((each for each in names if is_known(each, self.known)), "")
        quantities = self.titles.quantities or {each.quantity for each in named} - {""}
        return Label(
            name or next(filter(None, names), self.grid.names[-1]),
            min(quantities) if len(quantities) == 1 else "",
            next((each.unit for each in named if each.unit and each.name in ("", name)), ""),
        )

    def _guess(self, index: int, column: Column) -> str:
        mark = likely_mark(column.texts, self.grid.delimiter)
        doubtful = "[.,]" if self.grid.delimiter == ";" else ","
        code = next((k for k, t in enumerate(column.texts) if re.search(rf"\d{doubtful}\d", t)), -1)
        if code < 0:
            return mark or "."
        text = column.texts[code]
        if not mark:
            raise self.grid.error(
                f"the comma in {text:.30} could mark decimals or thousands. Write the numbers in "
                f"{self.layout.name(index)} with a decimal point and no thousands",
                self.rows[(column.codes == code).argmax()],
            )
        meaning = "decimals" if mark in text else "thousands"
        if meaning not in self._meanings_told:
            self._meanings_told.add(meaning)
            self.notes.append(
                f"In {self.grid.place}, marks as in {text:.30} were read as {meaning}."
            )
        return mark

    def _of_column(self, index: int, cells: Column, mark: str, room: Allowance) -> list[Channel]:
        numbers = read_numbers(cells.texts, mark)
        value = numbers.value[cells.codes]
        room.take(int((~np.isnan(value)).sum()), "readings", self.grid.place)
        sources = self.roles.keys | {"unit": self.roles.unit_column(index)}
        keys = {
            role: self.grid.columns[source].only(self.rows)
            for role, source in sources.items()
            if source is not None
        }
        if numbers.unit:
            keys["unit in cell"] = Column.of(numbers.unit, cells.codes)
        found = []
        for members in self._groups(list(keys.values())):
            said = {role: column.at(members[0]) for role, column in keys.items()}
            stated = label_of(said.get("quantity", ""), ())
            if stated.is_other or label_of(f"({said.get('unit', '')})", ()).is_other:
                self.passed_over.append(f"“{said.get('quantity') or said['unit']:.40}”")
                continue
            if len(wrong := members[numbers.is_wrong[cells.codes[members]]]):
                raise self.grid.error(
                    f"“{cells.at(wrong[0]):.40}” in {self.layout.name(index)} is not a number "
                    "like the others. Correct it, or leave the cell empty",
                    self.rows[wrong[0]],
                )
            members = members[~np.isnan(value[members])]
            if len(members):
                found.append(self._channel(index, said, self.rows[members], value[members]))
        if not found and not self.roles.is_long:
            self.passed_over.append(f"{self.layout.name(index)}, which has no readings")
        return found

    def _groups(self, keys: list[Column]) -> list[Ints]:
        """The places among the rows of each set that agrees in all these columns."""
        group = np.zeros(len(self.rows), int)
        for column in keys:
            group, distinct = pd.factorize(group * len(column.texts) + column.codes)
            if len(distinct) > MAX_READING_SERIES:
                raise over_the_limit(self.grid.place, MAX_READING_SERIES, "series")
        order = np.argsort(group.astype(np.uint16), kind="stable")
        return np.split(order, np.cumsum(np.bincount(group))[:-1]) if len(order) else []

    def _channel(self, index: int, said: dict[str, str], rows: Ints, value: Floats) -> Channel:
        label, titles = self.roles.values[index], self.titles
        stated = label_of(said.get("quantity", ""), ())
        if stated.name and not stated.quantity and not label.quantity:
            raise self.grid.error(unknown_quantity(said["quantity"]), rows[0])
        element = said.get("node") or (said.get("link") and f"link {said['link']}") or ""
        logger, elevation = said.get("logger", ""), ""
        if self.roles.is_long:
            if not (logger or element):
                raise self.grid.error("the reading has no id. Fill it in", rows[0])
        elif self._is_named_by(label):
            logger = label.name
        else:
            logger, element, elevation = self.own.name, titles.element, titles.elevation
        if said.get("elevation"):
            unit = label_of(self.layout.text(self.roles.keys["elevation"]), ()).unit
            elevation = f"{said['elevation']} {unit}".strip()
        units = [said.get("unit in cell"), said.get("unit"), stated.unit, label.unit]
        return Channel(
            logger,
            element,
            label.quantity or stated.quantity or ("" if "quantity" in said else self.own.quantity),
            elevation,
            [unit for unit in units if unit and unit.strip("-–—")],
            titles.units or [self.own.unit] * bool(self.own.unit),
            "" if self.roles.is_long else self.layout.name(index),
            len(self.roles.values) > 1,
            self.times,
            rows,
            value,
        )

    def _is_named_by(self, label: Label) -> bool:
        """In one logger's file, `Water pressure` and `Pressure 1` are only descriptions."""
        if not is_known(self.own.name, self.known):
            return bool(label.name)
        if label.quantity and re.fullmatch(r"\d", label.name):
            return False
        return is_known(label.name, self.known) or bool(re.search(r"\d", label.name))
