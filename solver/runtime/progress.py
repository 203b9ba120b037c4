"""What a run tells its listener, and how it learns that it must stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

CUT_SHORT = (
    "the run was cut short"  # true of a stop and of the time limit; `stop_reason` says which
)
_OVERRUN = 0.05  # of the time limit, in which work that is in hand may finish
_FOR_A_FIRST_DESIGN = 10.0  # seconds that a run with a shorter limit may take, to have one at all
_AFTER_A_STOP = (5.0, 15.0)  # seconds for the search to wind up in, and for the checks
_GLANCE = 0.05  # seconds between asking whether to stop, where that is asked at every step


@dataclass(frozen=True)
class Event:
    """One step of a run. Only an `accepted` event's AZP comes from an EPANET replay."""

    kind: str  # phase, iteration or accepted
    phase: str
    seconds: float
    pipes: tuple[str, ...] = ()
    azp_m: float | None = None
    estimate_m: float | None = None  # the master problem's value, which is no bound
    closed: tuple[str, ...] = ()  # links, as boundary valves

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Event":
        azp, estimate = (stored[key] and float(stored[key]) for key in ("azp_m", "estimate_m"))
        kind, phase, pipes = str(stored["kind"]), str(stored["phase"]), map(str, stored["pipes"])
        return cls(
            kind,
            phase,
            float(stored["seconds"]),
            tuple(pipes),
            azp,
            estimate,
            tuple(map(str, stored.get("closed", ()))),
        )


class Progress:
    """The clock of one run. `reserve` is time past the limit that was set aside for its files."""

    def __init__(
        self,
        time_limit: float = float("inf"),
        listener: Callable[[Event], None] | None = None,
        stop_asked: Callable[[], bool] | None = None,
        spent: float = 0.0,
        reserve: float = 0.0,
        when_idle: Callable[[], None] = lambda: None,
    ) -> None:
        self.when_idle = when_idle  # what its owner has to do, while it waits for other work
        self.time_limit, self._reserve = time_limit, reserve
        self.stop_asked = stop_asked or (lambda: False)
        self.events: list[Event] = []
        self.cut_short = False
        self.to_tell_of_a_stop: list[Callable[[], None]] = []  # copies of the process
        self.best_inp = b""  # the best design accepted so far
        self.at_hand: tuple[tuple[float, ...], Any] | None = None  # see `keep`
        self._best_azp = self._stopped_at = math.inf
        self._asked_at = -math.inf
        self._listener = listener
        self._started = time.monotonic() - spent
        self._phase = ""

    @property
    def seconds(self) -> float:
        return self._elapsed

    def remaining(self, share: float = 1.0) -> float:
        return 0.0 if self.stop_asked() else max(share * self.time_limit - self.seconds, 0.0)

    def expired(self, share: float = 1.0) -> bool:
        """Whether that share of the time is gone. Ask only when there is work left to skip."""
        over = self.remaining(share) == 0
        self.cut_short |= over
        return over

    def lacks(self, seconds: float) -> bool:
        """Whether less time than that is left. For a first design, the reserve counts too."""
        seconds -= self._reserve * (self.at_hand is None)
        return self.expired(1 - seconds / max(self.time_limit, 1e-9))

    def is_late_for_a_first_design(self, share: float) -> bool:
        """Whether that share is gone of all the time that one may take."""
        is_late = self._elapsed > share * self._latest(has_design=False)
        self.cut_short |= is_late
        return is_late

    def may_search(self) -> bool:
        """After this the search is ended wherever it is."""
        is_in_time = self._elapsed < self._latest(self.at_hand is not None)
        return is_in_time and self._since_stop() < _AFTER_A_STOP[0]

    def may_check(self) -> bool:
        return self.seconds < self.time_limit and self._since_stop() < _AFTER_A_STOP[1]

    def keep(self, rank: tuple[float, ...], design: Any) -> None:
        """The answer if the search has to be ended, unless one of lower rank is at hand."""
        if self.at_hand is None or rank < self.at_hand[0]:
            self.at_hand = rank, design

    @property
    def _elapsed(self) -> float:
        return time.monotonic() - self._started

    def _latest(self, has_design: bool) -> float:
        least = 0.0 if has_design else _FOR_A_FIRST_DESIGN
        return max(self.time_limit + self._reserve, least) * (1 + _OVERRUN)

    def _since_stop(self) -> float:
        if (now := self._elapsed) > self._asked_at + _GLANCE:
            self._asked_at = now
            if self.stop_asked():
                self._stopped_at = min(self._stopped_at, now)
                told, self.to_tell_of_a_stop = self.to_tell_of_a_stop, []
                for tell in told:
                    tell()
        return now - self._stopped_at

    def uncounted(self, work: Callable[[], None]) -> None:
        """The clock stands still for it."""
        before = time.monotonic()
        work()
        self._started += time.monotonic() - before

    def aside(self) -> "Progress":
        """The same clock, for work that is not the search for the answer, and tells no one."""
        return Progress(self.time_limit, None, lambda: self.stop_asked(), self.seconds)

    def detach(self, stop_asked: Callable[[], bool]) -> None:
        """In a copy of the process, which must not call on the run's owner."""
        self._listener, self.stop_asked, self.when_idle = None, stop_asked, lambda: None
        self.to_tell_of_a_stop = []

    def adopt(self, events: list[Event], place: int, cut_short: bool) -> None:
        """A copy's events, put where they would be if it had been done first.

        The designs that it accepted stayed with it, so they must be accepted here again.
        """
        events = [each for each in events if each.kind != "accepted"]
        self.events[place:place] = events
        self.cut_short |= cut_short
        for each in events:
            if each.kind == "iteration" and self._listener:
                self._listener(each)

    def begin(self, phase: str) -> None:
        self._phase = phase
        self.report("phase")

    def accept(
        self, design_inp: bytes, pipes: tuple[str, ...], azp: float, closed: tuple[str, ...] = ()
    ) -> None:
        """EPANET has accepted a design. Only one that is better than any before is kept."""
        if azp < self._best_azp:
            self.best_inp, self._best_azp = design_inp, azp
            self.report("accepted", pipes, azp, closed=closed)

    def report(
        self,
        kind: str,
        pipes: tuple[str, ...] = (),
        azp: float | None = None,
        estimate: float | None = None,
        closed: tuple[str, ...] = (),
    ) -> None:
        azp = azp if azp is not None and math.isfinite(azp) else None
        event = Event(kind, self._phase, round(self.seconds, 2), pipes, azp, estimate, closed)
        self.events.append(event)
        if self._listener:
            self._listener(event)
