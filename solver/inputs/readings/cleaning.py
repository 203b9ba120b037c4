"""A logger's record without its faults, and the list of what was left out."""

import numpy as np

from solver.arrays import Ints
from solver.inputs.readings.faults import flat_lines, impossible, spikes
from solver.inputs.readings.gaps import find_gaps
from solver.inputs.readings.merging import Merged
from solver.inputs.readings.series import LeftOut, Quantity
from solver.inputs.readings.stretches import runs_of, spelled

_WITNESSES = 3


def jumps(record: Merged, quantity: Quantity) -> Ints:
    """The times of the readings that are possible, and yet far from their neighbours."""
    is_possible = ~impossible(record.value, quantity)
    time = record.time[is_possible]
    return time[spikes(time, record.value[is_possible], quantity)]


def events_among(jumps_by_series: list[Ints]) -> Ints:
    """Several loggers do not fail at one instant. They saw a pump start, or a hydrant open."""
    times, counts = np.unique(np.concatenate([[], *jumps_by_series]), return_counts=True)
    return times[counts >= _WITNESSES].astype(int)


def clean(
    record: Merged, logger: str, quantity: Quantity, spiked: Ints, is_regulated: bool, zone: str
) -> tuple[Merged, list[LeftOut]]:
    time, value = record.time, record.value
    is_spike = impossible(value, quantity) | np.isin(time, spiked)
    is_flat = np.zeros(len(time), bool)
    is_flat[~is_spike] = flat_lines(time[~is_spike], value[~is_spike], quantity, is_regulated)
    gaps, skipped = find_gaps(time, zone)
    kinds = [
        ("gap", gaps),
        ("clock change", skipped),
        ("clock change", runs_of(time, np.isin(time, record.repeated))),
        ("flat line", runs_of(time, is_flat)),
        ("spike", runs_of(time, is_spike)),
    ]
    left_out = [
        LeftOut(
            logger=logger,
            quantity=quantity.value,
            kind=kind,
            start=spelled(start),
            end=spelled(end),
            readings=int(readings),
        )
        for kind, stretches in kinds
        for start, end, readings in zip(*stretches.shortened(), strict=True)
    ]
    is_kept = ~(is_spike | is_flat)
    kept = record._replace(time=time[is_kept], value=value[is_kept])
    return kept, sorted(left_out, key=lambda stretch: stretch.start)
