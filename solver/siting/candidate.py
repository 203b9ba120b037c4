"""One set of sites, on its way from an estimate to a verified design."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import partial

from solver.design.design import Design
from solver.problem.candidates import Placement
from solver.problem.problem import Problem
from solver.problem.violation import Kind, Violation
from solver.tuning.building import NO_BULK, Bulk, Site
from solver.tuning.loop import Tuned
from solver.tuning.repair import Finding
from solver.tuning.start import Start, resumed
from solver.tuning.trial import Trial
from solver.verify.fires import FireCheck


class Stage(IntEnum):
    REFUSED = 0
    PROPOSED = 1  # or sent back to be repaired
    TUNED = 2
    CHECKED = 3  # for the model's whole duration, and in the likeliest fires
    VERIFIED = 4


@dataclass(frozen=True, eq=False)
class Candidate:
    key: object  # the same for candidates that would be tuned to the same design
    start: Callable[[], Start | None]
    control: str
    estimate: float  # the AZP that is expected of it
    estimator: str = ""  # what made that estimate. The pool learns how far each one is out.
    placement: Placement = ()  # unless it starts from another design
    stage: Stage = Stage.PROPOSED
    trial: Trial | None = None
    fires: FireCheck = field(default_factory=FireCheck)  # those that have been tried on it
    before_repair: Trial | None = None  # the design that failed a check, until it is repaired
    replays: int = 0  # that its last tuning took
    refusal: list[Violation] = field(default_factory=list)
    blocking: list[str] = field(default_factory=list)  # links that a case needs to run backwards
    given_up: dict[Site, Kind] = field(default_factory=dict)  # sites that cannot be built, and why
    bulk: Bulk = NO_BULK  # of its new valves, once it has been checked in service

    @property
    def design(self) -> Design:
        """It is empty until the candidate has been tuned."""
        return self.trial.design if self.trial else Design()

    @property
    def parts(self) -> tuple[int, int, int]:
        """How many new PRVs, controllers and closures it has, which is the dearest first."""
        design = self.design
        return len(design.new_pipes), len(design.with_controllers), len(design.closures)

    def after_tuning(self, tuned: Tuned) -> "Candidate":
        return replace(
            self,
            stage=Stage.TUNED if tuned.best else Stage.REFUSED,
            trial=tuned.best,
            before_repair=None,
            replays=tuned.replays,
            refusal=tuned.refusal,
            blocking=tuned.blocking,
        )

    def after_check(self, problem: Problem, finding: Finding) -> "Candidate":
        if finding.repair and self.trial:
            start = partial(resumed, problem, self.trial, finding.repair)
            return replace(
                self, start=start, stage=Stage.PROPOSED, trial=None, before_repair=self.trial
            )
        if finding.refusal:
            return replace(
                self,
                stage=Stage.REFUSED,
                trial=None,
                refusal=finding.refusal,
                given_up=finding.given_up,
            )
        stage = Stage.VERIFIED if finding.is_complete else Stage.CHECKED
        return replace(self, stage=stage, fires=finding.fires, bulk=finding.bulk)


@dataclass(frozen=True)
class Proposal:
    """Some candidates. The best is tuned if it promises a gain, and more as `effort` allows."""

    candidates: list[Candidate]
    effort: float = 0.0  # as a share of the budget for tuning
