"""Small models on which a figure is easily wrong, or a design harmful."""

import csv
import html
import json
import re

import pandas as pd
import pytest

from cli.main import main
from solver.epanet.text import tokens
from tests import for_study
from tests.other_programs import assert_opens_where_the_original_does
from tests.support import HARD_CASES, assert_accepted, problem_of

with (HARD_CASES / "cases.tsv").open(encoding="utf-8") as table:
    ROWS = list(csv.DictReader(table, delimiter="\t"))


def rows(outcome):
    chosen = [row for row in ROWS if row["outcome"] == outcome]
    return pytest.mark.parametrize("row", chosen, ids=[row["file"] for row in chosen])


def settings_in(design, valve):
    """As written: on the valve's own row, and in its controls."""
    lines = [[field.decode() for field in tokens(line)] for line in design.splitlines()]
    own = [row[5] for row in lines if row[:1] == [valve] and row[4:5] == ["PRV"]]
    return {float(each) for each in own + [row[2] for row in lines if row[:2] == ["LINK", valve]]}


def assert_warned(row, warnings):
    """Only some of the models call for a warning."""
    if row["must_name"]:
        assert row["must_name"].lower() in " ".join(warnings).lower()


def leaked(inp):
    problem = problem_of(inp)
    lost = (problem.today.outflow - problem.today.delivered)[:, : problem.model.junctions]
    return problem.today.mean(lost.sum(axis=1))


@rows("design")
def test_the_design_is_accepted_and_its_files_agree(row, tmp_path):
    path, flags = HARD_CASES / row["file"], re.findall(r"--(\S+)(?: (?!--)(\S+))?", row["options"])
    result = for_study.solve(
        path, **{flag.replace("-", "_"): value or True for flag, value in flags}
    )
    assert result.azp_after_m <= float(row["azp_m"])
    assert_warned(row, result.warnings)

    result.write(tmp_path)
    schedule = pd.read_csv(tmp_path / "valves.csv")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for valve, outlets in schedule.groupby("Valve")[schedule.columns[6]]:
        assert set(outlets) == settings_in(result.design_inp, valve)
        sheet = next(e for e in page.split("<h2>") if html.unescape(e).startswith(f"{valve}: "))
        stated = " ".join(re.findall(r"<th>Setting</th><td>(.*?)</td>", sheet))
        shown = re.findall(r"-?\d+\.\d\d", stated) + re.findall(r"<b>(.*?)</b>", sheet)
        assert {f"{outlet:.2f}" for outlet in outlets} <= set(shown)
    assert_opens_where_the_original_does(path, result.design_inp, tmp_path)
    if (found := result.summary["business_case"])["leakage"]["source"] == "model":
        saved = 1 - leaked(result.design_inp) / leaked(path)
        assert found["replayed_share"] == pytest.approx(saved, abs=1e-3)
    assert_accepted(path, result, *["--retune"] * ("retune" in row["options"]))


@rows("reads")
def test_it_reads(row, capsys):
    assert main(["inspect", str(HARD_CASES / row["file"]), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["azp_m"] == pytest.approx(float(row["azp_m"]), abs=0.02)
    assert_warned(row, found["warnings"])


@rows("refused")
def test_it_is_refused_with_the_real_cause(row, capsys):
    assert main(["inspect", str(HARD_CASES / row["file"])]) == 2
    assert row["must_name"] and row["must_name"].lower() in capsys.readouterr().err.lower()
