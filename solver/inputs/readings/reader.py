"""Files of readings, as series at the model's own elements."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from solver.epanet.model import LinkKind, Model
from solver.inputs.readings.allowance import Allowance, over_the_limit
from solver.inputs.readings.channels import Channel, ChannelReader
from solver.inputs.readings.cleaning import clean, events_among, jumps
from solver.inputs.readings.date_order import settled
from solver.inputs.readings.files import read_grids
from solver.inputs.readings.grid import Grid
from solver.inputs.readings.identities import identify
from solver.inputs.readings.layout import Layout, by_its_dates, side_by_side, under_a_time_heading
from solver.inputs.readings.loggers import Logger, read_loggers
from solver.inputs.readings.merging import Piece, merge
from solver.inputs.readings.placing import place
from solver.inputs.readings.series import Calendar, Quantity, ReadingFile, Readings, Series
from solver.inputs.readings.words import role_of
from solver.inputs.readings.zones import WallClock, zone_named
from solver.runtime.errors import InputError, listing
from solver.runtime.limits import MAX_READING_SERIES

_NOTHING_SAID = Calendar()


def read_readings(
    files: Sequence[ReadingFile], model: Model, calendar: Calendar = _NOTHING_SAID
) -> Readings:
    """Raises `InputError` for anything that cannot be read for certain."""
    if calendar.dates not in ("", "day-first", "month-first"):
        raise InputError(
            f"Dates are day-first or month-first, not “{calendar.dates:.40}”.", "dates"
        )
    zone = zone_named(calendar.time_zone)
    notes: list[str] = []
    channels, loggers = _read_files(files, model, notes)
    tables = list(dict.fromkeys(channel.times for channel in channels))

    pieces: dict[tuple[Quantity, str, str], list[Piece]] = defaultdict(list)
    for channel, who in zip(channels, identify(channels, loggers, model, notes), strict=True):
        if placed := place(channel, who, model, notes):
            pieces[placed.quantity, placed.element, who.name].append(Piece(channel, placed.value))
        if len(pieces) > MAX_READING_SERIES:
            raise over_the_limit(channel.times.grid.place, MAX_READING_SERIES, "series")

    clock = WallClock(channels, settled(tables, calendar.dates, notes), zone, notes)
    outlets = {model.node_ids[node] for node in model.ends[model.link_kind == LinkKind.PRV, 1]}
    series, left_out = [], []
    records = {key: merge(parts, key[2], clock, zone) for key, parts in sorted(pieces.items())}
    jumped = {key: jumps(record, key[0]) for key, record in records.items()}
    events = events_among(list(jumped.values()))
    for (quantity, element, logger), record in records.items():
        is_regulated = quantity == Quantity.PRESSURE and element in outlets
        spiked = np.setdiff1d(jumped[quantity, element, logger], events)
        kept, faults = clean(record, logger, quantity, spiked, is_regulated, zone)
        left_out += faults
        if len(kept.time):
            series.append(Series(logger, quantity, element, kept.time, kept.value))
        else:
            notes.append(
                f"The {quantity} of {logger} was left out whole, as flat or impossible. Check the "
                "logger, its quantity and its unit."
            )
    return Readings(series, left_out, list(dict.fromkeys(notes)))


def _read_files(
    files: Sequence[ReadingFile], model: Model, notes: list[str]
) -> tuple[list[Channel], list[Logger]]:
    if not files:
        raise InputError("No file of readings was given.")
    allowance = Allowance()
    for file in files:
        allowance.take(1, "files", file.name)
        allowance.take(len(file.raw), "bytes", file.name)
    layouts: list[Layout] = []
    loggers: list[Logger] = []
    for file in files:
        grids, unread = read_grids(file, allowance), []
        for grid in grids:
            layout = under_a_time_heading(grid)
            if not layout and (listed := read_loggers(grid, notes)) is not None:
                loggers += listed
            elif layout := layout or by_its_dates(grid):
                layouts += side_by_side(layout)
            else:
                unread.append(grid)
        for grid in unread:
            _pass_over(grid, is_needed=len(unread) == len(grids), notes=notes)
    known = {*model.node_ids, *model.link_ids, *(logger.name for logger in loggers)}
    channels = [
        channel
        for layout in layouts
        for channel in ChannelReader(layout, known, notes).channels(allowance)
    ]
    if not channels:
        names = listing([file.name for file in files])
        raise InputError(
            f"{names}: there are no readings of pressure or flow. Give the loggers' exports, "
            "with a time for each reading."
        )
    return channels, loggers


def _pass_over(grid: Grid, is_needed: bool, notes: list[str]) -> None:
    """A workbook may have a sheet of remarks, but a table whose dates are unreadable is refused."""
    for heading, row in zip(grid.top, grid.top[1:], strict=False):
        for column, cell in enumerate(heading.cells):
            if role_of(cell) == "time" and len(heading.filled) > 1 and row.at(column)[:1].isdigit():
                raise grid.error(
                    f"“{row.at(column):.40}” is not a date and time. Write one such as "
                    "2026-01-06 14:30",
                    row.number - 1,
                )
    if is_needed:
        raise grid.error(
            "no rows of dated readings, or of loggers, were found. Give it columns such as "
            "“time,id,quantity,value,unit”, or “logger,junction,elevation”"
        )
    notes.append(f"Passed over: {grid.place}, which has no dated readings.")
