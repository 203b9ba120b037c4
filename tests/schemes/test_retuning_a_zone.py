"""A PRV whose district has no weight in AZP has nothing to hold its setting down."""

import pytest

import solver
from tests import for_study
from tests.support import saved

# V1 feeds B, and through V2 feeds D. V3 feeds F.
MODEL = """[JUNCTIONS]\nA 0 1\nB 0 1\nC 0 1\nD 0 1\nE 0 1\nF 0 1\nG 0 1\n[RESERVOIRS]\nR 95\n[PIPES]
P1 R A 100 200 120\nP2 B C 100 200 120\nP3 D E 100 200 120\nP4 F G 100 200 120\n[VALVES]
V1 A B 200 PRV 60\nV2 C D 200 PRV 40\nV3 A F 200 PRV 50\n[OPTIONS]\nUnits LPS"""
RETUNING = {"valves": 0, "retune_existing": True, "control": "fixed", "quick": True}


@pytest.mark.parametrize("counted", [{"zone": ["A", "E"]}, {"connections": {"A": 9, "E": 9}}])
def test_it_is_left_as_it_is(tmp_path, counted):
    summary = for_study.solve(saved(tmp_path, MODEL), **RETUNING, **counted).summary
    outlets = {each["pipe"]: each["settings"][0]["outlet_m"] for each in summary["retuned_valves"]}
    assert outlets == {"V2": pytest.approx(15, abs=0.1)}
    assert (
        "Not retuned, since their districts count for nothing in AZP: V1, V3." in summary["notes"]
    )


def test_retuning_only_such_prvs_is_refused(tmp_path):
    with pytest.raises(solver.InputError, match="No PRV's district counts in AZP"):
        for_study.solve(saved(tmp_path, MODEL), **RETUNING, zone=["A"])
