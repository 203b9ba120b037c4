"""A run, in parts that may happen in different processes: find placements, then finish them."""

from functools import cached_property

from threadpoolctl import threadpool_limits

from solver.design.solution import Plan, Scheme
from solver.hydraulics.screening import Placement
from solver.hydraulics.today import problem_for_screening
from solver.problem.candidates import Findings
from solver.problem.network import Network
from solver.problem.study import Study
from solver.progress import Progress
from solver.search.best import BestMethod
from solver.settings.final import KEPT, Finisher


class Planner:
    def __init__(self, study: Study, progress: Progress) -> None:
        self.study, self.progress = study, progress
        options = study.options
        fewest = max(len(study.forced), 0 if study.retuned else 1)
        # The number asked for comes first, in case time runs out.
        self.counts = [options.valves, *(range(fewest, options.valves) if options.sweep else ())]

    @cached_property
    def network(self) -> Network:
        return problem_for_screening(self.study)

    @cached_property
    def _finisher(self) -> Finisher:
        return Finisher(self.study, self.network, self.progress)

    def find(self) -> Findings:
        study, progress = self.study, self.progress
        with threadpool_limits(1):  # the arrays are small, and the search has threads of its own
            if study.options.method == "paper":
                from solver.minlp.paper import two_stages  # imports Pyomo, which is slow

                return two_stages(study, self.network, self.counts, progress)

            return BestMethod(study, self.network, self._finisher, progress).run(self.counts)

    def finish(self, count: int, leads: list[Placement]) -> Scheme:
        finisher, asked_for = self._finisher, count == self.study.options.valves
        if asked_for:
            self.progress.begin("Settings and replay")
        elif self.progress.expired():
            return Scheme()
        with threadpool_limits(1):
            found = finisher.best_of(leads, KEPT if asked_for else 1)
            if not found:
                return Scheme(refusals=sorted(set(finisher.refusals)))
            kinds = finisher.by_control(found[0]) if asked_for else {}
        found[0] = kinds.get(self.study.options.control, found[0])
        by_control = {kind: each.design for kind, each in kinds.items()}
        return Scheme([each.design for each in found], by_control)

    def plan(self, findings: Findings, schemes: dict[int, Scheme]) -> Plan:
        progress, reason = self.progress, findings.stop_reason
        if progress.cut_short:
            cause = "It was stopped" if progress.stop_asked() else "The time limit cut in"
            reason = f"{cause} before the search was done. The best design so far was kept."
        return Plan(
            schemes=schemes,
            events=list(progress.events),
            stop_reason=reason,
            cut_short=progress.cut_short,
            stopped=progress.cut_short and progress.stop_asked(),
            links_before=findings.links_before,
            links_after=findings.links_after,
            fit_error_m=findings.fit_error_m,
            seconds=progress.seconds,
        )

    def run(self) -> Plan:
        findings = self.find()
        return self.plan(findings, {n: self.finish(n, findings.leads[n]) for n in self.counts})
