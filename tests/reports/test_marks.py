"""A design that is not shown to hold is not put forward for approval, in any file."""

import codecs

import openpyxl
import pytest

import solver
from tests.support import case, saved

ONE_VALVE = {"valves": 1, "force": ["P11"], "quick": True}


def texts(result, folder):
    result.write(folder)
    found = {
        path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8")
        for path in folder.rglob("*.*")
        if path.suffix != ".xlsx"
    }
    book = openpyxl.load_workbook(folder / "valves.xlsx")
    return found | {"valves.xlsx": str(list(book.worksheets[0].values))}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"in_service": False, "quick": False, "force": []}, "does not hold in service"),
        ({"fire_residual": 90}, "cannot be assessed"),
    ],
)
def test_every_file_says_so_and_there_is_nowhere_to_sign(options, words, tmp_path):
    result = solver.solve(case("base"), **ONE_VALVE | options)
    files = texts(result, tmp_path)
    assert '"holds": false' in files.pop("result.json")
    assert [name for name, text in files.items() if "Do not build" not in text] == []
    assert words in files["design.inp"].splitlines()[0] and "Signature" not in files["report.html"]


def test_a_design_that_holds_has_no_warning_and_can_be_signed(tmp_path):
    files = texts(solver.solve(case("base"), water_cost=50, **ONE_VALVE), tmp_path)
    assert not any("Do not build" in text for text in files.values())
    assert "Signature" in files["report.html"]


@pytest.mark.parametrize("start", [b"", codecs.BOM_UTF8])
def test_marked_files_can_be_checked_and_lose_the_mark_if_they_hold(start, tmp_path):
    model = saved(tmp_path, start + case("base").read_bytes())
    doubted = solver.solve(model, fire_residual=90, **ONE_VALVE)
    doubted.write(tmp_path)
    for given in ({"design": tmp_path / "design.inp"}, {"settings": tmp_path / "valves.csv"}):
        checked = solver.check(model, no_fires=True, **given)
        assert checked.azp_after_m == pytest.approx(doubted.azp_after_m, abs=0.02)
        assert checked.summary["verdict"]["holds"] and b"Do not build" not in checked.design_inp
