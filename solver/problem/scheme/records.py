"""A valve that follows a curve has settings by time too, which only record what the curve gives."""

from collections.abc import Collection

import numpy as np

from solver.design.control import Periods
from solver.design.design import Design
from solver.design.recording import recorded
from solver.design.replay import PatchedModel
from solver.problem.load_case import LoadCase
from solver.runtime.errors import InputError

_SAME_RECORD = 0.03  # metres


def with_records(
    day: LoadCase, design: Design, by_hand: Collection[str] = (), advice: str = ""
) -> Design:
    """A record gives way to a curve that has been changed.

    `by_hand` has the links whose settings by time are the analyst's own. Those cannot give way,
    so they are refused if the curve gives others.
    """
    if not design.has_curves:
        return design
    periods, patched = Periods.of(day.model), PatchedModel(day.study.file, day.model, design)
    fresh, is_stale = recorded(patched, design, periods)[0], False
    for given, now in zip(design.actions, fresh.actions, strict=True):
        gaps = np.abs(given.control.at(periods.starts) - now.control.at(periods.starts))
        if gaps.max() < _SAME_RECORD:
            continue
        if given.link in by_hand:
            when = day.model.when(int(periods.starts[gaps.argmax()]))
            raise InputError(
                f"The valve on {given.link} has both a curve and settings by time, and they "
                f"differ, most of all at {when}. It can follow only one. {advice}"
            )
        is_stale = True
    return fresh if is_stale else design
