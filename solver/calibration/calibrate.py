"""The whole calibration: readings → boundaries → a fit and its tests → the calibrated text."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.calibration import trials
from solver.calibration.allowance import Doubt, covering
from solver.calibration.boundaries import Imposed
from solver.calibration.changes import listed_changes, write_links
from solver.calibration.examined import Examined
from solver.calibration.preparing import prepared
from solver.calibration.remarks import far_rougher, remarks
from solver.calibration.replays import Replays, solvable
from solver.calibration.survey import stamp, survey_of
from solver.calibration.typical_day import TypicalDay
from solver.design.patch import Patch
from solver.epanet.model import Model
from solver.epanet.text import InpFile
from solver.inputs.readings.series import Readings
from solver.problem.cases.normal_day import NormalDay
from solver.problem.fit import (
    FEW_OFFSETS,
    MARK,
    PRACTICE,
    Calibration,
    Change,
    District,
    Fit,
    Level,
    Logger,
    NextLogger,
    Score,
    Traces,
)
from solver.problem.study import Study
from solver.runtime.threads import in_parallel
from solver.units import HOUR


def calibrate(study: Study, readings: Readings, name: str = "") -> Calibration:
    NormalDay(study)  # which says why, if the model does not run
    with solvable():
        return Calibration(name, study.model, *_calibrated(study.file, study.model, readings))


def _calibrated(file: InpFile, model: Model, readings: Readings) -> tuple[bytes, Fit, Traces]:
    replays = prepared(Replays.of(file.replay_bytes, model, survey_of(readings, model)))
    folds, earlier = trials.folds(replays), trials.earlier_days(replays)
    work: list[Callable[[], Any]] = [partial(_fitted, replays)]
    work += [partial(trials.tried, replays, without=fold) for fold in folds]
    if earlier is not None:
        work.append(partial(trials.tried, replays, times=earlier))
    (written, doubt, changes), *tests = in_parallel(lambda each: each(), work)
    left_out, later = tests[: len(folds)], tests[len(folds) :]

    measured, before = replays.measured, replays.pressures(replays.run())
    after = replays.pressures(replays.run(written.theory.adjustments(written.comparison.groups)))
    offsets = _offsets(written, measured - after, replays.wild)
    unseen = np.fmax.reduce([each.errors for each in left_out])
    is_excused = np.mean(offsets != 0) <= FEW_OFFSETS and not replays.whole.is_steady
    widened = trials.widening(left_out, offsets * is_excused, len(written.theory.losses))
    allowance = covering(widened * doubt.allowance, replays.junctions, after - measured)
    allowance = np.ceil(100 * allowance) / 100
    inp, levels, districts = _written(file, written, replays.whole)
    survey = replays.whole.survey
    fit = Fit(
        start=stamp(survey.time[0]),
        end=stamp(survey.time[-1]),
        before=Score.of(before - measured),
        after=Score.of(after - measured),
        after_less_offsets=Score.of(after - measured + offsets),
        left_out=Score.of(unseen),
        later_days=Score.of(later[0].errors) if later else None,
        median_allowance_m=round(float(np.median(allowance)), 2),
        largest_allowance_m=float(allowance.max()),
        busiest_hour_factor=_busiest_hour_factor(inp, replays.whole),
        loggers=_loggers(replays, before - measured, after - measured, unseen, offsets),
        changes=changes,
        is_steady=replays.whole.is_steady,
        levels=levels,
        districts=districts,
        allowance_m=dict(zip(model.node_ids, allowance.tolist(), strict=False)),
        allowance_widened_by=widened,
        next_logger=_next_logger(replays, doubt, allowance),
        unused_readings=readings.left_out,
        notes=[
            *survey.notes,
            *remarks(replays, after, offsets, written.wrong_pumps),
            *far_rougher(model, written.comparison.groups, written.theory.friction),
        ],
    )
    return (
        inp,
        fit,
        Traces.of(replays.sample.survey.time, measured=measured, before=before, after=after),
    )


def _fitted(replays: Replays) -> tuple[Examined, Doubt, list[Change]]:
    with replays.fitter() as fitter:
        found, written, doubt = trials.whole_fit(fitter)
        return written, doubt, listed_changes(written, found, doubt)


def _offsets(written: Examined, excess: Floats, wild: tuple[int, ...]) -> Floats:
    found = written.offsets | {logger: np.nanmean(excess[:, logger]) for logger in wild}
    offsets = np.array([found.get(logger, 0.0) for logger in range(excess.shape[1])])
    return np.where(np.abs(offsets) > min(PRACTICE), offsets, 0.0)  # any survey has smaller ones


def _written(
    file: InpFile, fitted: Examined, whole: Imposed
) -> tuple[bytes, list[Level], list[District]]:
    patch = Patch(file, fitted.comparison.model, file.lines)
    patch.lines[0] = b"" if file.lines[0].startswith(MARK) else patch.lines[0]
    settings, day = write_links(patch, fitted), TypicalDay(patch, whole)
    districts = day.write_demands()
    heads = day.write_heads({k: v for k, v in fitted.theory.head_shifts.items() if v})
    day.run_for_a_day()
    start, end = (stamp(whole.survey.time[k]) for k in (0, -1))
    heading = MARK + f" from {start} to {end}.".encode()
    return heading + file.newline + patch.finish(), heads + settings, districts


def _busiest_hour_factor(inp: bytes, whole: Imposed) -> float | None:
    """None if no meter gives the demand. It also shows that the calibrated model runs."""
    day = NormalDay(Study.read(inp, {})).today
    if not whole.is_balanced.any():
        return None
    time, total = whole.survey.time, np.append(0, whole.demand.cumsum())
    start, end = np.arange(len(time)), np.searchsorted(time, time + HOUR)
    is_whole = (end - start) * whole.survey.step >= HOUR
    hourly = ((total[end] - total[start]) / (end - start))[is_whole if is_whole.any() else start]
    modelled = day.delivered[day.busiest_step, : -len(whole.head_is_logged)].clip(0).sum()
    return float(np.ceil(100 * hourly.max() / modelled - 1e-6) / 100)


def _loggers(
    replays: Replays, before: Floats, after: Floats, unseen: Floats, offsets: Floats
) -> list[Logger]:
    def rms(errors: Floats) -> float:
        return Score.of(errors).rms_m

    return [
        Logger(
            name=replays.sample.survey.names[k],
            junction=replays.model.node_ids[junction],
            readings=int(np.isfinite(replays.whole.survey.values[:, k]).sum()),
            rms_before_m=rms(before[:, k]),
            rms_after_m=rms(after[:, k]),
            mean_before_m=round(float(np.nanmean(before[:, k])), 3),
            mean_after_m=round(float(np.nanmean(after[:, k])), 3),
            rms_left_out_m=rms(unseen[:, k]),
            offset_m=round(float(offsets[k]), 2) if offsets[k] else None,
        )
        for k, junction in enumerate(replays.junctions.tolist())
    ]


def _next_logger(replays: Replays, doubt: Doubt, allowance: Floats) -> NextLogger | None:
    worth = doubt.worth_of_a_logger.copy()
    worth[replays.junctions] = 0
    if not worth.any():
        return None
    best = int(worth.argmax())
    return NextLogger(junction=replays.model.node_ids[best], allowance_m=float(allowance[best]))
