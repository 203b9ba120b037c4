"""Which of a run's designs is the answer, and which are shown beside it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from solver.design.design import Design
from solver.problem.problem import Problem
from solver.problem.violation import Violation
from solver.runtime.threads import in_parallel
from solver.schema import Schema
from solver.variants.solution import Shortlist, Solution
from solver.verify.acceptance import replayed_if_sound, verify_stored
from solver.verify.own_scheme import normal_day_violations, replayed_scheme, verify_scheme
from solver.verify.replayed import ReplayedDesign
from solver.verify.shortfalls import LISTED

ANSWER = "design"  # its name among the alternatives'
TRIMMED = "trimmed"
PUT_FORWARD = "put-forward"
RETUNING_ALONE = "retuning-alone"


class FailedDesign(Schema):
    """A stored design that today's checks refuse."""

    names: list[str]  # of the .inp files that it is in; none if it cannot be replayed
    violations: list[Violation]  # the first few


@dataclass(frozen=True)
class Alternatives:
    best: ReplayedDesign
    runners_up: list[ReplayedDesign]
    sweep: dict[int, ReplayedDesign]
    by_control: dict[str, ReplayedDesign]
    violations: dict[Design, list[Violation]]
    # Where the answer is the analyst's own scheme.
    improved: dict[str, ReplayedDesign] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    retuning_alone: ReplayedDesign | None = None  # see Shortlist
    menu: dict[int, list[ReplayedDesign]] = field(default_factory=dict)  # to choose from by value

    @classmethod
    def beside_own_scheme(
        cls, problem: Problem, scheme: Design, solution: Solution
    ) -> "Alternatives":
        given = replayed_scheme(problem, scheme)
        violations, notes = verify_scheme(given)
        found, improved = {scheme: violations}, dict[str, ReplayedDesign]()
        for name, design in solution.shortlists.get(
            problem.options.valves, Shortlist()
        ).improved.items():
            if design == scheme:
                improved[name] = given
            elif replayed := replayed_if_sound(problem, design):
                improved[name], found[design] = replayed, verify_scheme(replayed)[0]
        return cls(given, [], {}, {}, {k: v for k, v in found.items() if v}, improved, notes)

    @classmethod
    def of(
        cls, problem: Problem, solution: Solution, in_time: Callable[[], bool] = lambda: True
    ) -> "Alternatives":
        if problem.scheme is not None:
            found = cls.beside_own_scheme(problem, problem.scheme, solution)
        else:
            found = cls._searched(problem, solution, in_time)
        alone = solution.shortlists.get(problem.options.valves, Shortlist()).retuning_alone
        if alone is None or alone.links != alone.retuned:
            return found
        if not alone:
            return replace(found, retuning_alone=ReplayedDesign(problem, alone))
        replayed = replayed_if_sound(problem, alone)
        is_sound = replayed and (solution.is_verified or not normal_day_violations(replayed))
        return replace(found, retuning_alone=replayed if is_sound else None)

    @classmethod
    def _searched(
        cls, problem: Problem, solution: Solution, in_time: Callable[[], bool]
    ) -> "Alternatives":
        def check(design: Design) -> tuple[ReplayedDesign | None, list[Violation]]:
            if solution.is_verified:
                return ReplayedDesign(problem, design, solution.fires.get(design)), []
            offered = any(design in each.designs for each in solution.shortlists.values())
            control = problem.options.control if offered and not problem.options.by_value else ""
            return verify_stored(problem, design, control, in_time)

        designs = solution.designs
        checked = in_parallel(check, designs)
        replayed = {each.design: each for each, _ in checked if each}

        def of(some: Iterable[Design]) -> list[ReplayedDesign]:
            return [replayed[design] for design in some if design in replayed]

        violations = {k: found for k, (_, found) in zip(designs, checked, strict=True) if found}
        sweep, best = {}, ReplayedDesign(problem, Design())
        for count, shortlist in sorted(solution.shortlists.items()):
            # A design with fewer valves may serve for more.
            best = sweep[count] = min([best, *of(shortlist.designs)[:1]], key=lambda each: each.azp)
        asked = solution.shortlists.get(problem.options.valves, Shortlist())
        kinds = {kind: each for kind, design in asked.by_control.items() for each in of([design])}
        return cls(
            best,
            [each for each in of(asked.designs) if each.design.sites != best.design.sites],
            sweep if problem.options.sweep else {},
            # Under a simpler control a valve may stand wide open, and is then left out.
            {kind: each for kind, each in kinds.items() if each.design.is_within(best.design)},
            violations,
            menu={
                count: of(each for each in shortlist.designs if each not in violations)
                for count, shortlist in solution.shortlists.items()
            },
        )

    def by_name(self) -> dict[str, ReplayedDesign]:
        """All but the answer, as their files are named."""
        named = {f"runner-up-{rank}": each for rank, each in enumerate(self.runners_up, 1)}
        named |= {f"valves-{n}": each for n, each in self.sweep.items() if each.design}
        if (alone := self.retuning_alone) and alone.design and self.best.design.retunes_and_builds:
            named[RETUNING_ALONE] = alone
        return (
            named
            | {f"control-{kind}": each for kind, each in self.by_control.items()}
            | self.improved
        )

    def inp(self, replayed: ReplayedDesign) -> bytes:
        return replayed.design.inp(replayed.problem.file, replayed.problem.model)

    def failed(self) -> list[FailedDesign]:
        named = {ANSWER: self.best} | self.by_name()
        return [
            FailedDesign(
                names=[name for name, each in named.items() if each.design == design],
                violations=_first_few(violations),
            )
            for design, violations in self.violations.items()
        ]


def _first_few(violations: list[Violation]) -> list[Violation]:
    """Many of one kind do not crowd out another."""
    worst = {each.kind: each for each in reversed(violations)}
    return sorted(violations, key=lambda each: worst[each.kind] is not each)[:LISTED]
