"""A design's independent parts: the PRVs and closures that only work together.

Two belong together if the pressure that returns without one is the pressure that returns without
the other, as with two feeds of a zone. A part that still gives far less alone than it does among
the rest, or breaks the normal day alone, then joins the part that makes up for it.
"""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from scipy.sparse.csgraph import connected_components

from solver.arrays import Floats
from solver.design.replay import PatchedModel
from solver.epanet.simulation import Simulation
from solver.problem.violation import Violation
from solver.runtime.threads import in_parallel
from solver.verify.own_scheme import normal_day_violations
from solver.verify.replayed import ReplayedDesign

_SHARED = 0.5  # of the lesser one's effect
_ON_ITS_OWN = 0.7  # of what a part gives among the rest
_NOISE = 0.002  # metres of AZP

Part = frozenset[str]  # links


class OutOfTimeError(Exception):
    pass


class Parts:
    """Its replays may raise SimulationError, and OutOfTimeError."""

    def __init__(self, whole: ReplayedDesign, in_time: Callable[[], bool]) -> None:
        self._whole, self._problem, self._in_time = whole, whole.problem, in_time
        self._all = frozenset(whole.design.links)
        self.alone, self.violations = cache(self._alone), cache(self._violations)

    def split(self) -> list[Part]:
        links = self._whole.design.links
        if len(links) < 2:
            return [self._all]
        effects = np.array(in_parallel(self._effect, links))
        size = effects.sum(axis=1)
        shared = np.array([np.minimum(each, effects).sum(axis=1) for each in effects])
        together = (shared > _SHARED * np.minimum(size[:, None], size)) & (shared > _NOISE / 10)
        labels = connected_components(together, directed=False)[1]
        parts = [frozenset(np.array(links)[labels == k].tolist()) for k in np.unique(labels)]
        gives = dict(zip(links, size.tolist(), strict=True))
        while parts[1:]:
            in_parallel(self.alone, parts)
            needy = next((each for each in parts if self._needs_another(each, gives)), None)
            if needy is None:
                break
            parts.remove(needy)
            helper = max(parts, key=lambda other: self._help(needy, other))
            parts[parts.index(helper)] |= needy
        return parts

    def finish(self) -> None:
        """The few replays that are left are made whatever the time, or the split would be lost."""
        self._in_time = lambda: True

    def _alone(self, part: Part) -> ReplayedDesign:
        return self._whole if part == self._all else self._replayed(part)

    def _replayed(self, links: Iterable[str]) -> ReplayedDesign:
        if not self._in_time():
            raise OutOfTimeError
        return ReplayedDesign(self._problem, self._whole.design.only(links))

    def _roughly(self, links: Iterable[str]) -> Simulation:
        """No figure comes from this, and it is not kept."""
        if not self._in_time():
            raise OutOfTimeError
        problem, design = self._problem, self._whole.design.only(links)
        replay = PatchedModel(problem.file, problem.model, design).replay(
            design, problem.day_with_few_trials
        )
        return problem.day.with_dry_at_no_pressure(replay.run)

    def _violations(self, part: Part) -> list[Violation]:
        return normal_day_violations(self.alone(part))

    def _effect(self, link: str) -> Floats:
        """By node: its share of the AZP that comes back without that one."""
        others = self._all - {link}
        without = self.alone(others).run if len(others) == 1 else self._roughly(others)
        run = self._whole.run
        return (without.mean(without.head) - run.mean(run.head)).clip(0) * self._problem.weight

    def _gain(self, part: Part) -> float:
        return self._problem.azp_today - self.alone(part).azp

    def _needs_another(self, part: Part, gives: dict[str, float]) -> bool:
        if self.violations(part) and not self.violations(self._all):
            return True
        return self._lowers(part) < _ON_ITS_OWN * max(gives[link] for link in part) - _NOISE

    def _lowers(self, part: Part) -> float:
        """Like the gain in AZP, but with no account of where pressure rises."""
        today, run = self._problem.today, self.alone(part).run
        return float((today.mean(today.head) - run.mean(run.head)).clip(0) @ self._problem.weight)

    def _help(self, part: Part, other: Part) -> tuple[bool, float]:
        both = part | other
        mends = bool(self.violations(part)) and not self.violations(both)
        return mends, abs(self._gain(both) - self._gain(part) - self._gain(other))
