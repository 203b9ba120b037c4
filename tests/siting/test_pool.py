"""Which candidate the pool works on next. No model is solved: the designs are made up."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.design.design import Design
from solver.problem.violation import Kind
from solver.runtime.budget import Budget, Size
from solver.runtime.progress import Progress
from solver.siting.candidate import Candidate, Proposal, Stage
from solver.siting.pool import Pool
from solver.tuning.building import Site
from tests.support import budget_of, case, problem_of


@pytest.fixture(scope="module")
def problem():
    return problem_of(case("base"), valves=1)


def tuned_in_turn(problem, estimates, replayed, effort=1.0, **budget):
    """Return the links that were tuned, and the answer's. A replay of None is a refusal."""
    pool, tuned = Pool(problem, budget_of(problem, **{"designs": 1} | budget)), []
    proposed = [Candidate(link, list, "fixed", azp, "screening") for link, azp in estimates.items()]
    pool.add(Proposal(proposed, effort))
    while batch := pool.next_runners_up(Stage.VERIFIED):
        each = batch[0]
        if each.trial:
            pool.update(replace(each, stage=Stage(each.stage + 1)))
            continue
        tuned.append(each.key)
        azp = replayed[each.key]
        trial = azp and SimpleNamespace(design=Design((), (each.key,)), azp=azp, rank=azp)
        pool.update(
            replace(each, stage=Stage.TUNED if azp else Stage.REFUSED, trial=trial, replays=1)
        )
    return tuned, [trial.design.closures[0] for trial in pool.answer().trials]


ESTIMATES = {"P4": 30.0, "P5": 31.0, "P6": 35.0}


def test_a_leader_that_is_borne_out_is_the_only_one_tuned(problem):
    assert tuned_in_turn(problem, ESTIMATES, ESTIMATES) == (["P4"], ["P4"])


def test_a_leader_that_falls_behind_an_estimate_gives_that_one_its_turn(problem):
    replayed = {"P4": 31.5, "P5": 31.2, "P6": 35.0}
    assert tuned_in_turn(problem, ESTIMATES, replayed) == (["P4", "P5"], ["P5"])


def test_the_budget_limits_the_candidates_but_not_the_search_for_a_first_design(problem):
    replayed = {"P4": None, "P5": 40.0, "P6": 35.0}
    assert tuned_in_turn(problem, ESTIMATES, replayed, effort=0) == (["P4", "P5"], ["P5"])
    assert tuned_in_turn(problem, ESTIMATES, replayed)[1] == ["P6"]


def test_runners_up_are_tuned_though_they_cannot_win(problem):
    assert tuned_in_turn(problem, ESTIMATES, ESTIMATES, designs=2)[1] == ["P4", "P5"]


def test_a_runner_up_that_let_its_estimate_down_gives_way_to_a_better(problem):
    estimates, replayed = {"P4": 30.0, "P5": 30.5, "P6": 35.0}, {"P4": 30, "P5": 45, "P6": 35}
    assert tuned_in_turn(problem, estimates, replayed, designs=2)[1] == ["P4", "P6"]


def test_a_first_design_is_owed_once_tuning_has_cost_as_much_as_its_fires():
    in_service = problem_of(case("base"), valves=1, in_service=True)
    pool, first = Pool(in_service, budget_of(in_service)), Candidate("P4", list, "fixed", 30.0)
    pool.add(Proposal([first]))
    assert not pool.owes_a_first_design()
    trial = SimpleNamespace(design=Design((), ("P4",)), azp=30.0, rank=30.0)
    pool.update(replace(first, stage=Stage.CHECKED, trial=trial, replays=1))
    assert pool.owes_a_first_design()
    pool.update(replace(first, stage=Stage.VERIFIED, trial=trial))
    assert not pool.owes_a_first_design()


@given(st.integers(1, 200_000), st.integers(1, 20), st.booleans())
def test_one_link_more_changes_a_budget_by_little(links, valves, in_service):
    sizes = (Size(n, valves, in_service, 8000 + 25 * n, n * n) for n in (links, links + 1))
    small, large = (Budget.for_the_answer(size, Progress()) for size in sizes)
    assert small.screening < large.screening < 1.01 * small.screening
    assert small.tuning < large.tuning < 1.01 * small.tuning


def test_a_site_that_failed_beside_one_given_up_later_gets_a_second_chance(problem):
    pool = Pool(problem, budget_of(problem))
    for closed, blamed in ((("P4", "P5"), "P4"), (("P5", "P6"), "P5")):
        trial = SimpleNamespace(design=Design((), closed), azp=30.0, rank=30.0)
        checked = Candidate(closed, list, "fixed", 30.0, stage=Stage.CHECKED, trial=trial)
        pool.add(Proposal([checked]))
        given_up = {Site(blamed, is_closure=True): Kind.TOO_OLD}
        pool.update(replace(checked, stage=Stage.REFUSED, trial=None, given_up=given_up))
    assert pool.given_up_in_bad_company() == {Site("P4", is_closure=True)}
    pool.pardon(pool.given_up_in_bad_company())
    assert pool.given_up == {Site("P5", is_closure=True)}
