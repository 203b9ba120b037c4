"""All the readings on one set of times."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solver.arrays import Floats, Ints, Mask, Record
from solver.epanet.model import Model
from solver.inputs.readings.series import Quantity, Readings, Series
from solver.runtime.errors import InputError, counted, listing
from solver.units import DAY, HOUR

FEWEST_TIMES = 8
_IMPOSED = (Quantity.HEAD, Quantity.SUPPLY, Quantity.DEMAND)  # a time that lacks one is not used
_FLOWS = (Quantity.SUPPLY, Quantity.DEMAND, Quantity.FLOW)
_AT_LINKS = (Quantity.FLOW, Quantity.STATUS)
_SHORTEST_STEP = 300  # seconds. What is faster is a surge, which a steady model cannot show.
_LONGEST_STEP = 3 * HOUR  # for a pressure or a flow, which follow the hour's demand
_MUCH = 0.1  # of the times
_SAMPLED_DAYS = 8


@dataclass(frozen=True, eq=False)
class Survey(Record):
    """Each column is one quantity at one element. The pressure loggers come first."""

    time: Ints
    step: int
    values: Floats  # (time, column), with NaN where there is no reading
    names: list[str]
    quantities: list[Quantity]
    elements: Ints  # the index of each one's node, or of its link
    notes: list[str]

    @cached_property
    def loggers(self) -> int:
        return self.quantities.count(Quantity.PRESSURE)

    def columns(self, *quantities: Quantity) -> Ints:
        return np.flatnonzero([each in quantities for each in self.quantities])

    def at(self, times: Ints | Mask) -> "Survey":
        return replace(self, time=self.time[times], values=self.values[times])

    def without(self, columns: Ints, why: str) -> "Survey":
        """`why` follows their names in a note."""
        if not len(columns):
            return self
        kept = np.setdiff1d(np.arange(len(self.names)), columns)
        return replace(
            self,
            values=self.values[:, kept],
            names=[self.names[k] for k in kept],
            quantities=[self.quantities[k] for k in kept],
            elements=self.elements[kept],
            notes=[*self.notes, f"{listing([self.names[k] for k in columns])}: {why}"],
        )

    def with_enough(self) -> "Survey":
        """Without the columns that have next to no readings."""
        unused = np.flatnonzero(np.isfinite(self.values).sum(axis=0) < FEWEST_TIMES // 2)
        return self.without(
            unused, "not used, for want of readings at the same times as the others."
        )

    def sample(self, busiest: int, most: int) -> Ints:
        """The times that are replayed: whole days from across the record, and its busiest time."""
        day = self.time // DAY
        days = np.unique(day)
        spread = days[np.unique(np.linspace(0, len(days) - 1, _SAMPLED_DAYS).round().astype(int))]
        times = np.flatnonzero(np.isin(day, spread))
        times = np.union1d(times[:: -(-len(times) // most)], [busiest])
        # A logger that was out for only a few days must not be missed.
        is_read = np.isfinite(self.values)
        for column in np.flatnonzero(is_read[times].sum(axis=0) < FEWEST_TIMES // 2):
            its_own = np.flatnonzero(is_read[:, column])
            times = np.union1d(times, its_own[:: max(len(its_own) // FEWEST_TIMES, 1)])
        return times


def survey_of(readings: Readings, model: Model) -> Survey:
    series, notes = _fast_enough(readings.series)
    pressures = [each for each in series if each.quantity == Quantity.PRESSURE]
    if not pressures:
        told = "The readings have no pressure at a junction that can be used."
        raise InputError(" ".join([told, *readings.notes[:3]]))
    time, step = _common_times(pressures, [each for each in series if each.quantity in _FLOWS])
    alike = defaultdict(list)  # a second meter on one element adds nothing but a check
    for each in series:
        if each.quantity != Quantity.PRESSURE:
            alike[each.quantity, each.element].append(each)
    columns = [[each] for each in pressures] + list(alike.values())
    firsts = [first for first, *_ in columns]
    values = np.column_stack([_mean([_sampled(each, time) for each in some]) for some in columns])
    survey = Survey(
        time=time,
        step=step,
        values=values,
        names=[each.logger for each in firsts],
        quantities=[each.quantity for each in firsts],
        elements=np.array([_index_of(each, model) for each in firsts]),
        notes=[*readings.notes, *notes],
    )
    is_whole = np.isfinite(values[:, survey.columns(*_IMPOSED)]).all(axis=1)
    lacking = [
        firsts[k] for k in survey.columns(*_IMPOSED) if np.isnan(values[:, k]).mean() > _MUCH
    ]
    if lacking:
        names = listing([f"{each.logger} ({each.quantity})" for each in lacking])
        survey.notes.append(
            f"{1 - is_whole.mean():.0%} of the times were not used. {names} had no reading."
        )
    survey = survey.at(
        np.flatnonzero(is_whole & np.isfinite(values[:, : len(pressures)]).any(axis=1))
    )
    if len(survey.time) < FEWEST_TIMES:
        raise InputError(_why_too_few_times(len(survey.time), firsts, len(time)))
    return survey.with_enough()


def stamp(time: int) -> str:
    return str(np.datetime64(int(time), "s"))[:16].replace("T", " ")


def _index_of(series: Series, model: Model) -> int:
    return (model.link_index if series.quantity in _AT_LINKS else model.node_index)[series.element]


def _interval(series: Series) -> float:
    return float(np.median(np.diff(series.time))) if len(series.time) > 1 else 0.0


def _fast_enough(series: list[Series]) -> tuple[list[Series], list[str]]:
    slow = [
        each
        for each in series
        if each.quantity in (Quantity.PRESSURE, *_FLOWS) and _interval(each) > _LONGEST_STEP
    ]
    if not slow:
        return series, []
    names = listing([f"{each.logger} ({each.quantity})" for each in slow])
    told = f"{names}: the readings are over {_LONGEST_STEP // HOUR} hours apart, too far to follow"
    kept = [each for each in series if each not in slow]
    if not any(each.quantity == Quantity.PRESSURE for each in kept):
        raise InputError(f"{told} the day's demand.")
    return kept, [f"{told} the day's demand, so they are not used."]


def _common_times(pressures: list[Series], flows: list[Series]) -> tuple[Ints, int]:
    """Those of the slower kind of instrument, since only the faster can be read between stamps."""
    intervals = [
        np.median([_interval(each) for each in kind] or [0]) for kind in (pressures, flows)
    ]
    slower = (pressures, flows)[int(np.argmax(intervals))]
    step = int(max(round(max(intervals) / 60) * 60, _SHORTEST_STEP))
    phase = int(np.bincount(np.concatenate([each.time[:500] % step for each in slower])).argmax())
    nearest = [np.unique((each.time - phase + step // 2) // step) for each in pressures]
    return phase + step * np.unique(np.concatenate(nearest)), step


def _sampled(series: Series, times: Ints) -> Floats:
    """NaN across a gap. A status holds until the next, and a fast logger is averaged."""
    time, value, interval = series.time, series.value, _interval(series)
    if series.quantity == Quantity.STATUS:
        return np.where(times < time[0], np.nan, value[np.searchsorted(time, times, "right") - 1])
    if 0 < interval < _SHORTEST_STEP / 2:
        start, end = np.searchsorted(time, times + _SHORTEST_STEP / 2 * np.array([[-1], [1]]))
        total = np.append(0, value.cumsum())
        return np.where(end > start, (total[end] - total[start]) / (end - start).clip(1), np.nan)
    after = np.searchsorted(time, times).clip(0, len(time) - 1)
    before = (np.searchsorted(time, times, "right") - 1).clip(0)
    is_inside = (times >= time[0] - 60) & (times <= time[-1] + 60)
    is_known = is_inside & (time[after] - time[before] <= 1.5 * interval)
    return np.where(is_known, np.interp(times, time, value), np.nan)


def _mean(columns: list[Floats]) -> Floats:
    count = np.isfinite(columns).sum(axis=0)
    return np.where(count, np.nansum(columns, axis=0) / count.clip(1), np.nan)


def _why_too_few_times(count: int, series: list[Series], pressure_times: int) -> str:
    needed = f"and at least {FEWEST_TIMES} are needed"
    if pressure_times < FEWEST_TIMES:
        return f"The pressures were logged at only {counted(pressure_times, 'time')}, {needed}."
    spans = defaultdict(list)
    for each in series:
        if each.quantity in (Quantity.PRESSURE, *_IMPOSED):
            spans[stamp(each.time[0]), stamp(each.time[-1])].append(
                f"{each.logger} {each.quantity}"
            )
    rarest_first = sorted(spans.items(), key=lambda pair: len(pair[1]))
    told = [f"{listing(names, 3)} from {start} to {end}" for (start, end), names in rarest_first]
    return (
        f"The readings do not overlap in time. Every head and flow was logged together with a "
        f"pressure at {counted(count, 'time')}, {needed}. There is {'; '.join(told[:5])}."
    )
