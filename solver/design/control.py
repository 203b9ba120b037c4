"""How a valve's outlet setting changes through the day. The kinds are in `controls`."""

import math
import zlib
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from solver.arrays import Floats, Ints
from solver.epanet.model import Model
from solver.units import DAY

SHORTEST_PERIOD = 900
_ON_A_STEP = 1e-4  # metres
_LONGEST_IN_STEP = 3600  # a period is made no longer, just to end where a pattern changes
Curve = tuple[tuple[float, float], ...]  # flows and outlets: linear between them, flat beyond


def rounded(settings: Floats, step: float) -> Floats:
    """Up to a multiple of the step, if there is one. None is negative."""
    if not step:
        return settings.clip(0).round(4)
    return (step * np.ceil((settings - _ON_A_STEP) / step).clip(0)).round(9) + 0.0


@dataclass(frozen=True)
class Periods:
    """The parts of the day in which a setting stays the same, counted from the model's start."""

    length: int
    count: int
    lead: int  # how long before the model's start the first one began

    @classmethod
    def of(cls, model: Model, on_the_quarter_hour: bool = False) -> "Periods":
        step = max(model.pattern_step, 1)
        length = min(step * math.ceil(SHORTEST_PERIOD / step), DAY)
        lead = model.pattern_start % step % length
        if not model.duration or lead % max(model.hydraulic_step, 1):
            lead = 0  # a control between EPANET's own steps would change the demand that it sees
        if on_the_quarter_hour:
            both = math.lcm(step, SHORTEST_PERIOD)
            length = both if both <= _LONGEST_IN_STEP else length - length % SHORTEST_PERIOD
            if model.duration:
                lead = (lead + (model.start_clock - lead) % SHORTEST_PERIOD) % length
        return cls(length, max(math.ceil(min(model.duration + lead, DAY) / length), 1), lead)

    @property
    def starts(self) -> Ints:
        return np.arange(self.count) * self.length - self.lead

    def at(self, time: Ints) -> Ints:
        return np.minimum((time + self.lead) % DAY // self.length, self.count - 1)


@dataclass(frozen=True)
class Control(ABC):
    """One valve's settings. A kind of control says which times of day must share one."""

    kind: ClassVar[str]
    stand_ins: ClassVar[tuple[str, ...]] = ("fixed",)  # kinds whose settings it can always give
    follows_flow: ClassVar[bool] = False  # it has a curve, and its schedule is only a record
    # Each change, in seconds from the model's start, with the outlet pressure in metres from then.
    schedule: tuple[tuple[int, float], ...]

    @classmethod
    def by_period(cls, periods: Periods, settings: Floats) -> Self:
        changes = np.append(True, settings[1:] != settings[:-1])
        starts, outlets = periods.starts[changes].tolist(), settings[changes].tolist()
        return cls(tuple(zip(starts, outlets, strict=True)))

    @property
    def curve(self) -> Curve:
        """That of a valve which follows its own flow. Others have none."""
        return ()

    @property
    def changes(self) -> bool:
        return len({outlet for _, outlet in self.curve or self.schedule}) > 1

    @property
    def fingerprint(self) -> str:
        """Of its settings by time. Files carry it, so that a change to them can be noticed."""
        outlets = [round(outlet * 100) for _, outlet in self.schedule]
        changes = [
            (int(start) % DAY, outlets[k])
            for k, (start, _) in enumerate(self.schedule)
            if outlets[k] != outlets[k - 1]
        ]
        return f"r{zlib.crc32(repr(sorted(changes) or outlets[0]).encode()):08x}"

    def lowered(self, metres: float) -> Self:
        """Its schedule, that much lower."""
        return replace(self, schedule=tuple((t, max(s - metres, 0.0)) for t, s in self.schedule))

    @property
    def is_sound(self) -> bool:
        """The changes are in order within one day, and no setting is negative."""
        starts, outlets = np.array(self.schedule).T
        in_order = (np.diff(starts, append=starts[0] + DAY) > 0).all()
        return bool(in_order and (np.isfinite(outlets) & (outlets >= 0)).all())

    def at(self, time: Ints) -> Floats:
        """The setting in force at each time. The schedule repeats daily."""
        starts, outlets = np.array(self.schedule).T
        return outlets[np.searchsorted(starts, (time - starts[0]) % DAY + starts[0], "right") - 1]

    @staticmethod
    @abstractmethod
    def period_groups(needed: Floats, importance: Floats) -> Ints:
        """For final settings: each period's group, numbered from 0. A group shares a setting.

        `needed` is (valve, period), the lowest setting that would do; `importance` is by valve.
        """

    @staticmethod
    @abstractmethod
    def step_groups(demand: Floats, mean_demand: float) -> Ints | None:
        """For the search: each sampled step's group, from its demand, or None if none share."""
