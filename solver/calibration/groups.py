"""Pipes that are likely to have aged alike, and the roughness that a pipe may plausibly have."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats, Ints
from solver.epanet.model import Model

_BORES = (0.065, 0.09, 0.125, 0.175, 0.275, 0.45)  # metres, between the usual sizes
# A pipe's roughness is all that a model says of its material and age. Where it has more values
# than the first of these, they are put into as many classes as the second.
_MOST_CLASSES, _RANGES = 24, 6
_MILLIMETRE = 1e-3
# The smoothest and the roughest. Darcy-Weisbach's are in metres.
_PLAUSIBLE = {
    "Hazen-Williams": (160.0, 40.0),
    "Darcy-Weisbach": (0.0015 * _MILLIMETRE, 20 * _MILLIMETRE),
    "Chezy-Manning": (0.008, 0.035),
}
# A pipe that the model has as very rough already stands for a narrowed bore, and may be narrower.
_MAY_ALWAYS_AGE = np.log(2)
# Friction goes about as (height + this) to that power, in mains at their usual speeds.
_SMOOTH_HEIGHT, _HEIGHT_POWER = 0.05 * _MILLIMETRE, 1 / 4.5


@dataclass(frozen=True, eq=False)
class Groups:
    """A group's unknown is the logarithm of the factor on its pipes' friction, under any law."""

    model: Model
    of_link: Ints  # −1 for a link that is no pipe
    material: Ints  # by group

    @classmethod
    def of(cls, model: Model) -> "Groups":
        roughness = model.roughness[model.is_pipe]
        values, kind = np.unique(roughness, return_inverse=True)
        if len(values) > _MOST_CLASSES:
            cuts = np.quantile(roughness, np.arange(1, _RANGES) / _RANGES)
            kind = np.searchsorted(np.unique(cuts), roughness)
        bore = np.searchsorted(_BORES, model.diameter[model.is_pipe])
        of_link = np.full(len(model.link_ids), -1)
        keys, of_link[model.is_pipe] = np.unique(bore * _MOST_CLASSES + kind, return_inverse=True)
        return cls(model, of_link, keys % _MOST_CLASSES)

    def __len__(self) -> int:
        return int(self.of_link.max()) + 1

    @property
    def members(self) -> csr_array:
        """(link, group)."""
        pipes = np.flatnonzero(self.of_link >= 0)
        entries = np.ones(len(pipes)), (pipes, self.of_link[pipes])
        return csr_array(entries, shape=(len(self.of_link), len(self)))

    @property
    def kinships(self) -> Floats:
        """(group, kin): 1 for all groups together, and then for those of each material."""
        return np.column_stack([np.ones(len(self)), np.eye(_MOST_CLASSES)[self.material]])

    def roughness(self, unknowns: Floats) -> Floats:
        """By link."""
        own, change = self.model.roughness, unknowns[self.of_link]
        found = self._roughness_at(self._friction_of(own) + np.clip(change, *self._room))
        return np.where(self.model.is_pipe & (np.clip(change, *self._room) != 0), found, own)

    def bounds(self) -> tuple[Floats, Floats]:
        """Of each unknown: where the last of its pipes reaches the end of its range."""
        pipes, (least, most) = self.of_link >= 0, self._room
        low, high = np.full(len(self), -1e-6), np.full(len(self), 1e-6)
        np.minimum.at(low, self.of_link[pipes], least[pipes])
        np.maximum.at(high, self.of_link[pipes], most[pipes])
        return low, high

    @cached_property
    def _room(self) -> tuple[Floats, Floats]:
        """By link: how far the logarithm of its friction may fall, and rise."""
        own = self._friction_of(self.model.roughness)
        smoothest, roughest = self._friction_of(np.array(self._plausible))
        return np.minimum(smoothest - own, 0), np.maximum(roughest - own, _MAY_ALWAYS_AGE)

    @property
    def _height_unit(self) -> float:
        return _MILLIMETRE * self.model.units.of("length")[1]

    @property
    def _plausible(self) -> tuple[float, float]:
        smoothest, roughest = _PLAUSIBLE[self.model.headloss_law]
        unit = self._height_unit if self.model.headloss_law == "Darcy-Weisbach" else 1.0
        return smoothest / unit, roughest / unit

    @property
    def _power_law(self) -> tuple[float, float]:
        """Friction goes as (roughness + the first) to the power of the second."""
        return {
            "Hazen-Williams": (0.0, -1.852),
            "Darcy-Weisbach": (_SMOOTH_HEIGHT / self._height_unit, _HEIGHT_POWER),
            "Chezy-Manning": (0.0, 2.0),
        }[self.model.headloss_law]

    def _friction_of(self, roughness: Floats) -> Floats:
        added, power = self._power_law
        return power * np.log(np.maximum(roughness + added, 1e-9))

    def _roughness_at(self, friction: Floats) -> Floats:
        added, power = self._power_law
        return np.exp(friction / power) - added
