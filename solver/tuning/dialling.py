"""From tuned settings to ones that can be dialled: whole multiples of the setting step."""

from collections.abc import Callable

import numpy as np

from solver.design.design import Design
from solver.tuning.by_clock import SettingsByClock
from solver.tuning.by_flow import SettingsByFlow
from solver.tuning.trial import ON_THE_LIMIT, Replays, Trial

_MOST_ROUNDS = 4
_REACH = 2  # steps
_RISES = (1, 2, 4)  # steps
_LEAST_GAIN = 0.01  # metres of AZP

Replayer = Callable[[Design], tuple[Trial, Replays] | None]


def dialled(
    tuned: Trial,
    unknowns: SettingsByClock | SettingsByFlow,
    replay: Replayer,
    step: float,
    may_lower: bool,
) -> Trial | None:
    """Return the lowest such design that was found to hold, if any was.

    To round every setting up is not always safe, or best, since valves that share a zone take
    flow from each other. So tuning's own program is solved again, in whole steps.
    """
    settings, tried = unknowns.settings_of(tuned.design), list[Trial]()
    most_short = max(tuned.shortfall, 1.5 * ON_THE_LIMIT)

    def holds(trial: Trial) -> bool:
        return not trial.violations and trial.shortfall <= most_short

    design = unknowns.with_settings(tuned.design, settings, step)
    for _ in range(_MOST_ROUNDS):
        if not (replayed := replay(design)) or replayed[0].has_collapsed:
            break
        trial, replays = replayed
        tried.append(trial)
        if holds(trial) and not (may_lower and trial.azp > tuned.azp + _LEAST_GAIN):
            break
        reach = np.full(settings.shape, _REACH * step)
        correction = unknowns.corrected(trial, replays, reach, step)
        design = correction.design
        moved = unknowns.settings_of(design)
        is_tried = any(np.array_equal(moved, unknowns.settings_of(t.design)) for t in tried)
        if is_tried or (holds(trial) and correction.gain.sum() < _LEAST_GAIN):
            break
    for rise in _RISES:
        if any(not trial.violations for trial in tried):
            break
        if replayed := replay(unknowns.with_settings(tuned.design, settings + rise * step, step)):
            tried.append(replayed[0])
    accepted = [trial for trial in tried if not trial.violations]
    return min(accepted, key=lambda trial: (not holds(trial), trial.merit), default=None)
