"""The fires that a tuned design fails, and was not held to."""

from collections.abc import Callable

from solver.assessment.fires import FireTrial
from solver.epanet.conditions import FireFlow
from solver.problem.problem import Problem
from solver.problem.verify import PRESSURE_NOISE
from solver.settings.fire_watch import FireWatch
from solver.settings.replayer import Iterate


def missed_fires(
    problem: Problem, found: Iterate, in_time: Callable[[], bool] | None
) -> list[FireFlow]:
    """The likeliest hydrants are tried first, and the others only if `in_time` is given."""
    design, patched, hydrants = found.design, found.patched, problem.hydrants
    run = patched.replay(design, problem.day.conditions).run
    watch = FireWatch(problem, design, run, found.groups)
    trial = FireTrial(hydrants, patched, design, "in doubt")
    missed = [] if trial.is_complete else watch.missed(trial.at(watch.suspects(found.fires)))
    if missed or not in_time:
        return missed
    return watch.missed(trial.everywhere(in_time, PRESSURE_NOISE))
