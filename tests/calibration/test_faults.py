"""The search for shut links, on twins that each have one way to mislead it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.twins import LOGGERS, twin_of
from solver.calibration.pooling import Pooling
from solver.calibration.preparing import prepared
from solver.calibration.replays import Replays, solvable
from solver.calibration.survey import survey_of
from solver.calibration.trials import whole_fit
from solver.examples.loggers import synthetic_readings
from solver.inputs.readings.reader import read_readings
from solver.inputs.readings.series import Calendar
from solver.problem.fit import SHUT_LOSS, Change
from solver.problem.study import Study
from solver.reports.fit import _fault
from tests.calibration.streets import logs
from tests.support import case, public


def written_from(study, raw):
    readings = read_readings(logs(raw).files, study.model, Calendar())
    with solvable():
        survey = survey_of(readings, study.model)
        replays = prepared(Replays.of(study.file.replay_bytes, study.model, survey))
        with replays.fitter() as fitter:
            return whole_fit(fitter)[1]


@pytest.mark.parametrize(
    ("network", "seed"),
    [
        pytest.param("town", 85, id="smaller than a logger's offset"),
        pytest.param("town", 169, id="so slight that it shows only with little doubt"),
        pytest.param("town", 3, id="far larger than the slopes say"),
        pytest.param("town", 167, id="seen by one logger"),
        pytest.param("net3", 47, id="hidden by unlikely roughness"),
    ],
)
def test_the_shut_link_or_its_neighbour_is_written_and_no_other(network, seed):
    twin = twin_of(public(network), seed, LOGGERS[network])
    ends = twin.given.model.ends
    (link,) = written_from(twin.given, twin.readings).theory.losses
    assert set(ends[link]) & set(ends[twin.shut])


@pytest.mark.parametrize("seed", range(2))
def test_small_errors_in_levels_and_demands_are_neither_offsets_nor_faults(seed):
    study, random = Study.read(public("town").read_bytes(), {}), np.random.default_rng(seed)
    lines, section = [], ""
    for fields in (line.split() for line in study.file.raw.decode().splitlines()):
        section = fields[0] if fields and fields[0].startswith("[") else section
        if section == "[JUNCTIONS]" and len(fields) > 2 and not fields[0].startswith(";"):
            fields[2] = f"{float(fields[2]) * random.lognormal(-0.08, 0.4):.4f}"
        lines.append(" ".join(fields))
    names = random.choice(study.model.node_ids[: study.model.junctions], 14, replace=False).tolist()
    levels = dict(zip(names, random.normal(0, 0.12, len(names)), strict=True)) | {names[0]: 2.0}
    found = written_from(study, synthetic_readings("\n".join(lines).encode(), names, seed, levels))
    assert not found.theory.losses
    assert list(found.offsets.values()) == [pytest.approx(2.0, abs=0.3)]


@given(st.integers(0, 10**6), st.integers(8, 48), st.integers(3, 60), st.floats(0, 0.9))
def test_a_correlation_is_always_definite_whatever_is_missing(seed, instants, gauges, missing):
    random = np.random.default_rng(seed)
    errors = random.normal(size=(instants, 1)) + 0.1 * random.normal(size=(instants, gauges))
    errors[random.random(errors.shape) < missing] = np.nan
    found = Pooling.of(np.isfinite(errors)).correlation(errors)
    assert np.diag(found) == pytest.approx(1) and np.linalg.eigvalsh(found).min() > 0.04


def test_loggers_are_one_witness_only_if_they_err_together():
    random, pooling = np.random.default_rng(0), Pooling.of(np.ones((48, 14), bool))
    own, pairs = random.normal(size=(48, 14)), np.triu_indices(14, 1)
    assert np.abs(pooling.correlation(own)[pairs]).max() < 0.15
    assert pooling.correlation(own + 3 * random.normal(size=(48, 1)))[pairs].min() > 0.7


@pytest.mark.parametrize(
    ("errors", "words"), [((0.6, 0.2), "from 0.60 m to 0.20 m"), ((0.2, 0.23), "far less likely")]
)
def test_a_fault_is_said_to_better_the_fit_only_if_it_does(errors, words):
    shut = {"links": ["P1"], "quantity": "loss", "before": 0, "after": SHUT_LOSS}
    change = Change(**shut, effect_m=1, loggers=["J1"], rms_m=errors)
    assert words in _fault(change, Study.read(case("base").read_bytes(), {}).model.units)
