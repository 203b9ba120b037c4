"""Every row of service-cases/cases.tsv."""

import csv
import shlex

import pytest

import solver
from cli.main import main
from solver.reports.schedule import schedule
from tests.service.referee import assert_holds
from tests.support import SERVICE_CASES, typed

with (SERVICE_CASES / "cases.tsv").open(encoding="utf-8") as table:
    ROWS = list(csv.DictReader(table, delimiter="\t"))


def rows(outcome):
    chosen = [row for row in ROWS if row["outcome"] == outcome]
    return pytest.mark.parametrize("row", chosen, ids=lambda row: f"{row['file']} {row['options']}")


def solved(path, flags):
    options = {}
    for flag in flags.split("--")[1:]:
        name, *value = flag.split()
        options[name.replace("-", "_")] = value[0] if value else True
    return solver.solve(path, quick=True, **options)


@rows("design")
def test_a_design_holds_and_is_near_the_best_known(row):
    path = SERVICE_CASES / row["file"]
    unrounded = solved(path, f"{row['options']} --setting-step 0m")
    assert unrounded.azp_after_m <= 1.01 * float(row["azp_m"])
    result = solved(path, row["options"])
    if not row["twin"]:
        assert_holds(path, result)
        return
    twin = SERVICE_CASES / row["twin"]
    assert result.summary["verdict"]["holds"]
    assert result.azp_after_m == pytest.approx(solved(twin, row["options"]).azp_after_m, abs=0.1)
    settings = schedule(typed(unrounded), result.units(None))
    assert_holds(twin, solver.check(twin, settings=settings))


@rows("reads")
def test_a_model_is_read_as_it_is_written(row):
    found = solver.inspect(SERVICE_CASES / row["file"])
    assert found["azp_m"] == pytest.approx(float(row["azp_m"]), abs=0.02)


@rows("names")
def test_a_message_names_the_cause(row, tmp_path, capsys):
    flags = shlex.split(row["options"])
    command = ["solve", "--out", str(tmp_path), *flags] if flags else ["inspect"]
    assert main([*command, str(SERVICE_CASES / row["file"])]) in (0, 2)
    told = "".join(capsys.readouterr())
    assert [word for word in row["must_name"].split(",") if word not in told] == []
