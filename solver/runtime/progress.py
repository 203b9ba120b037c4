"""What a run tells its listener, and how it learns that it must stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

CUT_SHORT = (
    "the run was cut short"  # true of a stop and of the time limit; `stop_reason` says which
)
FOR_EXTRAS = 0.85  # of the time limit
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
    ) -> None:
        self.time_limit, self._reserve = time_limit, reserve
        self.stop_asked = stop_asked or (lambda: False)
        self.events: list[Event] = []
        self.cut_short = False
        self.best_inp = b""  # the best design accepted so far
        self.has_design = False  # even one that has not been through every fire
        self._best_azp = self._stopped_at = math.inf
        self._asked_at = -math.inf
        self._listener = listener
        self._started = time.monotonic() - spent
        self._phase = ""

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def remaining(self, share: float = 1.0) -> float:
        return 0.0 if self.stop_asked() else max(share * self.time_limit - self.seconds, 0.0)

    def expired(self, share: float = 1.0) -> bool:
        """Whether that share of the time is gone. Ask only when there is work left to skip."""
        over = self.remaining(share) == 0
        self.cut_short |= over
        return over

    def may_search(self) -> bool:
        """After this the search is ended wherever it is."""
        least = 0.0 if self.has_design else _FOR_A_FIRST_DESIGN
        is_in_time = self.seconds < max(self.time_limit + self._reserve, least) * (1 + _OVERRUN)
        return is_in_time and self._since_stop() < _AFTER_A_STOP[0]

    def may_add_extras(self) -> bool:
        """Work beside the answer is ended sooner, so that the answer's own checks have time."""
        return self.seconds < FOR_EXTRAS * self.time_limit and self.may_search()

    def may_check(self) -> bool:
        return self.seconds < self.time_limit and self._since_stop() < _AFTER_A_STOP[1]

    def _since_stop(self) -> float:
        if (now := self.seconds) > self._asked_at + _GLANCE:
            self._asked_at = now
            if self.stop_asked():
                self._stopped_at = min(self._stopped_at, now)
        return now - self._stopped_at

    def uncounted(self, work: Callable[[], None]) -> None:
        """The clock stands still for it."""
        before = time.monotonic()
        work()
        self._started += time.monotonic() - before

    def aside(self) -> "Progress":
        """The same clock, for work that is not the search for the answer, and tells no one."""
        return Progress(self.time_limit, None, lambda: self.stop_asked(), self.seconds)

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
