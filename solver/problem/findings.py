"""What either method hands on to final settings."""

import math
from dataclasses import dataclass

from solver.design.solution import History
from solver.problem.candidates import Placement
from solver.runtime.progress import Progress

Leads = dict[int, list[Placement]]  # by number of new valves: placements, the best first


@dataclass(frozen=True)
class Findings:
    leads: Leads
    stop_reason: str
    links_before: int  # and after reduction
    links_after: int
    fit_error_m: float | None = None
    promised_azp: float = math.inf  # the lowest estimate, even of a placement that EPANET refused
    azp_with_one_fewer: float = math.inf  # likewise an estimate

    def history(self, progress: Progress) -> History:
        """Of the whole run, once it has ended."""
        reason, stopped = self.stop_reason, progress.stop_asked()
        if progress.cut_short:
            cause = "It was stopped" if stopped else "The time limit cut in"
            reason = f"{cause} before the search was done."
            if progress.at_hand is not None:
                reason += " The best design so far was kept."
        return History(
            events=list(progress.events),
            stop_reason=reason,
            cut_short=progress.cut_short,
            stopped=stopped,
            links_before=self.links_before,
            links_after=self.links_after,
            fit_error_m=self.fit_error_m,
            seconds=progress.seconds,
        )
