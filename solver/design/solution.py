"""What a run finds. With its problem, it is all that is needed to make the result again."""

from dataclasses import dataclass, field

from solver.design.design import Design
from solver.progress import Event


@dataclass(frozen=True)
class Shortlist:
    """The accepted designs for one number of valves."""

    designs: list[Design] = field(default_factory=list)  # best first
    by_control: dict[str, Design] = field(default_factory=dict)  # the best one's valves
    refusals: list[str] = field(default_factory=list)  # why there are none, in words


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


@dataclass(frozen=True)
class Solution:
    shortlists: dict[int, Shortlist]  # by the most new valves allowed
    history: History
    is_verified: bool = False  # by this very code: not from a scenario file, or another version

    @property
    def designs(self) -> list[Design]:
        lists = self.shortlists.values()
        every = (design for each in lists for design in (*each.designs, *each.by_control.values()))
        return list(dict.fromkeys(every))
