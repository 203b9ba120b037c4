"""One account of how the street differs from the file, as the unknowns of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from solver.arrays import Floats
from solver.calibration.groups import Groups
from solver.epanet.snapshots import SHUT, Adjustments

# What each unknown is expected to be before any reading, as a standard deviation.
FRICTION_DOUBT = 0.5  # in its logarithm, which is 30% on a Hazen-Williams coefficient
SHARED_DOUBT = 0.3  # in the friction of all pipes together, and again in each material's
SHIFT_DOUBT = 4.0  # metres, in a head that was not logged, or in a setting that is wrong
_USUAL_THROTTLE, _THROTTLE_DOUBT = np.log(1e3), 3.0  # in the logarithm of its loss
THROTTLES = (2.0, 1e6)  # velocity heads. One that loses more is shut.
_MOST_SHIFT = 200.0


@dataclass(frozen=True, eq=False)
class Theory:
    """Its unknowns are each group's friction, then each throttle's loss, head and setting."""

    friction: Floats
    losses: Mapping[int, float] = field(default_factory=dict)
    head_shifts: Mapping[int, float] = field(default_factory=dict)
    setting_shifts: Mapping[int, float] = field(default_factory=dict)

    def adjustments(self, groups: Groups) -> Adjustments:
        roughness = groups.roughness(self.friction)
        return Adjustments(roughness, self.losses, self.head_shifts, self.setting_shifts)

    @property
    def throttled(self) -> list[int]:
        return [link for link, loss in self.losses.items() if loss != SHUT]

    @property
    def unknowns(self) -> Floats:
        losses = np.log([self.losses[link] for link in self.throttled])
        shifts = [*self.head_shifts.values(), *self.setting_shifts.values()]
        return np.concatenate([self.friction, losses, shifts])

    def with_unknowns(self, unknowns: Floats) -> "Theory":
        friction, losses, heads, settings = np.split(unknowns, np.cumsum(self._counts)[:-1])
        return Theory(
            friction,
            {**self.losses, **dict(zip(self.throttled, np.exp(losses).tolist(), strict=True))},
            dict(zip(self.head_shifts, heads.tolist(), strict=True)),
            dict(zip(self.setting_shifts, settings.tolist(), strict=True)),
        )

    def with_loss(self, link: int, loss: float) -> "Theory":
        return replace(self, losses={**self.losses, link: loss})

    def without_loss(self, link: int) -> "Theory":
        return replace(self, losses={k: v for k, v in self.losses.items() if k != link})

    @property
    def expected(self) -> Floats:
        return np.repeat([0.0, _USUAL_THROTTLE, 0.0, 0.0], self._counts)

    @property
    def doubts(self) -> Floats:
        return np.repeat([FRICTION_DOUBT, _THROTTLE_DOUBT, SHIFT_DOUBT, SHIFT_DOUBT], self._counts)

    def covariance(self, groups: Groups) -> Floats:
        """Of the unknowns, before any reading. Pipes of a town, and of a material, age alike."""
        found, shared = np.diag(self.doubts**2), SHARED_DOUBT * groups.kinships
        found[: len(groups), : len(groups)] += shared @ shared.T
        return found

    def bounds(self, groups: Groups) -> tuple[Floats, Floats]:
        shifts = -_MOST_SHIFT, _MOST_SHIFT
        others = np.array([np.log(THROTTLES), shifts, shifts])
        low, high = np.repeat(others, self._counts[1:], axis=0).T
        least, most = groups.bounds()
        return np.append(least, low), np.append(most, high)

    @property
    def _counts(self) -> list[int]:
        shifts = len(self.head_shifts), len(self.setting_shifts)
        return [len(self.friction), len(self.throttled), *shifts]
