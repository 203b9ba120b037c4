"""Whether each valve of a built scheme holds its setting."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints
from solver.calibration.commissioned import Holding
from solver.calibration.replays import Replays
from solver.calibration.response import Linearised
from solver.calibration.survey import FEWEST_TIMES
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus
from solver.units import DAY, HOUR

_LEAST_TOLERANCE = 0.5  # metres, about a valve's setting
_INFERRED = 0.5  # metres more, where the model's own error lies between valve and logger
_FOLLOWS = 0.7  # metres that a logger must move for each metre on a valve, to speak for it
_MOST_MOVES = 5
_AT_THE_OUTLET = 0.05  # metres of head from it, at most


@dataclass(frozen=True, eq=False)
class _Seen:
    holding: Holding
    excess: Floats  # by time: how far the outlet was above its setting, or NaN


def holdings(
    replays: Replays, valves: Ints, offsets: Floats, setting_error: float
) -> tuple[list[Holding], Replays]:
    """Also returns the scheme with its valves as they were found. `offsets` is by logger.

    One valve that is set too high can push a sound one shut. So the one that best explains all the
    loggers is blamed first, and the others are judged again with it as it was found.
    """
    judge = _Judge(offsets, max(setting_error, _LEAST_TOLERANCE))
    found, waiting = dict[int, Holding](), valves.tolist()
    seen = at_first = judge.of_each(replays, waiting)
    while failing := [valve for valve in waiting if seen[valve].holding.holds is False]:
        tried = {valve: judge.as_found(replays, valve, seen[valve]) for valve in failing}
        blamed = min(failing, key=lambda valve: judge.misfit(tried[valve]))
        found[blamed], replays = seen[blamed].holding, tried[blamed]
        waiting.remove(blamed)
        seen = judge.of_each(replays, waiting)
    for valve in waiting:
        found[valve] = holding = seen[valve].holding
        if holding.unknown == "idle" and at_first[valve].holding.unknown != "idle":
            found[valve] = holding.model_copy(update={"unknown": "overridden"})
    return [found[valve] for valve in valves.tolist()], replays


def _raised(replays: Replays, valve: int, seen: _Seen) -> Replays:
    """With that valve set to what its outlet was, and no longer to a curve."""
    boundaries, fittings = replays.sample.boundaries, replays.fittings
    excess = np.where(np.isfinite(seen.excess), seen.excess, seen.holding.usual_m or 0)
    setting = boundaries.setting.copy()
    outlet = replays.run().setting[:, valve] + replays.model.units.convert(excess, "pressure")
    setting[:, np.searchsorted(boundaries.switched, valve)] = outlet.clip(1e-3)
    if fittings:
        fittings = replace(
            fittings, curves={k: v for k, v in fittings.curves.items() if k != valve}
        )
    sample = replace(replays.sample, boundaries=replace(boundaries, setting=setting))
    return replace(replays, sample=sample, fittings=fittings)


@dataclass(frozen=True, eq=False)
class _Judge:
    offsets: Floats
    tolerance: float

    def misfit(self, replays: Replays) -> float:
        errors = replays.gauges.measured(replays.sample) - replays.gauges.modelled(replays.run())
        errors[:, : len(self.offsets)] -= self.offsets
        return float(np.nanmean(errors**2))

    def as_found(self, replays: Replays, valve: int, seen: _Seen) -> Replays:
        """It takes a few moves, since the valve then regulates at other hours."""
        for _ in range(_MOST_MOVES):
            replays = _raised(replays, valve, seen)
            if (seen := self.of_each(replays, [valve])[valve]).holding.holds is not False:
                break
        return replays

    def of_each(self, replays: Replays, valves: list[int]) -> dict[int, _Seen]:
        run, model = replays.run(), replays.model
        follows = Linearised(model, run, model).of_gauges(replays.gauges).to_loss
        return {k: self._of(replays, run, k, follows[:, : len(self.offsets), k]) for k in valves}

    def _of(self, replays: Replays, run: Simulation, valve: int, follows: Floats) -> _Seen:
        """`follows` is (time, logger): the answer to the valve's setting."""
        name, excess = replays.model.link_ids[valve], np.full(len(run.time), np.nan)
        times = np.flatnonzero(run.status[:, valve] == LinkStatus.ACTIVE)
        if len(times) < FEWEST_TIMES // 2:
            return _Seen(Holding(valve=name, holds=None, loggers=[], unknown="idle"), excess)
        in_zone = np.median(follows[times], axis=0) > _FOLLOWS
        below = run.head[:, [replays.model.ends[valve, 1]]] - run.head[:, replays.junctions]
        at_outlet = in_zone & (np.abs(below[times]).max(axis=0) < _AT_THE_OUTLET)
        loggers = np.flatnonzero(at_outlet if at_outlet.any() else in_zone)
        errors = (replays.measured - replays.pressures(run) - self.offsets)[:, loggers]
        times = times[np.isfinite(errors[times]).any(axis=1)]
        if len(times) < FEWEST_TIMES // 2:
            return _Seen(Holding(valve=name, holds=None, loggers=[], unknown="not logged"), excess)
        excess[times] = np.nanmedian(errors[times], axis=1)
        hour_of = replays.sample.survey.time[times] % DAY // HOUR
        hours = np.unique(hour_of)
        by_hour = np.array([np.median(excess[times[hour_of == hour]]) for hour in hours])
        holding = Holding(
            valve=name,
            holds=bool(np.abs(by_hour).max() <= self.tolerance + _INFERRED * (not at_outlet.any())),
            loggers=[replays.sample.survey.names[k] for k in loggers],
            is_at_outlet=bool(at_outlet.any()),
            usual_m=round(float(np.median(excess[times])), 2),
            range_m=[round(float(by_hour.min()), 2), round(float(by_hour.max()), 2)],
            worst_hour=int(hours[np.abs(by_hour).argmax()]),
        )
        return _Seen(holding, excess)
