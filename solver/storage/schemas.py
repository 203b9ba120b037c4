"""Every stored JSON file.

These are apart from the solver's own types, so that those can change without changing a file.
"""

import json
from dataclasses import fields, replace
from enum import StrEnum
from pathlib import Path
from typing import Any, Self, TypeVar

from pydantic import Field, ValidationError

from solver.design.stored import StoredAction, StoredDesign, from_stored, to_stored
from solver.economics.case import BusinessCase
from solver.metrics.outages import Outage
from solver.metrics.sources import Supply
from solver.result.sites import Site
from solver.result.summary import FORMAT_VERSION as RESULT_VERSION
from solver.result.summary import Summary, WrittenEvent
from solver.runtime.errors import DamagedError, InputError
from solver.runtime.files import write_atomically
from solver.runtime.progress import Event
from solver.schema import Schema
from solver.storage import damage, format_2
from solver.variants.solution import (
    BuyBack,
    Easing,
    History,
    Improvement,
    Limit,
    Relaxed,
    Shortlist,
    Solution,
)

FORMAT_VERSION = 3
File = TypeVar("File", bound=Schema)


class StoredNetwork(Schema):
    """network.json"""

    id: str
    name: str
    owner: str
    digest: str
    example: str
    fit: str = ""  # the digest of its fit.json, if it is a calibrated model


class Origin(Schema):
    """Where a what-if came from."""

    parent: str  # a scenario's id
    kind: str
    words: str  # with no figure, which would have a unit


class StoredScenario(Schema):
    """scenario.json. Every option is stored, so that a later change of default leaves it alone."""

    id: str
    name: str
    owner: str
    network: str
    options: dict[str, Any]
    created: float
    origin: Origin | None = None
    readings: str = ""  # the digest of its readings.zip, if it checks a built scheme


class RunState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    CANCELLED = "cancelled"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


class Status(Schema):
    """status.json"""

    state: RunState
    message: str = ""
    since: float = 0.0

    @property
    def active(self) -> bool:
        return self.state in (RunState.QUEUED, RunState.RUNNING)


class StoredEvents(Schema):
    """events.json, while a run goes on."""

    events: list[WrittenEvent]

    def to_events(self) -> list[Event]:
        return [Event.from_json(dict(event)) for event in self.events]


class StoredHistory(StoredEvents):
    """The part of designs.json that format 1's plan.json has too."""

    stop_reason: str
    cut_short: bool
    stopped: bool
    links_before: int
    links_after: int
    fit_error_m: float | None
    seconds: float

    def to_history(self) -> History:
        values = {field.name: getattr(self, field.name) for field in fields(History)}
        return replace(History(**values), events=self.to_events())


class StoredRelaxed(Schema):
    case: str
    junction: str
    time: int
    hydrant: str
    design: StoredDesign | None
    is_known: bool

    @classmethod
    def of(cls, relaxed: Relaxed) -> Self:
        design = to_stored(relaxed.design) if relaxed.design else None
        return cls(**vars(relaxed.limit), design=design, is_known=relaxed.is_known)

    def to_relaxed(self) -> Relaxed:
        limit = Limit(self.case, self.junction, self.time, self.hydrant)
        return Relaxed(limit, from_stored(self.design) if self.design else None, self.is_known)


class StoredBuyBack(Schema):
    easing: Easing
    design: StoredDesign | None
    waived: list[str]
    is_known: bool

    @classmethod
    def of(cls, way: BuyBack) -> Self:
        return cls.model_validate(vars(way) | {"design": way.design and to_stored(way.design)})

    def to_buy_back(self) -> BuyBack:
        design = from_stored(self.design) if self.design else None
        return BuyBack(self.easing, design, tuple(self.waived), self.is_known)


class StoredShortlist(Schema):
    designs: list[StoredDesign]
    by_control: dict[str, StoredDesign]
    refusals: list[str]
    relaxed: list[StoredRelaxed] = Field(default=[], max_length=20)
    for_normal_day: StoredDesign | None = None
    buy_backs: list[StoredBuyBack] = Field(default=[], max_length=20)
    improved: dict[Improvement, StoredDesign] = Field(default={})
    retuning_alone: list[StoredAction] | None = None

    @classmethod
    def of(cls, shortlist: Shortlist) -> Self:
        plain, alone = shortlist.for_normal_day, shortlist.retuning_alone
        return cls(
            designs=list(map(to_stored, shortlist.designs)),
            by_control={kind: to_stored(design) for kind, design in shortlist.by_control.items()},
            refusals=shortlist.refusals,
            relaxed=list(map(StoredRelaxed.of, shortlist.relaxed)),
            for_normal_day=to_stored(plain) if plain else None,
            buy_backs=list(map(StoredBuyBack.of, shortlist.buy_backs)),
            improved={name: to_stored(design) for name, design in shortlist.improved.items()},
            retuning_alone=None if alone is None else to_stored(alone),
        )

    def to_shortlist(self) -> Shortlist:
        return Shortlist(
            list(map(from_stored, self.designs)),
            {kind: from_stored(stored) for kind, stored in self.by_control.items()},
            self.refusals,
            [each.to_relaxed() for each in self.relaxed],
            from_stored(self.for_normal_day) if self.for_normal_day else None,
            [each.to_buy_back() for each in self.buy_backs],
            {name: from_stored(stored) for name, stored in self.improved.items()},
            None if self.retuning_alone is None else from_stored(self.retuning_alone),
        )


class StoredSolution(StoredHistory):
    shortlists: dict[int, StoredShortlist]

    @classmethod
    def of(cls, solution: Solution) -> Self:
        shortlists = {n: StoredShortlist.of(each) for n, each in solution.shortlists.items()}
        history = vars(solution.history) | {"events": list(map(vars, solution.history.events))}
        return cls.model_validate(history | {"shortlists": shortlists})

    def to_solution(self) -> Solution:
        shortlists = {count: each.to_shortlist() for count, each in self.shortlists.items()}
        return Solution(shortlists, self.to_history())


class DesignsFile(StoredSolution):
    """designs.json"""

    verified_by: str = ""  # the digest of the source that found them, if that was in this store


class StoredSummary(Summary):
    """result.json. The first release lacked the first three: see `format_1.completed`."""

    supply: Supply | None = None
    business_case: BusinessCase | None = None
    sites: list[Site] | None = None
    outages: list[Outage] = Field(default=[])
    put_forward: "StoredSummary | None" = None


class Checksums(Schema):
    """checksums.json: of each .inp file that a run made, by its path in the scenario's folder."""

    sha256: dict[str, str]


class StoredSweepPart(Schema):
    """part-N.json: one size of a sweep, which lasts only while workers share it."""

    deadline: float
    shortlist: StoredShortlist | None = None  # once it is done
    cut_short: bool = False


def encode(content: Schema) -> bytes:
    return json.dumps({"format_version": FORMAT_VERSION} | content.model_dump()).encode()


def decode(data: bytes, schema: type[File], name: str) -> File:
    """Any format up to today's. `name` is what to call the file if it is damaged."""
    try:
        content = json.loads(data)
        latest = RESULT_VERSION if schema is StoredSummary else FORMAT_VERSION
        if content["format_version"] < latest:
            upgrade = format_2.upgraded_summary if schema is StoredSummary else format_2.upgraded
            content = upgrade(content)
        if content["format_version"] <= latest:
            return schema.model_validate(content)
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise DamagedError(f"{name} is damaged, at {place:.80}.") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        raise DamagedError(f"{name} is damaged.") from None
    raise InputError("This was saved by a later ValvePlan. Upgrade to open it.")


def write(path: Path, content: Schema) -> None:
    write_atomically(path, encode(content))


def read(path: Path, schema: type[File]) -> File | None:
    """None if it is not there. A damaged file is set aside, and so raises only once."""
    if (data := damage.stored_bytes(path)) is None:
        return None
    try:
        return decode(data, schema, "it")
    except DamagedError:
        raise damage.set_aside(path, "it does not fit its format") from None
