"""A design with its EPANET replay, from which every reported figure comes."""

from collections.abc import Callable
from functools import cached_property

from solver.design.design import Design
from solver.design.replay import PatchedModel, Replay
from solver.epanet.conditions import Conditions
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.runtime.errors import SimulationError
from solver.verify.fires import FireCheck, FireTrial


class ReplayedDesign:
    """Making one runs the normal day, so it may raise SimulationError."""

    def __init__(self, problem: Problem, design: Design, tried: FireCheck | None = None) -> None:
        """`tried` is the fires that it has been through already, under the verdict's rules."""
        self.problem, self.design, self.pipes = problem, design, list(design.new_pipes)
        self.closed, self.day = list(design.closures), problem.unchanged
        if design:
            self.day = self.patched.replay(design, problem.day.conditions)
        self.run = problem.day.with_dry_at_no_pressure(self.day.run)  # for figures, not for checks
        self.azp = problem.mean_azp(self.run)
        self.fire_check = tried  # the fires that have been tried so far
        self._replays: dict[Conditions, Replay] = {problem.day.conditions: self.day}

    @cached_property
    def patched(self) -> PatchedModel:
        return PatchedModel(self.problem.file, self.problem.model, self.design)

    def try_fires(self, in_time: Callable[[], bool]) -> FireCheck:
        """Go on with its fires, until one is lost, all are tried or time is up."""
        trial = FireTrial(self.problem.for_verdict.hydrants, self.patched, self.design)
        self.fire_check = trial.everywhere(in_time, self.fire_check)
        return self.fire_check

    def on_another_day(self, case: LoadCase) -> Replay | None:
        """None if it is the model's own, or EPANET cannot solve it today or with the design."""
        if case.conditions.demand_factor == 1 or not (self.design and case.runs_today):
            return None
        try:
            replay = self.under(case)
        except SimulationError:
            return None
        is_trapped = any(map(self.problem.day.traps_an_inflow, (case.today, replay.run)))
        return None if is_trapped else replay

    def under(self, case: LoadCase, shut: str = "") -> Replay:
        conditions = case.conditions
        if shut:  # it is read once, so it is not kept
            return self.patched.replay(self.design, conditions, shut)
        if conditions not in self._replays:
            self._replays[conditions] = self.patched.replay(self.design, conditions)
        return self._replays[conditions]
