"""Which of a run's designs is the answer, and which are shown beside it."""

from collections.abc import Iterable
from dataclasses import dataclass

from solver.assessment.acceptance import verify_stored
from solver.assessment.replayed import ReplayedDesign
from solver.assessment.stress import LISTED
from solver.design.design import Design
from solver.design.solution import Shortlist, Solution
from solver.problem.problem import Problem
from solver.problem.violation import Violation
from solver.schema import Schema
from solver.threads import in_parallel

ANSWER = "design"  # its name among the alternatives'
_WARNING = b"; Do not build: this stored design breaks its limits. See its report."


class FailedDesign(Schema):
    """A stored design that today's checks refuse."""

    names: list[str]  # of the .inp files that it is in; none if it cannot be replayed
    violations: list[Violation]  # the first few


def marked_as_failing(inp: bytes) -> bytes:
    return _WARNING + (b"\r\n" if b"\r\n" in inp else b"\n") + inp


@dataclass(frozen=True)
class Alternatives:
    best: ReplayedDesign
    runners_up: list[ReplayedDesign]
    sweep: dict[int, ReplayedDesign]
    by_control: dict[str, ReplayedDesign]
    violations: dict[Design, list[Violation]]

    @classmethod
    def of(cls, problem: Problem, solution: Solution) -> "Alternatives":
        def check(design: Design) -> tuple[ReplayedDesign | None, list[Violation]]:
            if solution.is_verified:
                return ReplayedDesign(problem, design), []
            offered = any(design in each.designs for each in solution.shortlists.values())
            return verify_stored(problem, design, problem.options.control if offered else "")

        designs = solution.designs
        checked = in_parallel(check, designs)
        replayed = {each.design: each for each, _ in checked if each}

        def of(some: Iterable[Design]) -> list[ReplayedDesign]:
            return [replayed[design] for design in some if design in replayed]

        sweep, best = {}, ReplayedDesign(problem, Design())
        for count, shortlist in sorted(solution.shortlists.items()):
            # A design with fewer valves may serve for more.
            best = sweep[count] = min([best, *of(shortlist.designs)[:1]], key=lambda each: each.azp)
        asked = solution.shortlists.get(problem.options.valves, Shortlist())
        kinds = {kind: each for kind, design in asked.by_control.items() for each in of([design])}
        return cls(
            best,
            [each for each in of(asked.designs) if each.pipes != best.pipes],
            sweep if problem.options.sweep else {},
            {kind: each for kind, each in kinds.items() if each.pipes == best.pipes},
            {design: found for design, (_, found) in zip(designs, checked, strict=True) if found},
        )

    def by_name(self) -> dict[str, ReplayedDesign]:
        """All but the answer, as their files are named."""
        named = {f"runner-up-{rank}": each for rank, each in enumerate(self.runners_up, 1)}
        named |= {f"valves-{n}": each for n, each in self.sweep.items() if each.design.actions}
        return named | {f"control-{kind}": each for kind, each in self.by_control.items()}

    def inp(self, replayed: ReplayedDesign) -> bytes:
        text = replayed.design.inp(replayed.problem.file, replayed.problem.model)
        return marked_as_failing(text) if replayed.design in self.violations else text

    def failed(self) -> list[FailedDesign]:
        named = {ANSWER: self.best} | self.by_name()
        return [
            FailedDesign(
                names=[name for name, each in named.items() if each.design == design],
                violations=violations[:LISTED],
            )
            for design, violations in self.violations.items()
        ]
