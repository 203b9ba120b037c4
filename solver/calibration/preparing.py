"""What is settled once, before the fit and its tests: which loggers count, pumps and demands."""

from dataclasses import replace

import numpy as np

from solver.calibration.faults import find_faults
from solver.calibration.replays import Replays
from solver.runtime.errors import InputError, counted, listing

_FEWEST_LOGGERS = 3
_WILD = 5.0  # metres. A logger so far out at all hours may be in another unit, or at another place.
_MOST_TURNS = 4
_SAME_DEMAND = 0.01


def prepared(replays: Replays) -> Replays:
    _refuse_too_few(replays)
    replays = replays.with_pumps_as_they_fit().with_leaks_of()
    return _settled(_without_the_wild(replays))


def _refuse_too_few(replays: Replays) -> None:
    if (count := len(set(replays.junctions.tolist()))) < _FEWEST_LOGGERS:
        notes = "".join(f" {note}" for note in replays.whole.survey.notes if "not used" in note)
        raise InputError(
            f"There are usable pressures at {counted(count, 'junction')}, and at least "
            f"{_FEWEST_LOGGERS} are needed. With fewer, a logger's own error cannot be told from "
            f"the model's, and none can be left out to test the fit.{notes}"
        )


def _without_the_wild(replays: Replays) -> Replays:
    """A grave fault can look like an offset, so one is looked for first."""
    with replays.fitter() as fitter:
        rough = fitter.with_no_fault()
        if any(abs(each) > _WILD for each in rough.offsets.values()):
            rough = find_faults(fitter).best
    wild = {logger: offset for logger, offset in rough.offsets.items() if abs(offset) > _WILD}
    loggers, units = len(replays.junctions), replays.model.units
    if len(wild) > loggers / 2 or loggers - len(wild) < _FEWEST_LOGGERS:
        names = replays.sample.survey.names
        told = [f"{names[k]} by {units.show(abs(offset))}" for k, offset in sorted(wild.items())]
        raise InputError(
            f"{len(wild)} of {counted(loggers, 'logger')} are far from the model at all hours: "
            f"{listing(told, 5)}. Check their unit, junctions and elevations, and that each "
            "source's head is above the model's own datum, and is not a depth or a pressure."
        )
    return replace(replays, wild=tuple(wild))


def _settled(replays: Replays) -> Replays:
    """Pumps, demands and pipes are fitted in turn, so that none is blamed for another's errors.

    The first turn looks for no fault, since a false one would make a wrong pump seem right.
    """
    has_meters = len(replays.gauges) > replays.gauges.loggers
    has_open_meters = has_meters and replays.sample.is_open_ended.any()
    if not (replays.is_unsure_of_pumps or replays.has_leaks or has_open_meters):
        return replays
    for turn in range(_MOST_TURNS):
        with replays.fitter() as fitter:
            best = find_faults(fitter).best if turn else fitter.with_no_fault()
            adjustments = fitter.final(best).theory.adjustments(fitter.groups)
        before = replays.sample.boundaries
        replays = replays.with_demand(best.demand_factors())
        replays = replays.with_pumps_as_they_fit(adjustments).with_leaks_of(adjustments)
        after = replays.sample.boundaries
        is_balanced = np.allclose(before.demand_factor, after.demand_factor, rtol=_SAME_DEMAND)
        if turn and is_balanced and np.array_equal(before.stood, after.stood):
            break
    return replays
