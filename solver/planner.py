"""A run, in three parts that may happen in different processes: find, finish, choose."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from threadpoolctl import threadpool_limits

from solver.network.design import Design
from solver.network.network import Network
from solver.placement.best import approximate_and_search
from solver.placement.brief import Findings
from solver.placement.finishing import KEPT, Finisher
from solver.placement.screening import Placement
from solver.progress import Progress
from solver.study import Study


@dataclass(frozen=True, eq=False)
class Scheme:
    """The accepted designs for one number of valves, each with its replayed AZP."""

    designs: list[tuple[Design, float]] = field(default_factory=list)  # best first
    by_control: dict[str, float] = field(default_factory=dict)
    refusals: list[str] = field(default_factory=list)

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"designs": [[design.to_json(), azp] for design, azp in self.designs]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Scheme":
        designs = [(Design.from_json(design), azp) for design, azp in stored["designs"]]
        return cls(designs, stored["by_control"], stored["refusals"])


class Planner:
    def __init__(self, study: Study, progress: Progress) -> None:
        self.study, self.progress = study, progress
        options = study.options
        fewest = max(len(study.forced), 0 if study.retuned else 1)
        # The number asked for comes first, in case time runs out.
        self.counts = [options.valves, *(range(fewest, options.valves) if options.sweep else ())]

    @cached_property
    def network(self) -> Network:
        return self.study.network(self.study.day)

    @cached_property
    def _finisher(self) -> Finisher:
        return Finisher(self.study, self.network, self.progress)

    def find(self) -> Findings:
        study, progress = self.study, self.progress
        with threadpool_limits(1):  # the arrays are small, and the search has threads of its own
            if study.options.method == "paper":
                from solver.placement.paper import two_stages  # imports Pyomo, which is slow

                return two_stages(study, self.network, self.counts, progress)

            def finish_early(placement: Placement) -> None:
                self._finisher.design(placement, study.options.control)

            return approximate_and_search(study, self.network, self.counts, progress, finish_early)

    def finish(self, count: int, leads: list[Placement]) -> Scheme:
        finisher, asked_for = self._finisher, count == self.study.options.valves
        if asked_for:
            self.progress.begin("Settings and replay")
        elif self.progress.expired():
            return Scheme()
        with threadpool_limits(1):
            found = finisher.best_of(leads, KEPT if asked_for else 1)
            if not found:
                return Scheme(refusals=list(dict.fromkeys(finisher.refusals)))
            kinds = finisher.by_control(found[0]) if asked_for else {}
        found[0] = kinds.get(self.study.options.control, found[0])
        designs = [(each.design, each.azp) for each in found]
        return Scheme(designs, {kind: each.azp for kind, each in kinds.items()})

    def run(self) -> tuple[Findings, dict[int, Scheme]]:
        findings = self.find()
        return findings, {count: self.finish(count, findings.leads[count]) for count in self.counts}
