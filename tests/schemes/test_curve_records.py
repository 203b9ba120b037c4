"""A flow-modulated valve's settings by time give way to its curve, unless they were edited."""

import re

import pytest

import solver
from cli.main import main
from tests import for_study
from tests.schemes.models import valleys

CURVE = "pipe,at node,flow (L/s),outlet (m)\nEB,E1,1.6,18\nEB,E1,6,29\n"
REFUSAL = "EB has both a curve and settings by time, and they differ, most of all at 06:00"


@pytest.fixture(scope="module", params=["si", "us"])
def handed_over(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("curve")
    (table := folder / "curve.csv").write_text(CURVE)
    for_study.check(model := valleys(folder), settings=table).write(folder, request.param)
    return model, folder


def rewritten(path, folder, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(encoding="utf-8-sig"))
    assert count
    (edited := folder / path.name).write_text(text, encoding="utf-8")
    return edited


def test_the_command_refuses_an_edited_time_row(handed_over, tmp_path, capsys):
    model, folder = handed_over
    table = rewritten(folder / "valves.csv", tmp_path, r'("06:00",)[\d.]+', r"\g<1>50")
    assert main(["check", str(model), "--settings", str(table), "--out", str(tmp_path / "o")]) == 2
    assert REFUSAL in capsys.readouterr().err


def test_a_deleted_time_row_is_an_edit_too(handed_over, tmp_path):
    table = rewritten(handed_over[1] / "valves.csv", tmp_path, r'.*"06:00".*\n', "")
    with pytest.raises(solver.InputError, match=REFUSAL):
        for_study.check(handed_over[0], settings=table)


def test_edited_times_are_checked_once_the_curve_is_deleted(handed_over, tmp_path):
    table = rewritten(handed_over[1] / "valves.csv", tmp_path, r".*a point of its curve.*\n", "")
    table = rewritten(table, tmp_path, r'("06:00",)[\d.]+', r'\1"30 m"')
    assert for_study.check(handed_over[0], settings=table).schedule["outlet_m"].max() == 30


def test_an_edited_curve_gets_a_new_record(handed_over, tmp_path):
    model, folder = handed_over
    table = rewritten(folder / "valves.csv", tmp_path, r'"",(29|41)\.\d+,', '"","33 m",')
    drawn = rewritten(folder / "design.inp", tmp_path, r"(follows this curve.* 6) 29", r"\1 33")
    for result in (for_study.check(model, settings=table), for_study.check(model, drawn)):
        assert result.schedule["outlet_m"].max() == pytest.approx(33, abs=0.02)


def test_an_edited_control_in_the_model_is_refused(handed_over, tmp_path):
    model, folder = handed_over
    drawn = rewritten(folder / "design.inp", tmp_path, r"(LINK\s+PRV1\s+)29\S*", r"\g<1>50")
    with pytest.raises(solver.InputError, match=REFUSAL):
        for_study.check(model, drawn)
