"""The candidates of one solve, and which of them is most worth working on."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

from solver.design.design import Design
from solver.problem.candidates import closed_by, pipes_of
from solver.problem.problem import Problem
from solver.problem.sentences import in_its_case
from solver.problem.violation import Kind
from solver.runtime.budget import Budget
from solver.runtime.errors import listing
from solver.runtime.threads import THREADS
from solver.siting.candidate import Candidate, Proposal, Stage
from solver.tuning.building import Site
from solver.tuning.trial import AS_GOOD, Trial
from solver.verify.fires import FireCheck
from solver.verify.marks import NOT_CHECKED, marked

_LEAST_GAIN = 0.002  # metres of AZP that a candidate must promise
_BETTER_RUNNER_UP = 0.1  # likewise, to be tuned only for a place among the runners-up
_EFFORT_AFTER_A_REFUSAL = 0.3  # as a share of the budget for tuning
_OVERDRAFT = 2.0  # times that budget, which may be overspent until there are enough designs
_GIVEN_UP = {
    Kind.TOO_OLD: "These sites were given up, since water would get too old",
    Kind.OVERSIZED: "These sites were given up, since a valve would be too large for its main",
    Kind.NEVER_REDUCES: "These sites were given up, since a PRV would only act as a check valve",
    Kind.NEVER_OPENS: "These sites were given up, since a PRV would never open there, and they "
    "would need more boundary valves (--boundary-valves)",
}


@dataclass
class SearchReport:
    """Why each proposer stopped, and the figures of model reduction."""

    reasons: list[str] = field(default_factory=list)  # why each one stopped, as sentences
    reduced_links: int = 0  # how many are left after model reduction
    fit_error_m: float | None = None


@dataclass(frozen=True)
class Answer:
    trials: list[Trial]  # the best design and its runners-up, no two on the same sites
    by_control: dict[str, Trial]  # the best one's sites, under each control that was verified
    fires: dict[Design, FireCheck]  # the fires that were tried on each design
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
        self.given_up: set[Site] = set()  # sites that hold, and cannot be built
        self._beside: dict[Site, set[Site]] = {}  # the other sites, when each was given up
        self._given = {*problem.options.force, *problem.options.close}
        self._given |= {problem.model.link_ids[link] for link in problem.candidates.retuned}
        # Estimated minus tuned AZP, by estimator and then by candidate.
        self._errors = defaultdict[str, dict[object, float]](dict)
        self._has_fallback = False
        self.spent = 0.0  # the work that has gone on tuning
        self._credit = 0.0  # the work that may still go on the latest proposal

    def add(self, proposal: Proposal) -> None:
        """A candidate that is here already stays as it is."""
        for candidate in proposal.candidates:
            self.candidates.setdefault(candidate.key, candidate)
        self._credit = proposal.effort * self.budget.tuning

    def update(self, candidate: Candidate) -> None:
        """Take back a candidate that has been worked on."""
        before, self.candidates[candidate.key] = self.candidates[candidate.key], candidate
        self.blocked.update(candidate.blocking)
        blamed = {site for site in candidate.given_up if site.link not in self._given}
        self._beside |= dict.fromkeys(blamed, self._sites(before) - blamed if blamed else set())
        self._give_up(blamed)
        if before.stage == Stage.PROPOSED:
            work = candidate.replays * self.problem.size.replay
            self.spent, self._credit = self.spent + work, self._credit - work
            if candidate.estimator:
                azp = candidate.trial.azp if candidate.trial else self.problem.azp_today
                self._errors[candidate.estimator][candidate.key] = candidate.estimate - azp
        elif candidate.stage == Stage.REFUSED:  # those that it had beaten are worth tuning now
            self._credit = max(self._credit, _EFFORT_AFTER_A_REFUSAL * self.budget.tuning)
        elif candidate.trial and candidate.trial is self.leading_trial(candidate.stage):
            self._announce(candidate, candidate.trial)

    def leading_trial(self, stage: Stage = Stage.CHECKED) -> Trial | None:
        """Return the best design of those that have reached that stage."""
        return next((each.trial for each in self._in_order(stage)), None)

    def rank_to_beat(self) -> float:
        ranks = (each.trial.rank for each in self.candidates.values() if each.trial)
        return min(ranks, default=self.problem.azp_today)

    def owes_a_first_design(self) -> bool:
        """Whether none is verified yet, though tuning has cost as much as to verify one would.

        A run that is stopped can only hand out a verified design.
        """
        is_affordable = self.spent >= self.problem.size.fire_work
        return is_affordable and not self.leading_trial(Stage.VERIFIED)

    def needs_a_fallback(self) -> bool:
        """True once only: the first time that it is asked after a PRV has made water too old."""
        blamed = (pair for each in self.candidates.values() for pair in each.given_up.items())
        is_stale = any(kind == Kind.TOO_OLD and not site.is_closure for site, kind in blamed)
        is_needed, self._has_fallback = is_stale and not self._has_fallback, is_stale
        return is_needed

    def given_up_in_bad_company(self) -> set[Site]:
        """Return those that failed beside one that was given up later, and may be to blame."""
        return {site for site in self.given_up if self._beside[site] & self.given_up}

    def pardon(self, sites: set[Site]) -> None:
        """Allow those sites again. A design that was refused stays so."""
        self.given_up = self.given_up - sites
        self.candidates = {  # less those that were dropped untried, so they can be proposed again
            key: each
            for key, each in self.candidates.items()
            if each.stage != Stage.REFUSED or each.refusal
        }

    def most_promising(self, until: Stage) -> list[Candidate]:
        """Return the next work towards the best design, or none once that has reached `until`.

        A repair comes first, then untuned candidates that may win, and then the leader's checks.
        """
        leader, to_beat = self._in_order(Stage.TUNED)[:1], self.rank_to_beat()
        promising = [
            each for each in self._waiting() if self._lowest_azp(each) < to_beat - _LEAST_GAIN
        ]
        if repairs := [each for each in promising if each.before_repair]:
            return repairs[:1]
        if promising and self._may_tune(has_a_design=bool(leader)):
            promising.sort(key=self._expected_azp)
            return promising[: THREADS if self._credit > 0 else 1]
        if not leader or leader[0].stage >= until:
            return []
        return [] if leader[0].stage == Stage.CHECKED and self.budget.progress.expired() else leader

    def next_runners_up(self, until: Stage) -> list[Candidate]:
        """Return the next work on the runners-up. One of them may turn out to be the best."""
        best = _best_with_distinct_sites(self._in_order(Stage.TUNED), self.budget.designs)
        unfinished = [each for each in best if each.stage < until]
        work = self.most_promising(until) or self._likely_runners_up(best) or unfinished[:1]
        return work if self.budget.progress.remaining(self.budget.time_share) else []

    def answer(self) -> Answer:
        """Return the verified designs. If time ran out before any was, return the best checked."""
        verified = self._in_order(Stage.VERIFIED, by_size=True)
        if verified:  # a runner-up keeps the forced valves that the best design has
            forced = set(self.problem.options.force) & set(verified[0].design.new_pipes)
            verified = [each for each in verified if forced <= set(each.design.new_pipes)]
        best = _best_with_distinct_sites(verified, self.budget.designs)
        best = best or self._in_order(Stage.CHECKED)[:1]
        trials = [each.trial for each in best if each.trial]
        by_control: dict[str, Trial] = {}
        for each in verified:
            if each.trial and each.trial.design.sites == trials[0].design.sites:
                by_control.setdefault(each.trial.design.control, each.trial)
        fires = {each.trial.design: each.fires for each in (*best, *verified) if each.trial}
        report = replace(self.report, reasons=self.report.reasons + self._why_given_up(best))
        return Answer(trials, by_control, fires, [] if trials else self._refusals(), report)

    def _in_order(self, stage: Stage, by_size: bool = False) -> list[Candidate]:
        """Return those that have reached that stage, the best first.

        In service the best is the simplest of those that are as good as the lowest. `by_size`
        goes on to prefer smaller valves, which are known only of a design that was checked.
        """
        reached = (each for each in self.candidates.values() if each.stage >= stage)
        ranked = sorted(reached, key=self._lowest_azp)
        if ranked and self.problem.options.in_service:
            most, forced = self._lowest_azp(ranked[0]) + AS_GOOD, set(self.problem.options.force)
            forced &= set(ranked[0].design.new_pipes)
            near = [
                each
                for each in ranked
                if self._lowest_azp(each) <= most and forced <= set(each.design.new_pipes)
            ]
            simplest = min(near, key=lambda each: (each.parts, each.bulk if by_size else ()))
            ranked.insert(0, ranked.pop(ranked.index(simplest)))
        return ranked

    def _waiting(self) -> list[Candidate]:
        """Return those that are not tuned yet, the most hopeful first."""
        waiting = (each for each in self.candidates.values() if each.stage == Stage.PROPOSED)
        allowed = (each for each in waiting if not self._is_given_up(each))
        return sorted(allowed, key=lambda each: (self._lowest_azp(each), each.estimate))

    def _give_up(self, sites: set[Site]) -> None:
        """Other designs on those sites would seldom fare better, so they are checked no further."""
        self.given_up |= sites
        for key, each in self.candidates.items() if sites else ():
            if each.stage in (Stage.TUNED, Stage.CHECKED) and self._is_given_up(each):
                self.candidates[key] = replace(each, stage=Stage.REFUSED, trial=None)

    def _is_given_up(self, candidate: Candidate) -> bool:
        return bool(self.given_up and self.given_up & self._sites(candidate))

    def _sites(self, candidate: Candidate) -> set[Site]:
        where = candidate.placement, self.problem.network, self.problem.model
        pipes, closed = pipes_of(*where), closed_by(*where)
        if trial := candidate.trial or candidate.before_repair:
            pipes, closed = trial.design.new_pipes, trial.design.closures
        return {*(Site(link, False) for link in pipes), *(Site(link, True) for link in closed)}

    def _likely_runners_up(self, best: list[Candidate]) -> list[Candidate]:
        """Return untuned candidates that would fill an empty place in `best`, or take its last."""
        if not best or self._credit <= -_OVERDRAFT * self.budget.tuning:
            return []
        waiting = sorted(self._waiting(), key=self._expected_azp)
        if empty_places := self.budget.designs - len(best):
            return waiting[: min(empty_places, THREADS)]
        to_beat = self._lowest_azp(best[-1]) - _BETTER_RUNNER_UP
        return [each for each in waiting[:1] if self._expected_azp(each) < to_beat]

    def _lowest_azp(self, candidate: Candidate) -> float:
        """Return the lowest AZP that it may come to, given how far such estimates have been out.

        Until one of their kind has been tuned, they may be out by any amount. Where all have been
        too low, that counts for more with each one.
        """
        if candidate.trial:  # of two that are as good, the one that is further on comes first
            return candidate.trial.rank - 1e-4 * candidate.stage
        if candidate.before_repair:
            return candidate.before_repair.rank
        errors = self._errors[candidate.estimator].values()
        error = max(errors, default=math.inf)
        return candidate.estimate - (error if error > 0 else error * (1 - 1 / len(errors)))

    def _expected_azp(self, candidate: Candidate) -> float:
        """Return the likeliest AZP of one that is waiting. An error of zero is counted in."""
        if candidate.before_repair:
            return candidate.before_repair.rank
        errors = list(self._errors[candidate.estimator].values())
        return candidate.estimate - sum(errors) / (len(errors) + 1)

    def _may_tune(self, has_a_design: bool) -> bool:
        if has_a_design:
            return self._credit >= 0 and not self.budget.is_late()
        has_credit = self._credit > -_OVERDRAFT * self.budget.tuning
        return has_credit and not self.budget.progress.expired()

    def _announce(self, candidate: Candidate, trial: Trial) -> None:
        """Tell the run's listener of a new best design, once it could be handed out as it is."""
        problem, progress, design = self.problem, self.budget.progress, trial.design
        progress.has_design = True
        if candidate.stage == Stage.VERIFIED:
            warning = "" if problem.options.in_service else NOT_CHECKED
            text = marked(design.inp(problem.file, problem.model), warning)
            progress.accept(text, design.new_pipes, trial.azp, design.closures)

    def _why_given_up(self, kept: list[Candidate]) -> list[str]:
        links, in_use = defaultdict(set), {site for each in kept for site in self._sites(each)}
        for each in self.candidates.values():
            for site, kind in each.given_up.items():
                if site in self._beside and site not in in_use:
                    links[kind].add(site.link)
        return [f"{_GIVEN_UP[kind]}: {listing(sorted(links[kind]), 8)}." for kind in sorted(links)]

    def _refusals(self) -> list[str]:
        """Put the nearest miss of each limit into words."""
        misses = [miss for each in self.candidates.values() for miss in each.refusal]
        misses.sort(key=lambda miss: -miss.amount)  # so that the smallest is the last to be kept
        nearest = {(miss.kind, miss.element, miss.case): miss for miss in misses}
        return sorted({in_its_case(miss, self.problem.model) for miss in nearest.values()})


def _best_with_distinct_sites(candidates: list[Candidate], count: int) -> list[Candidate]:
    """Return the first few, leaving out any that is on the same sites as an earlier one."""
    by_sites: dict[object, Candidate] = {}
    for each in candidates:
        by_sites.setdefault(each.design.sites, each)
    return list(by_sites.values())[:count]
