"""In service: work that follows from the leader, begun in copies of the process as it is known.

What they find is just what the run itself would, so a run is the same if none is made.
"""

from functools import partial
from typing import NamedTuple

from solver.design.controls import FlowModulated
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.runtime.beside import Beside
from solver.settings.normal_day import for_the_normal_day
from solver.settings.tuned import TunedDesigns
from solver.tuning.replayer import Iterate
from solver.variants.holding_back import relaxing
from solver.verify.fires import FireCheck, FireTrial


class _Made(NamedTuple):
    tuned: Iterate | None
    proved: Iterate | None
    fires: FireCheck
    two_way: set[int]


class ProofAhead:
    """A design, taken through every fire. Given a `control`, it is first tuned under that."""

    def __init__(self, tuned: TunedDesigns, start: Iterate, control: str = "") -> None:
        self._tuned, self._start, self._control = tuned, start, control
        self._work = Beside(
            partial(_made, tuned, start, control), tuned.progress, can_wait=not control
        )

    def hand_over(self) -> None:
        if not (made := self._work.answer()):
            return
        tuned, found = self._tuned, made.tuned if self._control else self._start
        tuned.two_way |= made.two_way
        if self._control:
            tuned.tuned_under[self._start, self._control] = found
        if found:
            tuned.proofs[found] = made.proved
        if made.proved:
            _trial(tuned, made.proved).resume_from(made.fires)


def _made(tuned: TunedDesigns, start: Iterate, control: str) -> _Made | None:
    if not tuned.progress.remaining(0.9 if control else 0.8):
        return None
    found = tuned.under(start, control) if control else start
    proved = found and tuned.proved(found)
    fires = _trial(tuned, proved).so_far if proved else FireCheck()
    return _Made(found, proved, fires, tuned.two_way)


def _trial(tuned: TunedDesigns, found: Iterate) -> FireTrial:
    return FireTrial(tuned.problem.hydrants, found.patched, found.design)


class CostsAhead:
    """What service costs a design on a schedule. The longest pieces come first."""

    def __init__(self, tuned: TunedDesigns, arrays: ProblemArrays, leader: Iterate) -> None:
        self.leader, problem, aside = leader, tuned.problem, tuned.progress.aside()
        self.curves = ProofAhead(tuned, leader, FlowModulated.kind)
        plain = partial(for_the_normal_day, problem, arrays, leader, aside)
        self.plain = Beside(plain, tuned.progress, can_wait=True)
        self.relaxed = [
            Beside(each, tuned.progress, can_wait=True)
            for each in relaxing(problem, arrays, leader, True, aside)
        ]
