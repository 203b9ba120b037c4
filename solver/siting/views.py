"""The ways in which screening sees a problem. It is only an estimate, so a search takes several."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.sampling import Sample
from solver.hydraulics.screening import Screened, Screener
from solver.hydraulics.today import (
    normal_day_arrays,
    with_room_in_tanks,
    with_service,
    without_thresholds,
)
from solver.problem.candidates import Placement, valves_of
from solver.problem.problem import Problem
from solver.siting.candidate import Candidate
from solver.tuning.start import Start, from_screening
from solver.tuning.trial import Held

_ROOM_IN_TANKS = 20.0  # times what a tank may lose


@dataclass(frozen=True, eq=False)
class View:
    name: str
    problem: Problem
    arrays: ProblemArrays
    control: str  # that placements are scored under
    keep_thresholds: bool = True

    def candidate(
        self, placement: Placement, estimate: float = -np.inf, control: str = ""
    ) -> Candidate:
        """One with no estimate is always worth tuning. `control` is the problem's by default."""
        control = control or self.problem.options.control
        key = placement, control, self.keep_thresholds
        estimator = self.name if np.isfinite(estimate) else ""
        return Candidate(
            key, partial(self.start, placement), control, estimate, estimator, placement
        )

    def candidate_from_wide_open(self, placement: Placement) -> Candidate:
        control, start = self.problem.options.control, partial(self.start_wide_open, placement)
        return Candidate((placement, "wide open"), start, control, -np.inf, placement=placement)

    def start(self, placement: Placement) -> Start | None:
        """Screen a placement at every step of the day, for the settings to start from."""
        steps = Sample.everything(self.arrays.loading).steps
        batch = np.tile(np.array(placement, int), (len(steps), 1))
        today = Point.simulated(self.arrays.loading, steps)
        screened = Screener(self.arrays).settle(today, batch, iterations=15)
        held = Held(keep_thresholds=self.keep_thresholds)
        return from_screening(self.problem, placement, screened, held)

    def start_wide_open(self, placement: Placement) -> Start | None:
        """Start from today's pressures, for a placement on which screening cannot be trusted."""
        steps = Sample.everything(self.arrays.loading).steps
        no_loss, nothing = np.zeros((len(steps), len(valves_of(placement)))), np.zeros(len(steps))
        today = Screened(
            Point.simulated(self.arrays.loading, steps), no_loss, nothing, nothing, nothing > 0
        )
        held = Held(keep_thresholds=self.keep_thresholds)
        return from_screening(self.problem, placement, today, held, keep_idle=True)


def views_of(problem: Problem) -> list[View]:
    """The first is the problem as it is."""
    arrays, control = with_service(problem, normal_day_arrays(problem)), problem.options.control
    views = [View("as it is", problem, arrays, control)]
    if loosened := without_thresholds(problem, arrays):
        # To cross a control's threshold may do no harm, and only a replay can say.
        views.append(View("without thresholds", problem, loosened, control, False))
    if roomy := with_room_in_tanks(problem, arrays, _ROOM_IN_TANKS):
        views.append(View("with room in tanks", problem, roomy, control))
    return views
