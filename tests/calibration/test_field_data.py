"""A real zone, scored by the outside referee on days that the fit never saw."""

import json
import subprocess
import sys
from importlib.util import find_spec

import pytest

import solver
from tests.calibration.streets import without
from tests.support import SHARED

DATA, REFEREE = SHARED / "field-data", SHARED / "tools" / "fit.py"
LEFT_OUT = ("node_1421", "node_2046", "node_2285", "node_2481")
pytestmark = pytest.mark.skipif(
    not (DATA.exists() and REFEREE.exists() and find_spec("epanet")),
    reason="the field data and its referee are not beside the checkout",
)


def scored(folder, readings, *flags):
    command = [sys.executable, REFEREE, folder / "calibrated.inp", readings, *flags]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def test_later_days_and_our_own_score(tmp_path):
    found = solver.calibrate(DATA / "stkl.inp", DATA / "stkl-first.csv")
    found.write(tmp_path)
    assert scored(tmp_path, DATA / "stkl-later.csv")["rms_m"] <= 0.40
    own = scored(tmp_path, DATA / "stkl-first.csv")
    assert found.summary["after"]["rms_m"] == pytest.approx(own["rms_m"], abs=0.003)
    assert set(found.changes.quantity) == {"roughness"}


def test_loggers_left_out_and_their_allowances(tmp_path):
    words = (f"{name},pressure" for name in LEFT_OUT)
    (tmp_path / "fewer.csv").write_bytes(without((DATA / "stkl-first.csv").read_bytes(), *words))
    found = solver.calibrate(DATA / "stkl.inp", tmp_path / "fewer.csv")
    found.write(tmp_path)
    flags = "--loggers", *LEFT_OUT, "--allowance", tmp_path / "fit.json"
    score = scored(tmp_path, DATA / "stkl-later.csv", *flags)
    assert score["rms_m"] <= 0.55 and score["within_allowance"] >= 0.95
    assert found.summary["median_allowance_m"] <= 1.5
