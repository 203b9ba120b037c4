"""Files as people really save them."""

import csv
import json
import re

import pytest

from cli.main import main
from tests import for_study
from tests.other_programs import assert_opens_where_the_original_does
from tests.support import CASES, assert_accepted

with (CASES / "cases.tsv").open(encoding="utf-8") as table:
    ROWS = list(csv.DictReader(table, delimiter="\t"))


def rows(outcome):
    chosen = [row for row in ROWS if row["outcome"] == outcome]
    return pytest.mark.parametrize("row", chosen, ids=[row["file"] for row in chosen])


@rows("reads")
def test_it_reads_and_one_valve_helps(row, capsys, tmp_path):
    path = CASES / row["file"]
    assert main(["inspect", str(path), "--json", "--own-duration"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["azp_m"] == pytest.approx(float(row["azp_m"]), abs=0.02)
    result = for_study.solve(path, valves=1)
    assert result.azp_after_m < result.azp_before_m - 0.01
    assert_opens_where_the_original_does(path, result.design_inp, tmp_path)
    assert_accepted(path, result)
    assert "scheduled" in result.summary["azp_by_control_m"]


@rows("refused")
def test_it_is_refused_with_the_cause_and_line(row, capsys, tmp_path):
    assert main(["solve", str(CASES / row["file"]), "--valves", "1", "--out", str(tmp_path)]) == 2
    message = capsys.readouterr().err
    assert row["message_names"] and row["message_names"].lower() in message.lower()
    assert len(message.splitlines()) == 1
    if line := re.search(r"line \d+", row["what_differs"]):
        assert line[0] in message.lower()
