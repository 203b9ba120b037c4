"""The search as a proposer: when its leaders are tuned, and what it learns from a refusal."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from solver.problem.candidates import Placement, closed_by, pipes_of
from solver.problem.segments import branches
from solver.siting.candidate import Candidate, Proposal, Stage
from solver.siting.pool import Pool
from solver.siting.search import Search
from solver.siting.views import View

_FINALISTS = 8
_MOST_LET_DOWNS = 8  # leaders that EPANET may refuse before a search stops asking it
_FOR_LET_DOWNS = 0.5  # of the budget for tuning
_LET_DOWN = 0.25  # of a leader's gain: if its replay loses more, the search looks elsewhere too
_WORTH_A_LOOK = 0.05  # metres of AZP that a leader must promise, to be tuned before the finalists
_MOST_SEARCHES_AGAIN, _AGAIN = 8, 0.25  # and each one's share of the budget
_ENDED = "The search stopped because no move around the leaders improves on them."
_SPENT = "The search stopped after the effort allowed for a network of this size."


def from_the_search(searches: list[Search], pool: Pool) -> Iterator[Proposal]:
    """A greedy design comes first, so that one is soon at hand. Then each view has its search."""
    progress, work, first = pool.budget.progress, pool.budget.screening, searches[0]
    if not first.most_valves:
        yield _as_given(searches, pool)
        return
    progress.begin("First design")
    _follow(first, first.grow(), np.inf, pool)
    yield from _its_leader(first, pool)
    progress.begin("Search")
    have_ended = []
    for search in searches:
        _follow(search, search.grow(), work, pool)
        have_ended.append(_follow(search, search.improve(), work, pool))
        yield from _its_leader(search, pool)
    pool.report.reasons.append(_ENDED if all(have_ended) else _SPENT)
    progress.begin("Settings and replay")
    yield Proposal([each for search in searches for each in _finalists(search)], effort=1)


def with_closures(search: Search, pool: Pool) -> Iterator[Proposal]:
    """Each stage may close one link more. It is the same however many stages follow it."""
    if stages := pool.problem.candidates.free_closures:
        pool.budget.progress.begin("Boundary valves")
        pool.report.reasons.append("A search with closures followed.")
    for search.most_closures in range(1, stages + 1):
        _follow(search, search.grow(), pool.budget.screening, pool)
        _follow(search, search.improve(), pool.budget.screening, pool)
        yield from _its_leader(search, pool)
        yield Proposal(_finalists(search), effort=0.5)


def around_sites_given_up(searches: list[Search], pool: Pool) -> Iterator[Proposal]:
    """Where the last valve has no good site left, the leaders with it hide the best without it."""
    yield from on_branches_once_stale(searches[0].view, pool)
    if not pool.given_up or pool.budget.is_late():
        return
    pool.budget.progress.begin("Other sites")
    yield from _with_a_second_chance(searches, pool)
    if searches[0].most_valves > 1 and not pool.budget.is_late():
        pool.pardon(pool.given_up)
        yield from _with_a_second_chance([_afresh(each, fewer_valves=1) for each in searches], pool)


def _with_a_second_chance(searches: list[Search], pool: Pool) -> Iterator[Proposal]:
    """A site may fail only beside certain others."""
    yield from _searches_again(searches, pool)
    if (doubtful := pool.given_up_in_bad_company()) and not pool.budget.is_late():
        pool.pardon(doubtful)
        yield from _searches_again([_afresh(each) for each in searches], pool)


def _afresh(search: Search, fewer_valves: int = 0) -> Search:
    new = Search(search.view)
    new.most_valves, new.most_closures = search.most_valves - fewer_valves, search.most_closures
    return new


def _searches_again(searches: list[Search], pool: Pool) -> Iterator[Proposal]:
    """Search again for as long as the leaders turn out to have sites that cannot be built."""
    for _ in range(_MOST_SEARCHES_AGAIN):
        if pool.budget.is_late():
            return
        known = len(pool.given_up)
        for search in searches:
            _give_up(search, pool)
            _follow(search, search.grow(), _AGAIN * pool.budget.screening, pool)
            _follow(search, search.improve(), _AGAIN * pool.budget.screening, pool)
            yield from _its_leader(search, pool)
        yield Proposal([each for search in searches for each in _finalists(search)], _AGAIN)
        yield from on_branches_once_stale(searches[0].view, pool)
        if len(pool.given_up) == known:
            return


def on_branches_once_stale(view: View, pool: Pool) -> Iterator[Proposal]:
    """Once a PRV has made water too old, propose a design to fall back on.

    One on the only way into a branch moves no flow, so it makes no water older. A second such
    design would take turns with the first at the fires, and neither would be verified in time.
    """
    if not pool.needs_a_fallback():
        return
    problem, arrays = pool.problem, view.arrays
    links = np.flatnonzero(branches(problem.model, problem.today)[problem.network.links])
    candidates = arrays.candidates.only_on(links)
    search = Search(replace(view, arrays=replace(arrays, candidates=candidates)))
    _follow(search, search.grow(), np.inf, pool)
    yield Proposal([view.candidate(placement) for placement in search.leads(2)][:1], _AGAIN)


def _give_up(search: Search, pool: Pool) -> None:
    network, model = pool.problem.network, pool.problem.model
    valves = [site.link for site in pool.given_up if not site.is_closure]
    closures = [site.link for site in pool.given_up if site.is_closure]
    search.give_up(*(network.local(model.links_of(each)) for each in (valves, closures)))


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
    return Proposal([view.candidate(way) for view, way in ways], effort=1)


def _finalists(search: Search) -> list[Candidate]:
    return [search.view.candidate(*each) for each in search.leads(_FINALISTS).items()]


def _its_leader(search: Search, pool: Pool) -> Iterator[Proposal]:
    """Have a search's leader tuned. If EPANET does not bear it out, rule it out and go on."""
    problem, limit = pool.problem, pool.spent + _FOR_LET_DOWNS * pool.budget.tuning
    for _ in range(_MOST_LET_DOWNS):
        placement, estimate = next(iter(search.leads(2).items()), ((), np.inf))
        if estimate > pool.rank_to_beat() - _WORTH_A_LOOK:
            return
        proposed = search.view.candidate(placement, estimate)
        yield Proposal([proposed])
        outcome = pool.candidates[proposed.key]
        loss = outcome.trial.azp - estimate if outcome.trial else 0.0
        is_borne_out = loss < max(_LET_DOWN * (problem.azp_today - estimate), 0.1)
        if (is_borne_out and outcome.stage != Stage.REFUSED) or pool.budget.is_late():
            return
        if pool.spent > limit and pool.leading_trial():
            return
        blocked = problem.network.local(problem.model.links_of(pool.blocked))
        search.rule_out(placement, blocked.tolist())
        _give_up(search, pool)
        yield from on_branches_once_stale(search.view, pool)
        _follow(search, search.grow(), np.inf, pool)


def _follow(search: Search, steps: Iterable[Placement], work: float, pool: Pool) -> bool:
    """Let a search do that much work. Return whether it came to its own end.

    The run's listener hears of each better placement, and of every fourth other.
    """
    limit, best = search.work + work, search.best_score()
    network, model = search.view.arrays.network, pool.problem.model
    if pool.budget.is_late() and pool.leading_trial():
        return False
    for count, tried in enumerate(steps):
        has_improved = search.best_score() < best - 1e-3
        if has_improved:
            best = search.best_score()
        if has_improved or count % 4 == 0:
            shown = search.best() if has_improved else tried
            pipes, closed = pipes_of(shown, network, model), closed_by(shown, network, model)
            pool.budget.progress.report(
                "iteration", pipes, search.scorer.scores[shown], None, closed
            )
        if search.work > limit or pool.budget.is_late():
            return False
    return True
