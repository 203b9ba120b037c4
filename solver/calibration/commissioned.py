"""What the loggers show of a scheme that has been built. It is a part of result.json."""

from typing import Literal, NamedTuple

from pydantic import Field

from solver.inputs.readings.series import LeftOut
from solver.problem.fit import Score, Traces
from solver.schema import Schema


class Watched(Schema):
    """A logger. Errors are the model's pressure less its own."""

    name: str
    junction: str
    rms_m: float
    mean_m: float
    lowest_m: float
    minimum_m: float | None  # what that junction must keep, if it is a customer

    @property
    def is_short(self) -> bool:
        return self.minimum_m is not None and self.lowest_m < self.minimum_m - 0.1


class Holding(Schema):
    """How far a valve's outlet was above its setting, while it should have been regulating."""

    valve: str
    holds: bool | None
    loggers: list[str]
    # Why that is null. It may never regulate, by design or because another valve is set too high.
    unknown: Literal["not logged", "idle", "overridden"] | None = None
    is_at_outlet: bool = False  # or else its outlet is inferred from loggers in its zone
    usual_m: float | None = None
    range_m: list[float] | None = None  # of the medians of each hour of the day
    worst_hour: int | None = None


class Night(Schema):
    hour: int
    before_m3s: float | None
    after_m3s: float
    before_is: Literal["logged", "given", "calibrated", "unknown"]
    use_m3s: float  # what customers take of it
    azp_before_m: float
    azp_after_m: float
    n1: float | None
    saved_m3_a_day: float | None  # of leakage, from the night flow and that N1
    metered_m3_a_day: float | None  # the fall in all that flows in, customers' use included


class Trimmed(Schema):
    """Settings are from the start of the day to each change, in seconds and metres."""

    valve: str
    now: list[tuple[int, float]]
    trimmed: list[tuple[int, float]]


class Trim(Schema):
    outcome: Literal["lower", "raise", "none", "not found", "not tried"]
    azp_m: float | None = None
    valves: list[Trimmed] = Field(default=[])


class Commissioned(Schema):
    start: str  # of the readings with the scheme at work
    end: str
    has_before: bool  # earlier readings show the network without it
    score: Score
    loggers: list[Watched]
    valves: list[Holding]
    night: Night | None  # null unless meters enclose the zone
    trim: Trim
    traces: Traces
    unused_readings: list[LeftOut]
    notes: list[str]

    @property
    def faults(self) -> list[str]:
        """The valves that do not hold their settings."""
        return [each.valve for each in self.valves if each.holds is False]

    @property
    def short(self) -> list[str]:
        """The junctions that were logged below their minimum."""
        return [each.junction for each in self.loggers if each.is_short]


class Measured(NamedTuple):
    outcome: Commissioned  # with no trim yet
    allowances: dict[str, float]  # by junction, now that the scheme's own flows have been logged
