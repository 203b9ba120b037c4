import shlex

import pytest

import solver
from cli.main import main
from solver.reports import buy_back
from tests.support import in_service_case, typed

WEAK = in_service_case("weak-hydrants")
ONE_FIXED = {"valves": 1, "control": "fixed"}


@pytest.fixture(scope="module")
def weak():
    return solver.solve(WEAK, **ONE_FIXED)


@pytest.mark.parametrize("easing", ["flow-modulated", "reserve", "waived", "no fires"])
def test_each_row_is_what_its_own_run_gives_and_loses(weak, easing, tmp_path):
    (row,) = (each for each in weak.summary["buy_back"] if each["easing"] == easing)
    own, gain = solver.solve(WEAK, quick=True, **ONE_FIXED | row["options"]), row["gain"]
    assert own.azp_after_m == pytest.approx(gain["azp_m"], abs=0.1)
    assert gain["azp_m"] < weak.azp_after_m
    case = own.summary["business_case"]
    for figure in ("saved_m3_a_year", "net_savings_a_year"):
        assert gain[figure] == pytest.approx(case[figure], rel=0.02)
    own.write(tmp_path)
    under_the_rules = solver.check(WEAK, tmp_path / "design.inp").summary["fire"]
    assert gain["lost"] == under_the_rules["lost"]


def test_the_table_says_who_loses_what_and_its_flags_run(weak, tmp_path, capsys):
    table = buy_back.table(typed(weak), weak.units("si"))
    assert table[buy_back.WHO_LOSES].iloc[0] == "No one ends below both the standard and today."
    assert "would be lost. A fire at" in table[buy_back.WHO_LOSES].iloc[-1]
    flags = ["--valves=1", "--control=fixed", *shlex.split(table[buy_back.TO_RUN].iloc[3])]
    assert main(["solve", str(WEAK), "--out", str(tmp_path), *flags]) == 0
    printed = capsys.readouterr().out
    assert f"to {table['AZP'].iloc[3]}" in printed and "waived" in printed.splitlines()[1]
    assert "Buying it back" in printed and buy_back.TITLE in (tmp_path / "report.html").read_text()


def test_what_is_already_given_up_is_not_offered():
    result = solver.solve(WEAK, valves=1, control="flow-modulated", no_fires=True)
    assert result.summary.get("buy_back", []) == []
