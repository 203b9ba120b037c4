"""The slopes of a fit, against EPANET's own differences."""

from dataclasses import replace

import numpy as np
import pytest

from solver.calibration.replays import Replays
from solver.calibration.response import Linearised
from solver.calibration.survey import survey_of
from solver.epanet.model import LinkKind
from solver.inputs.readings.reader import read_readings
from solver.problem.headloss import friction
from solver.problem.study import Study
from tests.calibration.streets import logged, logs, text_of

MODELS = ("base", "existing-prv", "existing-fcv", "two-reservoirs", "pump-with-tank-controls")


def replays_of(name):
    study = Study.read(text := text_of(name), {})
    readings = read_readings(logs(logged(text, days=1)).files, study.model)
    return Replays.of(study.file.replay_bytes, study.model, survey_of(readings, study.model))


@pytest.mark.parametrize("name", [*MODELS, "emitters", "headloss-darcy-weisbach", "units-gpm"])
def test_each_unknown_moves_the_gauges_as_epanet_does(name):
    with replays_of(name).fitter() as fitter:
        reservoir = fitter.model.node_index["R1"]
        theory = replace(
            fitter.as_given().with_loss(fitter.model.link_index["P5"], 200.0),
            head_shifts={reservoir: 0.0},
            setting_shifts=dict.fromkeys(fitter.settable.tolist(), 0.0),
        )
        here = fitter.examine(theory)
        for unknown, step in enumerate(0.01 * np.eye(len(theory.unknowns))):
            less, more = (
                fitter.examine(theory.with_unknowns(theory.unknowns + side * step)).errors
                for side in (-1, 1)
            )
            moved = (less - more) / 0.02
            assert here.slopes[:, unknown] == pytest.approx(
                moved, abs=0.05 * abs(moved).max() + 0.02
            )
    assert np.abs(here.slopes).max() > 0.9


@pytest.mark.parametrize("name", MODELS)
def test_junctions_answer_to_a_loss_as_the_loggers_there_do(name):
    replays = replays_of(name)
    model, run = replays.model, replays.run()
    linearised = Linearised(model, run, model)
    losses = np.random.default_rng(0).normal(size=(3, len(model.link_ids)))
    losses *= friction(model, np.abs(run.flow[8]) + 1e-9) * (model.link_kind == LinkKind.PIPE)
    of_loggers = linearised.of_gauges(replays.gauges).to_loss[8, : replays.gauges.loggers]
    assert linearised.heads(8, losses, np.zeros((3, len(model.node_ids))))[
        :, replays.junctions
    ] == pytest.approx(losses @ of_loggers.T, abs=1e-3)
