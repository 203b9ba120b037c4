"""What a run tells its listener, and how it learns that it must stop."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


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
    """The clock of one run."""

    def __init__(
        self,
        time_limit: float = float("inf"),
        listener: Callable[[Event], None] | None = None,
        stop_asked: Callable[[], bool] | None = None,
        spent: float = 0.0,
    ) -> None:
        self.time_limit = time_limit
        self.stop_asked = stop_asked or (lambda: False)
        self.events: list[Event] = []
        self.cut_short = False
        self.best_inp = b""  # the best design accepted so far
        self._best_azp = math.inf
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

    def aside(self) -> "Progress":
        """The same clock, for work that is not the search for the answer, and tells no one."""
        return Progress(self.time_limit, None, self.stop_asked, self.seconds)

    def detach(self, stop_asked: Callable[[], bool]) -> None:
        """In a copy of the process, which must not call on the run's owner."""
        self._listener, self.stop_asked = None, stop_asked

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
