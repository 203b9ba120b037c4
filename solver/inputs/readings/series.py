"""What loggers and meters recorded, once it is read: SI figures at the model's own elements."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

from solver.arrays import Floats, Ints, Record
from solver.epanet.text import read_file
from solver.runtime.limits import MAX_READINGS_BYTES
from solver.schema import Schema


class ReadingFile(NamedTuple):
    """A CSV file or a workbook, as it was given. It may be the table of loggers."""

    name: str
    raw: bytes


class Quantity(StrEnum):
    PRESSURE = "pressure"  # at a junction, moved from the logger's elevation to the junction's
    HEAD = "head"  # at a reservoir or a tank
    SUPPLY = "supply"  # what a reservoir or a tank gives to the network
    DEMAND = "demand"  # out of the network at a junction
    FLOW = "flow"  # along a link, from its first node to its second
    STATUS = "status"  # of a link: 1 while it runs or is open, and 0 otherwise


@dataclass(frozen=True, eq=False)
class Series(Record):
    """One quantity from one logger. Its times rise, and its values are all finite."""

    logger: str  # its own name, or the element's id if it has none
    quantity: Quantity
    element: str
    time: Ints  # seconds from 1970-01-01 00:00, on the local clock that the model follows
    value: Floats


class LeftOut(Schema):
    """A stretch of one logger's record that is not used."""

    logger: str
    quantity: str
    kind: str  # gap, flat line, spike or clock change
    start: str  # as 2026-03-29 01:00
    end: str
    readings: int  # that were dropped, or that are missing


@dataclass(frozen=True)
class Readings:
    series: list[Series]  # in the order of their quantities, elements and loggers
    left_out: list[LeftOut]
    notes: list[str]  # whole sentences on how the files were read


@dataclass(frozen=True)
class Calendar:
    """What files may leave unsaid about their times."""

    dates: str = ""  # day-first or month-first
    time_zone: str = ""  # the network's own, such as Europe/London


@dataclass(frozen=True)
class Logs:
    """The files of one survey, before they are read."""

    files: tuple[ReadingFile, ...]
    calendar: Calendar = Calendar()
    night_use: float = 0.0  # of a built scheme's customers, if it was given with them

    @classmethod
    def at(cls, paths: Iterable[Path], calendar: Calendar) -> "Logs":
        """No more is read than shows that they are too large."""
        files, room = [], MAX_READINGS_BYTES
        for path in paths:
            files.append(ReadingFile(path.name, read_file(path, max(room, 0))))
            room -= len(files[-1].raw)
        return cls(tuple(files), calendar)
