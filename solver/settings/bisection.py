"""Settings from replays alone. It needs no slopes, so nothing that switches can mislead it."""

from collections.abc import Callable, Iterator

import numpy as np

from solver.arrays import Floats, Mask
from solver.problem.violation import Kind
from solver.tuning.replayer import Iterate, Replayer

_RESOLUTION = 0.01  # metres of setting
_FIRST_STEP = 0.04
_FINEST_SCAN, _COARSEST_SCAN = 40, 8  # steps from a shut valve to an open one


def _is_beaten(iterate: Iterate | None, to_beat: float) -> bool:
    """AZP rises with the settings, so nothing above one that fails can be lower than it."""
    return bool(iterate and not iterate.has_collapsed and iterate.azp >= to_beat)


def bisect(
    replayer: Replayer,
    failing: Floats,
    holding: Iterate,
    to_beat: float = np.inf,
    may_start_pumps: bool = False,
) -> Iterate:
    """The best design that holds, on the way from one that does to settings that do not."""
    best, high = holding, holding.settings
    while np.abs(high - failing).max() > _RESOLUTION:
        middle = (high + failing) / 2
        found = replayer.at(middle)
        if found and found.holds and (may_start_pumps or found.standby <= best.standby):
            high, best = middle, min(best, found, key=lambda each: each.azp)
        elif _is_beaten(found, min(to_beat, best.azp - 0.001)):
            break
        else:
            failing = middle
    return best


def scan(replayer: Replayer, others: Floats, top: float, to_beat: float) -> Iterate | None:
    """The last valve's lowest setting that holds all day, if that gives an AZP below `to_beat`.

    It goes up from a shut valve, since settings that hold need not all lie together.
    """
    setting, failing = 0.0, None
    while True:
        settings = np.vstack([others, np.full(others.shape[1], setting)])
        found = replayer.at(settings)
        if found and found.holds:
            if failing is not None:
                found = bisect(replayer, failing, found, to_beat, may_start_pumps=True)
            return found if found.azp < to_beat else None
        if setting >= top or _is_beaten(found, to_beat):
            return None
        # A junction gains no more than the setting does, so its shortfall is a safe stride.
        short = found and any(each.kind == Kind.LOW_PRESSURE for each in found.violations)
        stride = found.shortfall if found and short else 0.0
        stride = float(np.clip(stride, top / _FINEST_SCAN, top / _COARSEST_SCAN))
        setting, failing = min(setting + stride, top), settings


def descend(replayer: Replayer, start: Iterate, may_go_on: Callable[[], bool]) -> Iterate:
    """Lower all settings together, then each valve's, then each one alone, as far as they hold."""
    best = start
    for chosen in _directions(start.settings.shape):
        if not may_go_on():
            break
        best = _lower(replayer, best, chosen)
    return best


def _directions(shape: tuple[int, ...]) -> Iterator[Mask]:
    valve, group = np.indices(shape)
    yield np.ones(shape, bool)
    if shape[0] > 1:
        yield from (valve == k for k in range(shape[0]))
    if shape[1] > 1:
        yield from ((valve == k) & (group == g) for k, g in np.ndindex(shape))


def _lower(replayer: Replayer, best: Iterate, chosen: Mask) -> Iterate:
    """In steps that grow, for as long as they gain."""
    step = _FIRST_STEP
    while best.settings[chosen].any():
        settings = (best.settings - step * chosen).clip(0)
        found = replayer.at(settings)
        if not (found and found.holds and found.standby <= best.standby):
            return best if step == _FIRST_STEP else bisect(replayer, settings, best)
        if found.azp > best.azp - 1e-5:
            break
        best, step = found, 4 * step
    return best
