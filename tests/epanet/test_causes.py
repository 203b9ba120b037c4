"""A message names the element that is at fault."""

import pytest

import solver
from tests.support import edited, saved

TOWN = "[JUNCTIONS]\nA 10 5\nB 65 0\n[OPTIONS]\nUnits LPS\n[TIMES]\nDuration 24\n"


def test_full_tanks_that_take_turns_are_named(tmp_path):
    tanks = "[RESERVOIRS]\nR 79\n[TANKS]\nT1 70 5.9 0.5 6 6 0\nT2 70 5.95 0.5 6 6 0\n[PIPES]\n"
    pipes = "P1 R A 900 300 120\nP2 A B 400 200 120\nP3 B T1 1 900 140\nP4 B T2 1 900 140"
    with pytest.raises(solver.InputError, match="Tanks T1, T2 are full"):
        solver.inspect(saved(tmp_path, TOWN + tanks + pipes))


def test_the_empty_tank_and_idle_pump_that_leave_everyone_dry_are_named(tmp_path):
    sources = "[RESERVOIRS]\nR 0\n[TANKS]\nT 70 1 0 6 6 0\n[PUMPS]\nLift R A POWER 9\n"
    pipes = "[PIPES]\nP1 T B 100 200 120\nP2 B A 400 200 120\n[STATUS]\nLift Closed"
    with pytest.raises(solver.InputError, match=r"when tank T is empty\. .* off then: Lift"):
        solver.inspect(saved(tmp_path, TOWN + sources + pipes))


def test_a_rule_with_no_action_is_warned_of(tmp_path):
    rule = "[RULES]\nRULE 1\nIF JUNCTION J1 PRESSURE BELOW 18\n[END]"
    (warning,) = solver.inspect(edited("base", tmp_path, ("[END]", rule)))["warnings"]
    assert "this rule has no THEN" in warning
