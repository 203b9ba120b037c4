"""`solve --readings`, and `calibrate`, through the API and the command."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import solver
from cli.main import main
from solver.runtime.progress import Progress
from solver.verify.fires import FireTrial
from solver.verify.replayed import ReplayedDesign
from tests.calibration.streets import aged, files, logged, text_of, with_option
from tests.service.referee import assert_same_verdict
from tests.support import assert_accepted, pressures, typed

BASE = with_option(text_of("base", ("R1        100", "R1        120")), "Demand Multiplier 0.6")
STREET = aged(BASE, 0.8)
QUICK = {"valves": 1, "quick": True, "fire_flow": 0.004}


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    readings = logged(STREET, ("J2", "J4", "J5", "J7"))
    return files(tmp_path_factory.mktemp("given"), net_inp=BASE, log_csv=readings)


@pytest.fixture(scope="module")
def designed(given):
    return solver.solve(given[0], readings=given[1], **QUICK)


def test_the_design_is_the_calibrated_model_with_its_valves(given, designed, tmp_path):
    designed.write(tmp_path)
    assert (tmp_path / "calibrated.inp").read_bytes() == solver.calibrate(*given).calibrated_inp
    fit = json.loads((tmp_path / "fit.json").read_bytes())
    assert designed.summary["fit"]["left_out"] == fit["left_out"]
    assert designed.summary["verdict"]["holds"]
    assert "The model was calibrated to 4 loggers" in (tmp_path / "report.html").read_text()
    assert_accepted(tmp_path / "calibrated.inp", designed)
    assert_same_verdict(tmp_path / "calibrated.inp", designed)


def test_each_junction_keeps_its_allowance_on_the_peak_day(given):
    exact = {"no_fires": True, "control": "fixed", "setting_step": 0}
    result = solver.solve(given[0], readings=given[1], **exact, **QUICK)
    allowance = typed(result).problem.study.fit.allowance_m
    customers = [f"J{k}" for k in range(3, 11)]
    lowest = pressures(result.design_inp, customers, demand_factor=1.3).min(axis=0)
    spare = lowest - 15 - [allowance[name] for name in customers]
    assert spare.min() == pytest.approx(0, abs=0.05)
    assert allowance[customers[spare.argmin()]] > 0.3


def test_fires_keep_the_allowances_too(designed, tmp_path):
    result = typed(designed)
    (plain,) = files(tmp_path, calibrated_inp=result.problem.file.data)
    lower = typed(solver.solve(plain, **QUICK))
    assert lower.azp_after_m < result.azp_after_m - 0.1

    def short(design):
        trial = FireTrial(
            result.problem.hydrants, ReplayedDesign(result.problem, design).patched, design
        )
        return trial.everywhere(Progress().may_check).short(0.05)

    assert short(lower.design) and not short(result.design)


def test_an_allowance_never_asks_for_more_than_today(given):
    result = typed(
        solver.solve(given[0], readings=given[1], min_pressure=69.9, no_fires=True, **QUICK)
    )
    day = result.problem.day
    assert (day.floor <= day.lowest_today + 1e-9).all()
    assert (day.is_floor_todays & (day.lowest_today > 69.9)).any()


def test_the_busiest_logged_hour_raises_the_peak_day(tmp_path):
    busy = logged(BASE.replace(b"Multiplier 0.6", b"Multiplier 0.96"), days=1, first_day=3)
    model, *readings = files(tmp_path, net_inp=BASE, a_csv=logged(BASE, days=3), b_csv=busy)
    result = solver.solve(model, readings=readings, no_fires=True, **QUICK)
    assert result.summary["options"]["peak_factor"] == pytest.approx(1.6, abs=0.04)
    assert pressures(result.design_inp, ["J7", "J9", "J10"], demand_factor=1.6).min() > 15


def test_data_frames_give_the_same_calibration(given):
    table = pd.read_csv(given[1], parse_dates=["time"])
    table["name"] = table.id + " " + table.quantity + " (" + table.unit + ")"
    wide = table.pivot(index="time", columns="name", values="value")
    expected = solver.calibrate(*given)
    for frame in (table.drop(columns="name"), wide, wide.rename_axis(index=None)):
        assert solver.calibrate(given[0], frame).summary == expected.summary
    errors = expected.pressures.after_m - expected.pressures.measured_m
    assert np.sqrt((errors**2).mean()) == pytest.approx(
        expected.summary["after"]["rms_m"], abs=2e-3
    )
    assert list(expected.loggers.name) == ["J2", "J4", "J5", "J7"]
    assert set(expected.changes.quantity) == {"roughness"}
    with pytest.raises(solver.InputError, match="paths or data frames, not int"):
        solver.calibrate(given[0], 5)


def test_the_command_calibrates_in_either_units_and_ids_stay_text(tmp_path, capsys):
    model = BASE.replace(b"J4 ", b"=<b>$4$ ")
    readings = logged(aged(model, 0.8), ("J2", "=<b>$4$", "J5", "J7"))
    paths = map(str, files(tmp_path, net_inp=model, log_csv=readings))
    out = tmp_path / "out"
    assert main(["calibrate", *paths, "--out", str(out), "--units", "us"]) == 0
    assert "psi (RMS)" in capsys.readouterr().out
    report = (out / "report.html").read_text()
    assert "=&lt;b&gt;$4$" in report and "<b>$4$" not in report
    table = pd.read_csv(io.BytesIO((out / "loggers.csv").read_bytes()))
    first = table[table.Logger == "J2"].iloc[0]
    assert first["Logged (psi)"] == pytest.approx((120 - 51) * 1.4216, abs=0.6)
    assert "'=<b>$4$" in set(table.Logger)


def test_folders_never_mix_a_calibration_with_another_result(given, designed, tmp_path, capsys):
    model, readings, out = *map(str, given), str(tmp_path)
    (tmp_path / "calibrated.inp").write_text("mine")
    assert main(["calibrate", model, readings, "--out", out]) == 0
    assert (tmp_path / "calibrated-yours.inp").read_text() == "mine"
    assert main(["calibrate", f"{out}/calibrated.inp", readings, "--out", out]) == 2
    designed.write(tmp_path)
    assert not list(tmp_path.glob("report-yours*"))
    assert main(["calibrate", model, readings, "--out", out]) == 2
    assert main(["solve", f"{out}/calibrated.inp", "--out", out]) == 2
    assert "holds a scheme" in capsys.readouterr().err
    solver.solve(model, no_fires=True, **QUICK).write(tmp_path)
    assert not (tmp_path / "calibrated.inp").exists() and not (tmp_path / "fit.json").exists()
    assert "not checked against measurements" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("solve NET NET --readings LOG", "give one model"),
        ("solve NET --dates day-first", "no --readings were given"),
        ("solve NET --readings LOG --force P99", "no pipe P99"),
        ("calibrate NET missing.csv", "Cannot read missing.csv"),
        ("calibrate NET LOG --time-zone Mars/Olympus", "--time-zone"),
        ("calibrate LOG NET", "not an EPANET input file"),
    ],
)
def test_the_command_names_the_cause(given, tmp_path, capsys, words, cause):
    named = {"NET": str(given[0]), "LOG": str(given[1])}
    assert main([*(named.get(word, word) for word in words.split()), "--out", str(tmp_path)]) == 2
    assert cause in capsys.readouterr().err
