"""The candidates of one solve, and which of them is most worth working on."""

from collections import defaultdict
from dataclasses import dataclass, field

from solver.design.design import Design
from solver.off import *
from solver.problem.problem import Problem
from solver.problem.sentences import in_its_case
from solver.runtime.budget import Budget
from solver.runtime.threads import THREADS
from solver.siting.candidate import Candidate, Proposal, Stage
from solver.tuning.trial import Trial
from solver.verify.fires import FireCheck
from solver.verify.marks import NOT_CHECKED, marked

_LEAST_GAIN = 0.01  # metres of AZP that a candidate must promise
_EFFORT_AFTER_A_REFUSAL = 0.3


@dataclass
class SearchReport:
    """What the proposers tell of themselves."""

    reasons: list[str] = field(default_factory=list)  # why each one stopped, as sentences
    reduced_links: int = 0  # how many are left after model reduction
    fit_error_m: float | None = None


@dataclass(frozen=True)
class Answer:
    trials: list[Trial]  # the best design and its runners-up, no two on the same sites
    by_control: dict[str, Trial]  # the best one's sites, under each control that was verified
    fires: dict[Design, FireCheck]  # those that each design has been through
    refusals: list[str]  # why there is no design, in words
    report: SearchReport

    @property
    def best(self) -> Trial | None:
        return self.trials[0] if self.trials else None


class Pool:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget, self.report = problem, budget, SearchReport()
        self.candidates: dict[object, Candidate] = {}
        self.blocked: set[str] = set()  # links on which no valve can hold
        self._errors = defaultdict[str, dict[object, float]](dict)  # each estimate less its replay
        self._credit = 0.0  # the work that may still go on tuning

    def add(self, proposal: Proposal) -> None:
        """A candidate that is here already stays as it is."""
        for candidate in proposal.candidates:
            self.candidates.setdefault(candidate.key, candidate)
        self._credit = proposal.effort * self.budget.tuning

    def update(self, candidate: Candidate) -> None:
        """Take back a candidate that has been worked on."""
        before, self.candidates[candidate.key] = self.candidates[candidate.key], candidate
        self.blocked.update(candidate.blocking)
        if DEBUG: t=candidate.trial; print(f"{self.budget.progress.seconds:6.1f} {candidate.stage.name:8} {candidate.control} est {before.estimate:.3f} {before.estimator} n={candidate.replays}", t and (round(t.azp,3), t.design.links, round(t.shortfall,3), t.held.repairs), candidate.refusal[:1], candidate.blocking, '' if t else candidate.key, flush=True)
        if before.stage == Stage.PROPOSED:
            self._credit -= candidate.replays * self.problem.size.replay
            if candidate.trial and candidate.estimator:
                error = candidate.estimate - candidate.trial.azp
                self._errors[candidate.estimator][candidate.key] = error
        elif candidate.stage == Stage.REFUSED:  # those that it outdid may be worth tuning after all
            self._credit = max(self._credit, _EFFORT_AFTER_A_REFUSAL * self.budget.tuning)
        elif candidate.trial and candidate is self.leader(candidate.stage):
            self._announce(candidate, candidate.trial)

    def leader(self, stage: Stage = Stage.CHECKED) -> Candidate | None:
        return next(iter(self._in_order(stage)), None)

    def azp_to_beat(self) -> float:
        best = self.leader(Stage.TUNED)
        return best.trial.rank if best and best.trial else self.problem.azp_today

    def most_promising(self, until: Stage, designs: int) -> list[Candidate]:
        """Return the candidates to work on next, or none once the best have reached that stage."""
        best, to_beat = _unlike(self._in_order(Stage.TUNED), designs), self.azp_to_beat()
        waiting = [each for each in self.candidates.values() if each.stage == Stage.PROPOSED]
        waiting.sort(key=self._hope)
        repairs = [each for each in waiting if each.before_repair]
        if repairs and (self._hope(repairs[0]) < to_beat or not best):
            return repairs[:1]
        promising = [each for each in waiting if self._hope(each) < to_beat - _LEAST_GAIN]
        if promising and self._may_tune(has_a_design=bool(best)):
            return promising[: THREADS if self._credit > 0 else 1]
        unfinished = [each for each in best if each.stage < until]
        if designs == 1:
            is_too_late = unfinished and unfinished[0].stage == Stage.CHECKED and self.budget.progress.expired()
            return [] if is_too_late else unfinished[:1]
        # A repair is nearer to being a runner-up than a new candidate is.
        work = unfinished[:1] or (repairs or waiting)[: min(designs - len(best), THREADS)]
        return [] if work and self.budget.is_late() else work

    def answer(self) -> Answer:
        """Where time ran out, one that is known to hold comes before a lower one that is not."""
        verified = self._in_order(Stage.VERIFIED)
        best = _unlike(verified, self.budget.designs) or self._in_order(Stage.CHECKED)[:1]
        trials = [each.trial for each in best if each.trial]
        by_control: dict[str, Trial] = {}
        for each in verified:
            if each.trial and each.trial.design.sites == trials[0].design.sites:
                by_control.setdefault(each.trial.design.control, each.trial)
        fires = {each.trial.design: each.fires for each in (*best, *verified) if each.trial}
        return Answer(trials, by_control, fires, [] if trials else self._refusals(), self.report)

    def _in_order(self, stage: Stage) -> list[Candidate]:
        """Return those that have reached that stage, the best first."""
        reached = (each for each in self.candidates.values() if each.stage >= stage)
        return sorted(reached, key=self._hope)

    def _hope(self, candidate: Candidate) -> float:
        """Return the lowest AZP that it may come to, given how far such estimates have been out."""
        if candidate.trial:  # of two that are as good, the one that is further on comes first
            return candidate.trial.rank - 1e-4 * candidate.stage
        if candidate.before_repair:
            return candidate.before_repair.rank
        errors = self._errors[candidate.estimator].values()
        return candidate.estimate - max((max(error, -error / 2) for error in errors), default=0.0)

    def _may_tune(self, has_a_design: bool) -> bool:
        if has_a_design:
            return self._credit >= 0 and not self.budget.is_late()
        return not self.budget.progress.expired()

    def _announce(self, candidate: Candidate, trial: Trial) -> None:
        """Tell the run's listener of a new best design, once it could be handed out as it is."""
        problem, progress, design = self.problem, self.budget.progress, trial.design
        progress.has_design = True
        if candidate.stage == Stage.VERIFIED:
            warning = "" if problem.options.in_service else NOT_CHECKED
            text = marked(design.inp(problem.file, problem.model), warning)
            progress.accept(text, design.new_pipes, trial.azp, design.closures)

    def _refusals(self) -> list[str]:
        """Put the nearest miss of each limit into words."""
        misses = [miss for each in self.candidates.values() for miss in each.refusal]
        misses.sort(key=lambda miss: -miss.amount)
        nearest = {(miss.kind, miss.element, miss.case): miss for miss in misses}
        return sorted({in_its_case(miss, self.problem.model) for miss in nearest.values()})


def _unlike(candidates: list[Candidate], count: int) -> list[Candidate]:
    """Return the first few, leaving out any that is on the same sites as an earlier one."""
    by_sites: dict[object, Candidate] = {}
    for each in candidates:
        by_sites.setdefault(each.trial and each.trial.design.sites, each)
    return list(by_sites.values())[:count]
