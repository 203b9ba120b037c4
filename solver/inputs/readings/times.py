"""The time of each row of a table, from one column or from a date and a time of day."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from solver.arrays import Floats, Ints, Mask
from solver.inputs.readings.grid import Column, Grid
from solver.inputs.readings.layout import Layout
from solver.inputs.readings.roles import Roles
from solver.inputs.readings.stamps import UTC, clock_of, stamp_of
from solver.inputs.readings.words import says_utc
from solver.units import DAY, HOUR

ORDERS = ("day-first", "month-first", "year-first")


@dataclass(frozen=True, eq=False)
class Times:
    """A table's distinct times, before the order of days and months is settled."""

    grid: Grid
    columns: list[int]
    codes: Ints  # for each row of the grid
    seconds: Floats  # (time, order): on its own clock, and NaN where it is no date
    offset: Floats
    spelling: Ints

    @property
    def is_valid(self) -> Mask:
        return np.isfinite(self.seconds[:, 0]) | np.isfinite(self.seconds[:, 1])

    def text(self, row: int) -> str:
        return " ".join(self.grid.columns[index].at(row) for index in self.columns).strip()

    def first_row(self, among: Mask) -> int:
        return int(among[self.codes].argmax())


def read_times(layout: Layout, roles: Roles, is_utc: bool) -> Times:
    grid = layout.grid

    def fitness(index: int) -> tuple[bool, bool, bool]:
        stamps = _stamps(grid.columns[index].texts[:300])
        has_hours = bool((np.fmax(stamps[:, 0], stamps[:, 1]) % DAY > 0).any())
        is_main = index == layout.date_column
        is_usable = is_main or bool(re.search("time|local", layout.text(index), re.IGNORECASE))
        return has_hours and is_usable, is_usable and not says_utc(layout.text(index)), is_main

    used = [max(roles.dates, key=fitness)]
    dates = grid.columns[used[0]]
    stamps, codes = _stamps(dates.texts), dates.codes
    if roles.clocks and not fitness(used[0])[0]:
        used.append(roles.clocks[0])
        clocks = grid.columns[used[1]]
        codes, pairs = pd.factorize(dates.codes.astype(int) * len(clocks.texts) + clocks.codes)
        day, clock = np.divmod(pairs, len(clocks.texts))
        stamps, of_day = stamps[day], _clocks(clocks)[clock]
        stamps[:, :3] += of_day[:, :1]
        stamps[:, 3] = of_day[:, 1]
    # A date in a title or a footer must not settle how the others are read.
    is_used = np.bincount(codes[layout.start :], minlength=len(stamps)) > 0
    stamps[~is_used, :3] = np.nan
    offset = stamps[:, 3]
    if is_utc or any(says_utc(layout.text(index)) for index in used):
        offset = np.where(np.isnan(offset) | (offset == 0), UTC, offset)
    roles.passed_over += [index for index in roles.dates + roles.clocks if index not in used]
    return Times(grid, used, codes, stamps[:, :3], offset, stamps[:, 4].astype(np.int8))


def _stamps(texts: list[str]) -> Floats:
    return np.fromiter(map(stamp_of, texts), (float, 5), len(texts))


def _clocks(column: Column) -> Floats:
    """(text, 2): seconds and offset. Plain numbers are parts of a day, hours, or hhmm."""
    found = np.array([clock_of(text) for text in column.texts], float)
    plain = {
        index: float(text.replace(",", "."))
        for index, text in enumerate(column.texts)
        if re.fullmatch(r"\d{1,6}(?:[.,]\d+)?(?:e-\d+)?", text, re.IGNORECASE)
    }
    largest = max(plain.values(), default=0)
    is_dotted_clock = all(re.fullmatch(r"\d\d?\.[0-5]\d", column.texts[k]) for k in plain)
    for index, number in plain.items():
        if largest > 24:
            digits = f"{number:06.0f}" if largest > 2400 else f"{number:04.0f}"
            found[index] = clock_of(digits)
        elif not is_dotted_clock:
            found[index] = round(number * (DAY if largest <= 1 else HOUR)), np.nan
    return found
