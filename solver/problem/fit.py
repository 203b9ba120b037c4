"""fit.json: how well a model agrees with its loggers, what was changed, and what is still unsure.

Errors are the model's pressure less the logger's, so a positive one is on the unsafe side.
"""

import json
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field, FiniteFloat

from solver.arrays import Floats, Ints
from solver.epanet.model import Model
from solver.inputs.readings.series import LeftOut
from solver.schema import Schema

FORMAT_VERSION = 1
MARK = b"; Calibrated by ValvePlan to readings"
SHUT_LOSS = 1e9  # stands for a shut link's, which JSON cannot write
FEW_OFFSETS = 0.34  # of the loggers. If more have one, the fault may well be the model's.
# The errors, in metres, and the share of readings that UK practice asks to be within each.
PRACTICE = {0.5: 0.85, 0.75: 0.95, 2.0: 1.0}


class Score(Schema):
    readings: int
    rms_m: float
    most_too_high_m: float
    # The share of readings within each of PRACTICE's errors.
    within: list[FiniteFloat] = Field(min_length=3, max_length=3)

    @classmethod
    def of(cls, errors: Floats) -> "Score":
        errors = errors[np.isfinite(errors)]
        return cls(
            readings=len(errors),
            rms_m=round(float(np.sqrt(np.mean(errors**2))), 3),
            most_too_high_m=round(float(errors.max()), 3),
            within=[round(float(np.mean(np.abs(errors) <= limit)), 3) for limit in PRACTICE],
        )

    @property
    def meets_practice(self) -> bool:
        return all(np.array(self.within) >= list(PRACTICE.values()))


class Change(Schema):
    """Roughness is in the file's units, and a loss is in velocity heads."""

    links: list[str]
    quantity: Literal["roughness", "loss"]
    before: float
    after: float
    effect_m: float  # the most that it moves any logger
    loggers: list[str] = Field(min_length=1)  # those that it moves most
    group: int | None = None  # changes of roughness that share one were fitted together
    likely: list[float] | None = None  # the range that has nine chances in ten of the truth
    or_links: list[str] = Field(default=[])  # a fault at one of these would do about as well
    rms_m: tuple[float, float] | None = None  # of the best fit without a fault, and with it

    @property
    def is_shut(self) -> bool:
        return self.quantity == "loss" and self.after >= SHUT_LOSS


class Level(Schema):
    """A reservoir's mean head, a tank's first head, or a PRV's setting, that was changed."""

    id: str
    kind: Literal["reservoir", "tank", "PRV"]
    before_m: float
    after_m: float
    is_logged: bool  # if not, it was fitted to the pressures


class District(Schema):
    """A part of the network that meters enclose."""

    junction: str  # one of its own
    junctions: int
    demand_factor: float  # on the model's, over a typical day


class Logger(Schema):
    name: str
    junction: str
    readings: int
    rms_before_m: float
    rms_after_m: float
    mean_before_m: float
    mean_after_m: float
    rms_left_out_m: float
    offset_m: float | None  # how much too high it reads at all hours, if that is beyond doubt


class NextLogger(Schema):
    junction: str
    allowance_m: float


class FitSummary(Schema):
    """The part of fit.json that result.json repeats."""

    start: str
    end: str
    before: Score
    after: Score
    after_less_offsets: Score
    left_out: Score
    later_days: Score | None  # fitted to the earlier days alone, and scored on the rest
    median_allowance_m: float
    largest_allowance_m: float
    busiest_hour_factor: FiniteFloat | None  # the busiest logged hour's demand, over the model's
    loggers: list[Logger] = Field(min_length=1)
    changes: list[Change]
    is_steady: bool = False  # demand hardly changed, so an offset may be friction or a fault


class Fit(FitSummary):
    levels: list[Level]
    districts: list[District]
    allowance_m: dict[str, FiniteFloat]
    allowance_widened_by: float  # so that it would have covered the loggers that were left out
    next_logger: NextLogger | None
    unused_readings: list[LeftOut]
    notes: list[str]

    def is_of(self, model: Model) -> bool:
        """For one that was stored."""
        junctions = set(model.node_ids[: model.junctions])
        named = {each.junction for each in self.loggers}
        named |= {self.next_logger.junction} if self.next_logger else set()
        links = model.link_index.keys()
        has_links = all(each.links and links >= set(each.links) for each in self.changes)
        return has_links and junctions >= named and junctions == set(self.allowance_m)

    def as_json(self) -> bytes:
        return json.dumps({"format_version": FORMAT_VERSION} | self.model_dump(), indent=1).encode()

    @property
    def summary(self) -> FitSummary:
        return FitSummary(**{name: getattr(self, name) for name in FitSummary.model_fields})


class Traces(Schema):
    """Pressures in metres, by logger and then by time. One that was not read is null."""

    time: list[int]  # seconds from 1970-01-01 00:00, on the local clock
    measured: list[list[float | None]]
    before: list[list[float | None]] = Field(default=[])  # in the model as it was given
    after: list[list[float | None]]

    @classmethod
    def of(cls, time: Ints, **pressures: Floats) -> "Traces":
        """From (time, logger) arrays."""
        lists = {
            name: np.ma.masked_invalid(each.round(3)).T.tolist() for name, each in pressures.items()
        }
        return cls(time=time.tolist(), **lists)

    def to_draw(self, values: list[float | None]) -> tuple[Any, Floats]:
        """One logger's times and values, with a break where days are skipped."""
        time = np.array(self.time)
        breaks = 1 + np.flatnonzero(np.diff(time) > 3 * np.median(np.diff(time)))
        drawn = np.insert(np.array(values, float), breaks, np.nan)
        return np.insert(time, breaks, time[breaks - 1]).astype("datetime64[s]"), drawn


@dataclass(frozen=True, eq=False)
class Calibration:
    name: str  # of the model's file
    model: Model
    inp: bytes
    fit: Fit
    traces: Traces


def is_marked(text: bytes) -> bool:
    """Whether a model says that it was calibrated. A design may have a warning above that."""
    return MARK in text[:1000]
