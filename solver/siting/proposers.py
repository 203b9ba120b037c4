"""Everything that proposes candidates, in the order in which each has its turn.

A proposer is a generator. By the time that it goes on, the pool has worked on what it last
proposed, so it can learn from what EPANET made of that.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from solver.design.controls import CONTROLS
from solver.problem.candidates import links_of, placement_of
from solver.problem.problem import Problem
from solver.problem.thresholds import has_crossed
from solver.siting.candidate import Candidate, Proposal
from solver.siting.from_replays import from_replays_alone
from solver.siting.from_search import around_sites_given_up, from_the_search, with_closures
from solver.siting.pool import Pool
from solver.siting.search import Search
from solver.siting.simpler import without_what_gains_little
from solver.siting.views import View, views_of
from solver.tuning.start import resumed
from solver.tuning.trial import Held, Trial

_SURVEY_SHARE = 0.35  # of the time limit, for rating hydrants before any design is tried


def proposals(pool: Pool, neighbour: Trial | None) -> Iterator[Proposal]:
    """Yield every proposal for the pool's problem. With no budget to search, only the neighbour."""
    problem, budget, control = pool.problem, pool.budget, pool.problem.options.control
    if problem.holds_fires:
        problem.hydrants.survey(lambda: bool(budget.progress.remaining(_SURVEY_SHARE)))
    if neighbour:
        yield Proposal([_from_a_neighbour(problem, neighbour)])
        if CONTROLS[control].follows_flow and budget.designs > 1:
            # Where a curve's tuning ends depends much on where it starts.
            yield Proposal([_afresh(problem, neighbour)])
    if not budget.screening:
        return
    views = views_of(problem)
    if problem.options.method == "paper" and problem.candidates.total:  # it places only valves
        leads = _leads_of_the_paper(views[0], pool)
        yield Proposal(leads, effort=1)
        searches = [_search_on_the_sites_of(views[0], leads[:1])]
    else:
        searches = [Search(view) for view in views]
        yield from from_the_search(searches, pool)
    yield from with_closures(searches[0], pool)
    yield from around_sites_given_up(searches, pool)
    yield from from_replays_alone(views[0], pool)
    if budget.designs > 1:
        # Tuning finds a local optimum, and the same sites under a simpler control may find a lower.
        yield Proposal(_under_simpler_controls(views[0], pool.leading_trial()), effort=1)
        if (leader := pool.leading_trial()) and leader.design.control != control:
            yield Proposal([_resuming(problem, leader)])
    yield from without_what_gains_little(pool)


def _from_a_neighbour(problem: Problem, trial: Trial) -> Candidate:
    """Resume from its settings where they are a guide, or else start afresh on its sites.

    One outlet all day does not say when night begins. And in service a valve may do better at
    the other end of its pipe.
    """
    control = problem.options.control
    is_alike = trial.design.control == control and (
        trial.in_service or not problem.options.in_service
    )
    if is_alike or (CONTROLS[control].follows_flow and trial.in_service):
        return _resuming(problem, trial)
    return _afresh(problem, trial)


def _afresh(problem: Problem, trial: Trial) -> Candidate:
    """Make a candidate on that trial's sites, which starts from screening's settings."""
    view = views_of(problem)[0]
    view = replace(view, keep_thresholds=trial.held.keep_thresholds)
    return view.candidate(placement_of(trial.design, problem.network, problem.model))


def _resuming(problem: Problem, trial: Trial) -> Candidate:
    """Make a candidate that is tuned on from where that trial is, under the problem's control."""
    run = trial.patched.replay(trial.design, problem.day.conditions).run
    held = Held(keep_thresholds=not has_crossed(problem.model, problem.today, run))
    control = problem.options.control
    if problem.holds_fires and control == trial.design.control:  # another needs other hours
        hydrants, index = problem.hydrants, problem.model.node_index
        burnt = [(index[fire.junction], fire.moment) for fire in trial.held.fires]
        fires = [hydrants.fire(node, moment) for node, moment in burnt if node in hydrants.nodes]
        held = replace(held, fires=tuple(fires))
    return Candidate(trial.design, partial(resumed, problem, trial, held), control, -np.inf)


def _leads_of_the_paper(view: View, pool: Pool) -> list[Candidate]:
    """It chooses its sites for the normal day alone."""
    from solver.siting.paper.two_stages import two_stages  # Pyomo is slow to import

    progress = pool.budget.progress
    leads = two_stages(view.problem, replace(view.arrays, service=None), progress, pool.report)
    progress.begin("Settings and replay")
    return [view.candidate(placement, azp) for placement, azp in leads.items()]


def _search_on_the_sites_of(view: View, leads: list[Candidate]) -> Search:
    """Return a search that may add closures, but leaves the PRVs where they are."""
    placements = [each.placement for each in leads]
    candidates = view.arrays.candidates.only_on(links_of(sum(placements, ())))
    search = Search(replace(view, arrays=replace(view.arrays, candidates=candidates)))
    search.scorer.score(placements)
    return search


def _under_simpler_controls(view: View, leader: Trial | None) -> list[Candidate]:
    problem, asked = view.problem, CONTROLS[view.problem.options.control]
    if not (leader and leader.design.actions and (asked.follows_flow or problem.periods.count > 1)):
        return []
    placement = placement_of(leader.design, problem.network, problem.model)
    return [
        view.candidate(placement, control=kind) for kind in asked.stand_ins if kind != asked.kind
    ]
