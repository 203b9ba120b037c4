"""Tests of the whole method on readings that it has not seen: later days, and loggers left out."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.calibration.allowance import Doubt, doubt_about
from solver.calibration.changes import as_written
from solver.calibration.examined import LEVEL_DOUBT, Examined
from solver.calibration.faults import Found, find_faults
from solver.calibration.fitter import Fitter
from solver.calibration.replays import Replays
from solver.calibration.survey import FEWEST_TIMES
from solver.units import DAY

_FOLDS = 4
_FELT = 2 * LEVEL_DOUBT
_COVERED = 0.975  # of the readings at loggers left out
_SHORTEST_RECORD = 1.5 * DAY  # that has later days


@dataclass(frozen=True, eq=False)
class Unseen:
    """One fit to part of the readings. Errors are (time, logger), and NaN where it saw them."""

    errors: Floats
    allowance: Floats  # by logger
    faults: int


def whole_fit(fitter: Fitter) -> tuple[Found, Examined, Doubt]:
    """What was found, the model that would be written, and how far out that may be."""
    found = find_faults(fitter)
    final, errors = fitter.final(found.best), {}
    for link in found.best.theory.losses:
        undone = fitter.examine(final.theory.without_loss(link))
        effect = np.abs(undone.modelled - final.modelled)[:, : fitter.gauges.loggers].max()
        without = fitter.final(fitter.fitted(undone))
        if effect > _FELT:
            errors[link] = without.rms_less_offsets, final.rms_less_offsets
        else:
            final = without
    if (as_given := fitter.examine(fitter.as_given())).rms_less_offsets < final.rms_less_offsets:
        final, errors = as_given, {}  # something is wrong that no pipe can put right
    found = Found(found.best, {link: found.others[link] for link in errors}, errors)
    written = fitter.examine(as_written(final))
    return found, written, doubt_about(written, found.others)


def folds(replays: Replays) -> list[Ints]:
    """The loggers to leave out in turn. Each fold has some near the sources and some far."""
    heads = replays.measured + replays.model.elevation[replays.junctions]
    by_fall = np.argsort(np.nanmax(heads, axis=0) - np.nanmin(heads, axis=0), kind="stable")
    return [by_fall[k::_FOLDS] for k in range(min(_FOLDS, len(by_fall)))]


def earlier_days(replays: Replays) -> Mask | None:
    """All but the last third, if the record is long enough."""
    time = replays.sample.survey.time
    days = (time - time[0]) // DAY
    is_earlier = days < max(round((days[-1] + 1) * 2 / 3), 1)
    has_both = min(is_earlier.sum(), (~is_earlier).sum()) >= FEWEST_TIMES
    has_pressures = all(
        np.isfinite(replays.measured[each]).any() for each in (is_earlier, ~is_earlier)
    )
    return (
        is_earlier
        if has_both and has_pressures and time[-1] - time[0] >= _SHORTEST_RECORD
        else None
    )


def tried(replays: Replays, times: Mask | None = None, without: Ints | None = None) -> Unseen:
    with replays.fitter(times, without) as fitter:
        _, written, doubt = whole_fit(fitter)
        run = fitter.snapshots.solve(
            replays.sample.boundaries, written.theory.adjustments(fitter.groups)
        )
    errors = replays.pressures(run) - replays.measured
    if times is not None:
        errors[times] = np.nan
    if without is not None:
        errors[:, np.setdiff1d(np.arange(errors.shape[1]), without)] = np.nan
    return Unseen(errors, doubt.allowance[replays.junctions], len(written.theory.losses))


def widening(left_out: list[Unseen], offsets: Floats, faults: int) -> float:
    """The factor on each fold's allowances that covers the loggers which it left out.

    A fold that missed a fault tells of that fault, which is now known, and not of the rest.
    """
    shares = [
        (each.errors + offsets) / each.allowance for each in left_out if each.faults >= faults
    ]
    if not np.isfinite(shares).any():
        return 1.0
    return max(round(float(np.nanquantile(shares, _COVERED)), 2), 1.0)
