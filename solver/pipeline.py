"""The whole method: from a problem to the best designs that EPANET accepts.

Proposers put candidates into one pool. One loop then takes whichever is most promising a stage
further, and puts it back:

    proposed ── screen, tune ──▶ tuned ── likeliest fires ──▶ checked ── every fire ──▶ verified
        ▲                          │                             │
        └───────── repair: hold it to what it failed ◀───────────┘

A repair can only raise AZP, so a candidate that is behind the leader is not checked any further.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from solver.design.controls import CONTROLS
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.problem.problem import Problem
from solver.runtime.budget import Budget
from solver.runtime.deadline import OutOfTime
from solver.runtime.threads import in_parallel
from solver.siting.candidate import Candidate, Stage
from solver.siting.pool import Answer, Pool
from solver.siting.proposers import proposals
from solver.tuning.loop import tune
from solver.tuning.repair import check_briefly, check_every_fire
from solver.tuning.start import from_design
from solver.tuning.trial import Held, Trial


def solve(problem: Problem, budget: Budget, neighbour: Trial | None = None) -> Answer:
    """Return the best designs that the budget can find. The same arguments give the same answer.

    `neighbour` is a design for a similar problem, which is used as a warm start.
    """
    if CONTROLS[problem.options.control].follows_flow and problem.holds_fires and not neighbour:
        # Screening is too hopeful of curves, so start from the best sites for fixed outlets.
        neighbour = solve(problem.varied(control="fixed"), budget.for_a_warm_start()).best
    pool = Pool(problem, budget)
    can_afford_every_fire = problem.size.fire_work <= budget.fire_work
    last_stage = Stage.VERIFIED if can_afford_every_fire else Stage.CHECKED
    try:
        for proposal in proposals(pool, neighbour):
            pool.add(proposal)
            _work(pool, pool.most_promising, until=Stage.CHECKED)
            # A proposal with no effort is from a search that goes on, so every fire can wait.
            if proposal.effort or pool.owes_a_first_design():
                _work(pool, pool.most_promising, until=last_stage)
        _work(pool, pool.most_promising, until=last_stage)
        _work(pool, pool.next_runners_up, until=last_stage)
    except OutOfTime:  # the pool still has the best design so far
        budget.progress.cut_short = True
    return pool.answer()


def with_best_settings(problem: Problem, design: Design, budget: Budget) -> Trial | None:
    """Return valves that are built already, tuned and verified. They stay just where they are."""
    patched = PatchedModel(problem.file, problem.model, design)
    start = partial(from_design, problem, design, patched, Held(keeps_sites=True))
    candidate = Candidate(design, start, design.control, problem.azp_today)
    while candidate.stage not in (Stage.VERIFIED, Stage.REFUSED) and not budget.progress.expired():
        candidate = _advance(problem, budget, candidate)
    return candidate.trial if candidate.stage == Stage.VERIFIED else None


def _work(pool: Pool, choose: Callable[[Stage], list[Candidate]], until: Stage) -> None:
    """Advance the candidates that `choose` picks, until it picks none."""
    while candidates := choose(until):
        for candidate in in_parallel(partial(_advance, pool.problem, pool.budget), candidates):
            pool.update(candidate)


def _advance(problem: Problem, budget: Budget, candidate: Candidate) -> Candidate:
    """Take one candidate to its next stage, or back to be repaired, or refuse it."""
    if candidate.trial is None:
        start = candidate.start()
        if start is None:  # screening finds every valve idle
            return replace(candidate, stage=Stage.REFUSED)
        return candidate.after_tuning(tune(problem, start, CONTROLS[candidate.control], budget))
    if candidate.stage == Stage.TUNED:
        finding = check_briefly(problem, candidate.trial)
    else:
        finding = check_every_fire(problem, candidate.trial, budget)
    return candidate.after_check(problem, finding)
