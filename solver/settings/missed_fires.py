"""The fires that a tuned design fails, and was not held to."""

from collections.abc import Callable

import numpy as np

from solver.epanet.conditions import FireFlow
from solver.problem.checks import PRESSURE_NOISE
from solver.problem.problem import Problem
from solver.tuning.fire_watch import FireWatch
from solver.tuning.replayer import Iterate
from solver.verify.fires import FireTrial


def missed_fires(
    problem: Problem, found: Iterate, in_time: Callable[[], bool] | None
) -> list[FireFlow]:
    """The likeliest hydrants are tried first, and the others only if `in_time` is given."""
    design, patched, hydrants = found.design, found.patched, problem.hydrants
    run = patched.replay(design, problem.day.conditions).run
    watch = FireWatch(problem, design, run, found.groups)
    trial = FireTrial(hydrants, patched, design, "in doubt")
    if not trial.is_complete:
        likeliest = trial.at(np.setdiff1d(watch.suspects(found.fires), trial.so_far.tried))
        if missed := watch.missed(trial.so_far + likeliest):
            return missed
        trial.resume_from(trial.so_far + likeliest)
    if not in_time:
        return []
    return watch.missed(trial.everywhere(in_time, PRESSURE_NOISE))
