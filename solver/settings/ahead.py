"""In service: the leader under simpler controls, made beside the work on its runners-up."""

from functools import partial
from typing import NamedTuple

from solver.assessment.fires import FireCheck, FireTrial
from solver.beside import Beside
from solver.settings.replayer import Iterate
from solver.settings.tuned import TunedDesigns


class _Made(NamedTuple):
    control: str
    tuned: Iterate | None
    proved: Iterate | None
    fires: FireCheck


class ControlsAhead:
    """What it finds is just what `tuned` would, so a run is the same if this is never made."""

    def __init__(self, tuned: TunedDesigns, leader: Iterate, controls: list[str]) -> None:
        self._tuned, self.leader = tuned, leader
        self._work = Beside(partial(_made, tuned, leader, controls), tuned.progress)

    def hand_over(self) -> None:
        tuned, (made, two_way) = self._tuned, self._work.answer()
        tuned.two_way |= two_way
        for control, found, proved, fires in made:
            tuned.tuned_under.setdefault((self.leader, control), found)
            if found:
                tuned.proofs[found] = proved
            if proved:
                _trial(tuned, proved).resume_from(fires)


def _made(
    tuned: TunedDesigns, leader: Iterate, controls: list[str]
) -> tuple[list[_Made], set[int]]:
    made = []
    for control in controls:
        if tuned.progress.remaining(0.9):
            found = tuned.under(leader, control)
            proved = found and tuned.proved(found)
            fires = _trial(tuned, proved).so_far if proved else FireCheck()
            made.append(_Made(control, found, proved, fires))
    return made, tuned.two_way


def _trial(tuned: TunedDesigns, found: Iterate) -> FireTrial:
    return FireTrial(tuned.problem.hydrants, found.patched, found.design)
