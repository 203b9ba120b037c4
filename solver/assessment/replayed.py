"""A design with its EPANET replay, from which every reported figure comes."""

from solver.design.design import Design
from solver.design.replay import PatchedModel, Replay
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem


class ReplayedDesign:
    """Making one runs the normal day, so it may raise SimulationError."""

    def __init__(self, problem: Problem, design: Design) -> None:
        self.problem, self.design, self.pipes = problem, design, list(design.new_pipes)
        self.day = problem.unchanged
        if design.actions:
            self.patched = PatchedModel(problem.file, problem.model, design)
            self.day = self.patched.replay(design, problem.day.conditions)
        self.azp = problem.mean_azp(self.day.run)

    def under(self, case: LoadCase, shut: str = "") -> Replay:
        if case is self.problem.day and not shut:
            return self.day
        return self.patched.replay(self.design, case.conditions, shut)
