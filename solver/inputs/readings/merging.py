"""One logger's readings from all its files, with one value for each time."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.inputs.readings.channels import Channel
from solver.inputs.readings.stretches import spelled
from solver.inputs.readings.zones import WallClock, clock_changes
from solver.runtime.errors import InputError


class Piece(NamedTuple):
    channel: Channel
    value: Floats  # in SI


class Merged(NamedTuple):
    time: Ints
    value: Floats
    repeated: Ints  # the times of the autumn hour, whose second pass is dropped


def merge(pieces: list[Piece], name: str, clock: WallClock, zone: str) -> Merged:
    times, origins, count = [], [], 0
    for piece in pieces:
        wall, order = clock.times_of(piece.channel)
        times.append(wall[order])
        origins.append(order + count)
        count += len(order)
    time, origin = np.concatenate(times), np.concatenate(origins)
    order = np.argsort(time, kind="stable")
    time, origin = time[order], origin[order]
    value = np.concatenate([piece.value for piece in pieces])[origin]

    again = np.flatnonzero(np.diff(time) == 0) + 1
    differs = ~np.isclose(value[again], value[again - 1], rtol=1e-9, atol=1e-12)
    in_autumn = np.zeros(len(again), bool)
    for start, end in clock_changes(time[again], zone, forward=False):
        in_autumn |= (start <= time[again]) & (time[again] <= end)
    if len(clashes := again[differs & ~in_autumn]):
        first, second = (_source(pieces, origin[at]) for at in (clashes[0] - 1, clashes[0]))
        raise InputError(
            f"{name} has two different values for {spelled(time[clashes[0]])}: {first} and "
            f"{second}. Remove one or, if they are from two loggers, give each its own name."
        )
    # Rows that are given twice throughout are copies, even on the night that the clocks change.
    is_second_pass = in_autumn if in_autumn.all() or differs.any() else differs
    repeated = np.unique(time[again[is_second_pass]])
    return Merged(np.delete(time, again), np.delete(value, again), repeated)


def _source(pieces: list[Piece], index: int) -> str:
    for channel, _ in pieces:
        if index < len(channel.rows):
            break
        index -= len(channel.rows)
    place = f"{channel.times.grid.place}, row {channel.rows[index] + 1}"
    column = f", {channel.column}" * bool(channel.column)
    return f"{channel.value[index]:.10g} in {place}{column}"
