"""Everything that proposes candidates, in the order in which each has its turn.

A proposer is a generator. By the time that it goes on, the pool has tuned what it last proposed, so
it can learn from what EPANET made of that.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from solver.design.controls import CONTROLS
from solver.off import *
from solver.problem.candidates import (
    Placement,
    closed_by,
    link_of,
    links_of,
    pipes_of,
    placement_of,
    valve_on,
    valves_of,
)
from solver.problem.layouts import Layouts
from solver.problem.problem import Problem
from solver.problem.thresholds import has_crossed
from solver.runtime.budget import Budget
from solver.siting.candidate import Candidate, Proposal, Stage
from solver.siting.moves import with_added
from solver.siting.pool import Pool
from solver.siting.search import Search
from solver.siting.views import View, views_of
from solver.tuning.start import resumed
from solver.tuning.trial import Held, Trial

Proposals = Iterator[Proposal]

_FINALISTS = 8
_BUSIEST = 30
_TRUSTED = 0.3
_MOST_LET_DOWNS = 8  # leaders that EPANET may refuse before a search stops asking it
_LET_DOWN = 0.25  # of a leader's gain: if its replay loses more, the search looks elsewhere too
_WORTH_A_LOOK = 0.05  # metres of AZP that a search's leader must promise, to be tuned at once
_SHARE_OF_A_CLOSURE = 0.5  # of the budget, for each closure that is allowed
_SURVEY_SHARE = 0.35  # of the time limit


def proposals(
    problem: Problem, budget: Budget, neighbours: Sequence[Trial], pool: Pool
) -> Proposals:
    progress = budget.progress
    if problem.holds_fires:
        problem.hydrants.survey(lambda: bool(progress.remaining(_SURVEY_SHARE)))
    alike = [each for each in neighbours if _can_resume(problem, each)]
    if alike:
        yield Proposal([_resuming(problem, each, problem.options.control) for each in alike], 1)
    if not budget.screening and len(alike) == len(neighbours):
        return
    views = views_of(problem)
    seeds = [
        placement_of(each.design, problem.network, problem.model)
        for each in neighbours
        if each not in alike
    ]
    if seeds:
        yield Proposal([views[0].candidate(each) for each in seeds], 1)
    if not budget.screening:
        return
    if problem.options.method == "paper":
        searches = yield from _from_the_paper(views[0], budget, pool)
    else:
        searches = [Search(view) for view in views]
        yield from _from_the_search(searches, budget, pool)
    for closures in range(1, problem.candidates.free_closures + 1):
        yield from _with_closures(searches[0], closures, budget, pool)
    if "replays" not in OFF:
        yield from _from_replays_alone(views[0], pool)
    if "simpler" not in OFF:
        yield from _under_simpler_controls(problem, views[0], pool)


def _can_resume(problem: Problem, trial: Trial) -> bool:
    """Whether its settings are a fair start. One outlet all day says nothing of when night is."""
    control = problem.options.control
    return trial.design.control == control or CONTROLS[control].follows_flow


def _resuming(problem: Problem, trial: Trial, control: str) -> Candidate:
    """Make a candidate of a design that was tuned for another problem, or another control."""
    run = trial.patched.replay(trial.design, problem.day.conditions).run
    held = Held(keep_thresholds=not has_crossed(problem.model, problem.today, run))
    if problem.holds_fires and control == trial.design.control:
        hydrants, index = problem.hydrants, problem.model.node_index
        burnt = [(index[fire.junction], fire.moment) for fire in trial.held.fires]
        held = replace(
            held, fires=tuple(hydrants.fire(*each) for each in burnt if each[0] in hydrants.nodes)
        )
    return Candidate(
        (trial.design, control), partial(resumed, problem, trial, held), control, -np.inf
    )


def _from_the_search(searches: list[Search], budget: Budget, pool: Pool) -> Proposals:
    """A greedy design comes first, so that one is soon at hand. Then each view has its search."""
    progress, first = budget.progress, searches[0]
    if not first.most_valves:
        yield _as_given(searches, pool)
        return
    progress.begin("First design")
    _follow(first, first.grow(), np.inf, budget)
    yield from _leader_of(first, budget, pool)
    if "oa" not in OFF and budget.fires == np.inf and len(first.view.arrays.network.links) < 4000:
        from solver.siting.paper.seeds import elastic_seeds

        progress.begin("Outer approximation")
        oa = elastic_seeds(first, progress)
    else:
        oa = []
    progress.begin("Search")
    has_ended = True
    for search in searches:
        _follow(search, search.grow(), budget.screening, budget)
        has_ended &= _follow(search, search.improve(), budget.screening, budget)
        if oa and search is first:
            before = search.best_score()
            search.scorer.score(oa)
            if search.best_score() < before - 0.01:
                print("OA GAIN", before, search.best_score())
                _follow(search, search.improve(), budget.screening, budget)
        yield from _leader_of(search, budget, pool)
    if has_ended:
        pool.report.reasons.append(
            "The search stopped because no move around the leaders improves on them."
        )
    else:
        pool.report.reasons.append(
            "The search stopped after the effort allowed for a network of this size."
        )
    progress.begin("Settings and replay")
    yield Proposal([each for search in searches for each in _leads(search, _FINALISTS)], 1)


def _as_given(searches: list[Search], pool: Pool) -> Proposal:
    """A valve that is turned round acts as a closure, which EPANET may not bear out."""
    if searches[0].base:
        reason = "Every site was given, so only settings were chosen."
    elif pool.problem.options.valves:
        reason = "No open pipe can take one."
    else:
        reason = "No PRV was asked for."
    pool.report.reasons.append(reason)
    pool.budget.progress.begin("Settings and replay")
    ways = [(each.view, way) for each in searches for way in (each.base, each.with_the_flow)]
    return Proposal([view.candidate(way) for view, way in ways], 1)


def _from_the_paper(view: View, budget: Budget, pool: Pool):
    from solver.siting.paper.two_stages import two_stages  # Pyomo is slow to import

    leads = two_stages(
        view.problem, replace(view.arrays, service=None), budget.progress, pool.report
    )
    budget.progress.begin("Settings and replay")
    yield Proposal([view.candidate(*each) for each in leads.items()], 1)
    candidates = view.arrays.candidates.only_on(links_of(next(iter(leads), ())))
    search = Search(replace(view, arrays=replace(view.arrays, candidates=candidates)))
    search.scorer.score(list(leads)[:1])
    return [search]


def _with_closures(search: Search, closures: int, budget: Budget, pool: Pool) -> Proposals:
    """Each stage may close one link more, and is the same however many stages follow it."""
    if closures == 1:
        budget.progress.begin("Boundary valves")
        pool.report.reasons.append("A search with closures followed.")
    search.most_closures, work = closures, _SHARE_OF_A_CLOSURE * budget.screening
    _follow(search, search.grow(), work, budget)
    _follow(search, search.improve(), work, budget)
    yield from _leader_of(search, budget, pool)
    yield Proposal(_leads(search, _FINALISTS), _SHARE_OF_A_CLOSURE)


def _from_replays_alone(view: View, pool: Pool) -> Proposals:
    """Where screening has proved wrong, add valves on the busiest pipes, one after another.

    They start wide open, so that nothing rests on screening.
    """
    problem, candidates, loading = view.problem, view.arrays.candidates, view.arrays.loading
    mean_flow = loading.seconds @ loading.flow
    facing = valve_on(np.arange(len(mean_flow)), mean_flow < 0)
    base = tuple(sorted(facing[list(candidates.pinned_links)].tolist()))
    leader = pool.leader()
    if leader and leader.trial and not _is_badly_let_down(view, pool):
        design = leader.trial.design
        if set(problem.options.force) <= set(design.new_pipes):
            if abs(leader.trial.azp - leader.estimate) < _TRUSTED or not leader.estimator:
                return
            base = placement_of(design, problem.network, problem.model)
    if not (spare := candidates.total - len(valves_of(base))) and base == ():
        return
    busiest = facing[np.argsort(-np.abs(mean_flow), kind="stable")]
    busiest = busiest[np.isin(busiest, candidates.valves)][:_BUSIEST].tolist()
    if not leader or base != placement_of(leader.trial.design, problem.network, problem.model):
        yield Proposal([view.candidate_from_wide_open(base)], 0.1)
    elif not spare:
        return
    pool.budget.progress.begin("Search over replays")
    pool.report.reasons.append("A search over replays in EPANET followed.")
    for _ in range(spare):
        larger = [with_added(base, [each]) for each in busiest if link_of(each) not in links_of(base)]
        proposed = {each: view.candidate_from_wide_open(each) for each in filter(Layouts(problem).admits, larger)}
        yield Proposal(list(proposed.values()), 1 / spare)
        trials = {each: pool.candidates[proposed[each].key].trial for each in proposed}
        ranks = {each: trial.rank for each, trial in trials.items() if trial}
        if not ranks:
            return
        base = min(ranks, key=ranks.__getitem__)


def _is_badly_let_down(view: View, pool: Pool) -> bool:
    """Whether EPANET has borne out under half of the gain that screening saw."""
    estimates = [each.estimate for each in pool.candidates.values() if each.estimator == view.name]
    reached = pool.azp_to_beat()
    return reached - min(estimates, default=np.inf) > max(view.problem.azp_today - reached, 0.1)


def _under_simpler_controls(problem: Problem, view: View, pool: Pool) -> Proposals:
    """Tuning finds a local optimum. The leader's sites under a simpler control may start a better."""
    leader, asked = pool.leader(), problem.options.control
    if not (leader and leader.trial and leader.trial.design.actions) or pool.budget.designs == 1:
        return
    if problem.periods.count == 1 and not CONTROLS[asked].follows_flow:
        return
    placement = placement_of(leader.trial.design, problem.network, problem.model)
    simpler = [
        view.candidate(placement, control=kind)
        for kind in CONTROLS[asked].stand_ins
        if kind != asked
    ]
    yield Proposal(simpler, 1)
    if (leader := pool.leader()) and leader.trial and leader.control != asked:
        yield Proposal([_resuming(problem, leader.trial, asked)])


def _follow(search: Search, steps: Iterable[Placement], work: float, budget: Budget) -> bool:
    """Let a search do that much work, and report it. Return whether it came to its own end."""
    limit, best = search.work + work, search.best_score()
    network, model = search.view.arrays.network, search.view.problem.model
    for count, tried in enumerate(steps):
        if (score := search.best_score()) < best - 1e-3:
            best, tried = score, search.best()
        elif count % 4:
            tried = None
        if tried is not None:
            sites = pipes_of(tried, network, model), search.scorer.scores[tried]
            budget.progress.report("iteration", *sites, closed=closed_by(tried, network, model))
        if search.work > limit or budget.is_late():
            return False
    return True


def _leads(search: Search, count: int) -> list[Candidate]:
    return [search.view.candidate(*each) for each in search.leads(count).items()]


def _leader_of(search: Search, budget: Budget, pool: Pool) -> Proposals:
    """Have a search's leader tuned. If EPANET does not bear it out, rule it out and go on."""
    problem = pool.problem
    for _ in range(_MOST_LET_DOWNS):
        placement, estimate = next(iter(search.leads(2).items()), ((), np.inf))
        if estimate > pool.azp_to_beat() - _WORTH_A_LOOK:
            return
        candidate = search.view.candidate(placement, estimate)
        yield Proposal([candidate])
        candidate = pool.candidates[candidate.key]
        azp = candidate.trial.azp if candidate.trial else estimate
        slack = max(_LET_DOWN * (problem.azp_today - estimate), 0.1)
        if (candidate.stage != Stage.REFUSED and azp < estimate + slack) or budget.is_late():
            return
        culprits = problem.network.local(problem.model.links_of(pool.blocked)).tolist()
        search.rule_out(placement, culprits)
        _follow(search, search.grow(), np.inf, budget)
