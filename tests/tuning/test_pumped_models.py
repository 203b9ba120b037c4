"""Small public models with pumps and tanks, on which EPANET and its slopes mislead."""

import pytest

import solver
from tests.service.referee import assert_holds
from tests.support import EPYT_MODELS, saved

ANYTOWN, NET1 = EPYT_MODELS / "Anytown.inp", EPYT_MODELS / "Net1.inp"


def test_valves_that_hold_one_grade_are_staggered_until_every_fire_converges(tmp_path):
    result = solver.solve(ANYTOWN, valves=3, force=["68", "70", "74"], quick=True)
    assert_holds(ANYTOWN, result)
    checked = solver.check(ANYTOWN, saved(tmp_path, result.design_inp), quick=True)
    assert checked.summary["verdict"]["holds"]


def test_the_search_finds_a_zone_whose_junctions_are_all_waived():
    options = {"waive": ["55", "75", "115"], "quick": True}
    fenced = solver.solve(ANYTOWN, force=["68", "70", "74"], **options)
    found = solver.solve(ANYTOWN, valves=1, boundary_valves=2, **options)  # two would never open
    assert found.azp_after_m == pytest.approx(fenced.azp_after_m, abs=0.05)


def test_a_valve_that_is_shut_in_a_fire_is_raised_until_it_helps():
    result = solver.solve(NET1, force=["11", "21", "112"], quick=True)
    assert sorted(result.valves["pipe"]) == ["11", "112", "21"]
    assert_holds(NET1, result)
