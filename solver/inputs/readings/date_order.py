"""Whether 06/01/2026 is in January or in June."""

import numpy as np

from solver.arrays import Floats, Mask
from solver.inputs.readings.times import ORDERS, Times
from solver.units import DAY

_DAY_FIRST, _MONTH_FIRST, _YEAR_FIRST = range(3)


def settled(tables: list[Times], stated: str, notes: list[str]) -> dict[Times, Floats]:
    """The seconds of each table's times, on their own clock."""
    seconds = {times: times.seconds[:, _DAY_FIRST].copy() for times in tables}
    spellings = {int(each) for times in tables for each in np.unique(times.spelling)} - {0}
    for spelling in sorted(spellings):
        spelled = {times: (times.spelling == spelling) & times.is_valid for times in tables}
        spelled = {times: among for times, among in spelled.items() if among.any()}
        orders = {times: _own_order(times, among, notes) for times, among in spelled.items()}
        shown = set(orders.values()) - {None, _YEAR_FIRST}
        undecided = {
            times: among
            for times, among in spelled.items()
            if orders[times] is None and _differs(times)[among].any()
        }
        if stated:
            fallback = ORDERS.index(stated)
        elif len(shown) == 1:
            fallback = shown.pop() or _DAY_FIRST
        else:
            fallback = _by_consecutive_days(undecided, notes) if undecided else _DAY_FIRST
        for times, among in spelled.items():
            own = orders[times]
            seconds[times][among] = times.seconds[among, fallback if own is None else own]
            if stated and own not in (None, fallback, _YEAR_FIRST):
                notes.append(f"The dates in {times.grid.place} cannot be {stated}, and are not.")
    return seconds


def _differs(times: Times) -> Mask:
    return times.seconds[:, _DAY_FIRST] != times.seconds[:, _MONTH_FIRST]


def _are_consecutive(seconds: Floats) -> bool:
    if np.isnan(seconds).any():
        return False
    days = np.unique(seconds // DAY)
    return len(days) > 1 and bool((np.diff(days) == 1).all())


def _own_order(times: Times, among: Mask, notes: list[str]) -> int | None:
    """The order that a table's own dates show, if they do."""
    if _is_year_first(times.seconds[among]):
        notes.append(
            f"The dates in {times.grid.place} were read with the year first, since only that "
            "makes consecutive days."
        )
        return _YEAR_FIRST
    not_day_first, not_month_first = (np.isnan(times.seconds[:, k]) & among for k in range(2))
    if not_day_first.any() and not_month_first.any():
        first, second = times.first_row(not_month_first), times.first_row(not_day_first)
        raise times.grid.error(
            f"“{times.text(first)}” has the day first, and “{times.text(second)}” in row "
            f"{second + 1} has the month first. Write all its dates in one way",
            first,
        )
    if not_day_first.any():
        return _MONTH_FIRST
    return _DAY_FIRST if not_month_first.any() else None


def _is_year_first(seconds: Floats) -> bool:
    """26/01/06 and 26/01/07 would otherwise be a year apart."""
    return _are_consecutive(seconds[:, _YEAR_FIRST]) and not any(
        _are_consecutive(seconds[:, order]) for order in (_DAY_FIRST, _MONTH_FIRST)
    )


def _by_consecutive_days(undecided: dict[Times, Mask], notes: list[str]) -> int:
    pooled = np.concatenate([times.seconds[among] for times, among in undecided.items()])
    fitting = [order for order in (_DAY_FIRST, _MONTH_FIRST) if _are_consecutive(pooled[:, order])]
    times, among = next(iter(undecided.items()))
    row = times.first_row(among & _differs(times))
    readings = times.seconds[times.codes[row], :2].astype("datetime64[s]").tolist()
    dates = [f"{each.day} {each:%B %Y}" for each in readings]
    if len(fitting) != 1:
        raise times.grid.error(
            f"“{times.text(row)}” could be {dates[0]} or {dates[1]}. Say whether the dates are "
            "day-first or month-first",
            row,
            "dates",
        )
    notes.append(
        f"Dates such as “{times.text(row)}” in {times.grid.place} were read {ORDERS[fitting[0]]}, "
        f"as {dates[fitting[0]]}, since only that makes consecutive days."
    )
    return fitting[0]
