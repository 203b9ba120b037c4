"""Modellers often shut a boundary valve by giving it a huge loss. It is then no way for water."""

import pytest

import solver
from solver.design.actions import NewPrv
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.runtime.errors import SimulationError
from solver.verify.replayed import ReplayedDesign
from solver.verify.shortfalls import failed_shut
from tests import for_study
from tests.business.models import checked
from tests.schemes.models import TWO_VALLEYS, valleys
from tests.support import problem_of

SHUT = ["[VALVES]\n T E2 W3 100 TCV 1e9 0\n", " T E2 W3 10 100 130 1e9\n"]
THROTTLED = "[VALVES]\n T E2 W3 100 TCV 1000 0\n"


def between_the_valleys(link):
    return ("[PATTERNS]", f"{link}[PATTERNS]")


@pytest.mark.parametrize("link", SHUT)
def test_it_is_no_second_feed_and_no_branch_and_joins_no_mains(tmp_path, link):
    scheme = {"WA": 10, "EB": 10, "WB": "closed"}
    changes = [between_the_valleys(link), (" W13 W1 W3 600 150 130\n", "")]
    result = checked(tmp_path, scheme, *changes, text=TWO_VALLEYS, no_fires=True)
    operation = result.summary["operation"]
    assert operation["down_to_one_feed"] == ["W1", "W2", "W3"] and operation["may_hunt"] == []
    legs = {each["junction"]: each["length_m"] for each in operation["dead_ends"]}
    assert legs["W3"] == pytest.approx(1300)  # by W2 and W1, back to A


@pytest.mark.parametrize("link", SHUT)
def test_closures_that_leave_only_it_are_refused(tmp_path, link):
    with pytest.raises(solver.InputError, match="cuts 2 customers off from every source: E1, E2"):
        for_study.solve(
            valleys(tmp_path, between_the_valleys(link)), boundary_valves=1, close=["EB"]
        )


@pytest.mark.parametrize(("link", "dry"), [(SHUT[0], 2), (SHUT[1], 2), (THROTTLED, None)])
def test_those_behind_it_have_no_supply_even_if_epanet_fails(tmp_path, monkeypatch, link, dry):
    def fail(*_):
        raise SimulationError("it does not converge")

    problem = problem_of(valleys(tmp_path, between_the_valleys(link)))
    best = ReplayedDesign(problem, Design((NewPrv("EB", Fixed(((0, 10.0),)), forward=True),)))
    monkeypatch.setattr(best, "under", fail)
    assert failed_shut(best, "PRV1", lambda: True).without_supply == dry
