"""What a run finds. With its problem, it is all that is needed to make the result again."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from solver.design.design import Design
from solver.problem.problem import Problem
from solver.runtime.progress import Event, Progress
from solver.siting.pool import Answer, SearchReport
from solver.verify.fires import FireCheck

Improvement = Literal["best-settings", "best-scheme"]


@dataclass(frozen=True)
class Limit:
    """A junction's minimum in one case of service."""

    case: str
    junction: str
    time: int
    hydrant: str  # empty, except in a fire


@dataclass(frozen=True)
class Relaxed:
    """A limit that binds, and the same valves as set with its junction waived."""

    limit: Limit
    design: Design | None  # none if they would still gain nothing
    is_known: bool = True  # or else time ran out


Easing = Literal["flow-modulated", "reserve", "waived", "no fires"]
OFFERED_RESERVE = 0.1


@dataclass(frozen=True)
class BuyBack:
    """One way to a greater saving in service, and the best design that was found that way."""

    easing: Easing
    design: Design | None  # none if nothing was gained
    waived: tuple[str, ...] = ()  # hydrants
    is_known: bool = True  # or else time ran out

    def changes(self, waived_already: tuple[str, ...]) -> dict[str, Any]:
        """To the options."""
        changes: dict[Easing, dict[str, Any]] = {
            "flow-modulated": {"control": "flow-modulated"},
            "reserve": {"fire_reserve": OFFERED_RESERVE},
            "waived": {"waive": [*waived_already, *self.waived]},
            "no fires": {"no_fires": True},
        }
        return changes[self.easing]


@dataclass(frozen=True)
class Shortlist:
    """The accepted designs for one number of valves."""

    designs: list[Design] = field(default_factory=list)  # best first
    by_control: dict[str, Design] = field(default_factory=dict)  # the best one's valves
    refusals: list[str] = field(default_factory=list)  # why there are none, in words
    # In service, and never handed out: they show what it costs.
    relaxed: list[Relaxed] = field(default_factory=list)
    for_normal_day: Design | None = None
    buy_backs: list[BuyBack] = field(default_factory=list)
    # Where the analyst's own scheme is checked: what was found to set beside it.
    improved: dict[Improvement, Design] = field(default_factory=dict)
    # Where a design both retunes and builds: the best that retuning gives with nothing built.
    # It is empty if that is nothing, and none if it was not looked for.
    retuning_alone: Design | None = None

    @classmethod
    def of(cls, answer: Answer) -> "Shortlist":
        return cls([trial.design for trial in answer.trials], refusals=answer.refusals)

    def named(self, name_of: Mapping[str, str]) -> "Shortlist":
        return replace(
            self,
            designs=[each.named(name_of) for each in self.designs],
            by_control={kind: each.named(name_of) for kind, each in self.by_control.items()},
            improved={step: each.named(name_of) for step, each in self.improved.items()},
        )


@dataclass(frozen=True, kw_only=True)
class History:
    """How the run went."""

    events: list[Event]
    stop_reason: str
    cut_short: bool
    stopped: bool  # by its user, so asking again is worth another run
    links_before: int
    links_after: int
    fit_error_m: float | None
    seconds: float

    @classmethod
    def of(cls, problem: Problem, report: SearchReport, progress: Progress) -> "History":
        """Sum up a run that has ended."""
        reason, stopped = " ".join(report.reasons), progress.stop_asked()
        if progress.cut_short:
            cause = "It was stopped" if stopped else "The time limit cut in"
            reason = f"{cause} before the search was done."
            if progress.has_design:
                reason += " The best design so far was kept."
        links = len(problem.network.links)
        return cls(
            events=list(progress.events),
            stop_reason=reason,
            cut_short=progress.cut_short,
            stopped=stopped,
            links_before=links,
            links_after=report.reduced_links,
            fit_error_m=report.fit_error_m,
            seconds=progress.seconds,
        )


@dataclass(frozen=True)
class Solution:
    shortlists: dict[int, Shortlist]  # by the most new valves allowed
    history: History
    is_verified: bool = False  # by this very code: not from a scenario file, or another version
    # The fires that each design has been through. They are never stored.
    fires: Mapping[Design, FireCheck] = field(default_factory=dict)

    def named(self, name_of: Mapping[str, str]) -> "Solution":
        return replace(self, shortlists={n: s.named(name_of) for n, s in self.shortlists.items()})

    @property
    def designs(self) -> list[Design]:
        lists = self.shortlists.values()
        every = (design for each in lists for design in (*each.designs, *each.by_control.values()))
        return list(dict.fromkeys(every))
