"""A scheme that has been built, beside its loggers. Nothing is fitted: the model must foretell."""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats
from solver.calibration.allowance import covering, doubt_about
from solver.calibration.commissioned import Commissioned, Holding, Measured, Trim, Watched
from solver.calibration.night import Period, night_of
from solver.calibration.replays import Replays, solvable
from solver.calibration.response import Linearised
from solver.calibration.survey import FEWEST_TIMES, stamp, survey_of
from solver.calibration.theory import Theory
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import Conditions
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.epanet.snapshots import Adjustments
from solver.epanet.toolkit import LinkStatus
from solver.inputs.readings.series import Quantity, Readings
from solver.problem.cases import PeakDay
from solver.problem.fit import Score, Traces
from solver.problem.problem import Problem

_LEAST_TOLERANCE = 0.5  # metres, about a valve's setting
_INFERRED = 0.5  # metres more, where the model's own error lies between valve and logger
_FOLLOWS = 0.7  # metres that a logger must move for each metre on a valve, to speak for it
_LEAST_EFFECT = 1.0  # metres at some logger, or the day of commissioning cannot be seen
_LOWEST = 0.01  # the share of a logger's readings that may be stray


def compare(
    problem: Problem, patched: PatchedModel, readings: Readings, night_use: float
) -> Measured:
    """`patched` has the problem's scheme in it, and `readings` are at its elements."""
    with solvable():
        before, after, notes = _before_and_after(problem, patched, readings)
        run = after.run()
        valves = _holdings(problem, patched, after, run, _night_errors(before, after))
        pairs = zip(patched.valves.tolist(), valves, strict=True)
        shifts = {valve: each.usual_m for valve, each in pairs if each.usual_m}
        as_built = after.run(Adjustments(patched.model.roughness, setting_shifts=shifts))
        was = Period.of(problem, before) if before else Period.of_model(problem, after, patched)
        now = Period.of(problem, after, as_built.of(patched.original_nodes, patched.original_links))
        predicted, time = after.pressures(run), after.whole.survey.time
        outcome = Commissioned(
            start=stamp(time[0]),
            end=stamp(time[-1]),
            has_before=before is not None,
            score=Score.of(predicted - after.measured),
            loggers=_watched(problem, after, predicted),
            valves=valves,
            night=night_of(problem, was, now, night_use, is_logged=before is not None),
            trim=Trim(outcome="not tried"),
            traces=Traces.of(after.sample.survey.time, measured=after.measured, after=predicted),
            unused_readings=readings.left_out,
            notes=notes,
        )
        return Measured(outcome, _allowances(after, after.pressures(as_built), shifts))


def _before_and_after(
    problem: Problem, patched: PatchedModel, readings: Readings
) -> tuple[Replays | None, Replays, list[str]]:
    """Also returns the notes on how the readings were taken."""
    text, fittings = patched.inputs(problem.scheme or Design(), Conditions(closed_loop=True))
    # The patched model was read with one setting on each valve.
    is_set = np.isin(np.arange(len(patched.model.link_ids)), patched.valves)
    model = replace(patched.model, timed=patched.model.timed | is_set)
    after = Replays.of(text, model, survey_of(readings, model), fittings)
    before, survey = None, after.whole.survey
    if (since := _commissioned_at(problem, patched, after)) is not None:
        earlier = survey_of(_until(readings, since, problem.model), problem.model)
        before = Replays.of(problem.file.replay_bytes, problem.model, earlier)
        after = Replays.of(text, model, survey.at(survey.time >= since).with_enough(), fittings)
        before = before.with_pumps_as_they_fit().with_leaks_of()
    return before, after.with_pumps_as_they_fit().with_leaks_of(), survey.notes


def _commissioned_at(problem: Problem, patched: PatchedModel, replays: Replays) -> int | None:
    """The time at which the pressures step from the network as it was to the scheme, if they do."""
    whole, today = replays.whole, problem.today
    known = np.flatnonzero(np.isin(replays.junctions, patched.original_nodes))
    junctions, time = replays.junctions[known], whole.boundaries.model_time
    own = problem.model.nodes_of(patched.model.node_ids[node] for node in junctions)
    with_it = whole.own_run.head[:, junctions][whole.own_run.step_at(time)]
    effect = today.head[:, own][today.step_at(time % max(today.time[-1], 1))] - with_it
    excess = whole.survey.values[:, known] + patched.model.elevation[junctions] - with_it
    if np.abs(effect).max(initial=0) < _LEAST_EFFECT:
        return None
    # By time: the excess along the effect, and the same for a network that has no scheme.
    found, full = np.nansum(excess * effect, axis=1), (effect**2 * np.isfinite(excess)).sum(axis=1)
    splits = np.arange(FEWEST_TIMES, len(time) - FEWEST_TIMES + 1)
    if not len(splits):
        return None
    first_found, first_full = found.cumsum()[splits - 1], full.cumsum()[splits - 1] + 1e-9
    rest_full = full.sum() - first_full + 2e-9
    step = first_found / first_full - (found.sum() - first_found) / rest_full
    best = int(np.argmax(step * np.sqrt(first_full * rest_full.clip(0))))
    return int(whole.survey.time[splits[best]]) if step[best] > 0.5 else None


def _until(readings: Readings, end: int, model: Model) -> Readings:
    """Those before then, at the elements that the model had."""
    series = []
    for each in readings.series:
        known = (
            model.link_index
            if each.quantity in (Quantity.FLOW, Quantity.STATUS)
            else model.node_index
        )
        if each.element in known and (is_earlier := each.time < end).any():
            series.append(replace(each, time=each.time[is_earlier], value=each.value[is_earlier]))
    return Readings(series, [], [])


def _night_errors(before: Replays | None, after: Replays) -> Floats:
    """By logger: how much too high it read in the quiet hours before, which is its own offset."""
    known = {}
    if before:
        is_quiet = before.sample.demand <= np.quantile(before.sample.demand, 0.25)
        errors = np.ma.masked_invalid(before.measured - before.pressures(before.run()))[is_quiet]
        known = dict(
            zip(before.sample.survey.names, np.ma.median(errors, axis=0).filled(0), strict=False)
        )
    return np.array(
        [known.get(name, 0.0) for name in after.sample.survey.names[: len(after.junctions)]]
    )


def _holdings(
    problem: Problem, patched: PatchedModel, replays: Replays, run: Simulation, offsets: Floats
) -> list[Holding]:
    model, names = patched.model, replays.sample.survey.names
    excess = replays.measured - replays.pressures(run) - offsets
    follows = Linearised(model, run, model).of_gauges(replays.gauges).to_loss[:, : len(offsets)]
    found = []
    for name, valve in zip(patched.valve_ids, patched.valves.tolist(), strict=True):
        times = np.flatnonzero(run.status[:, valve] == LinkStatus.ACTIVE)
        loggers = np.flatnonzero(replays.junctions == model.ends[valve, 1])
        is_at_outlet = bool(len(loggers))
        if not is_at_outlet and len(times):
            loggers = np.flatnonzero(np.median(follows[times, :, valve], axis=0) > _FOLLOWS)
        tolerance = max(problem.options.setting_error, _LEAST_TOLERANCE) + _INFERRED * (
            not is_at_outlet
        )
        found.append(
            _holding(
                name,
                excess[np.ix_(times, loggers)],
                [names[k] for k in loggers],
                is_at_outlet,
                tolerance,
            )
        )
    return found


def _holding(
    valve: str, excess: Floats, loggers: list[str], is_at_outlet: bool, tolerance: float
) -> Holding:
    """`excess` is (time, logger)."""
    excess = excess[np.isfinite(excess).any(axis=1)]
    if len(excess) < FEWEST_TIMES // 2:
        return Holding(valve=valve, holds=None, loggers=[])
    low, usual, high = (
        np.quantile(np.nanmedian(excess, axis=1), [0.05, 0.5, 0.95]).round(2).tolist()
    )
    return Holding(
        valve=valve,
        holds=max(-low, high) <= tolerance,
        loggers=loggers,
        is_at_outlet=is_at_outlet,
        usual_m=usual,
        range_m=[low, high],
    )


def _watched(problem: Problem, replays: Replays, predicted: Floats) -> list[Watched]:
    marks, survey, found = problem.for_verdict, replays.whole.survey, []
    floor = np.minimum(marks.day.floor, marks.case(PeakDay).floor)
    for k, junction in enumerate(replays.junctions.tolist()):
        name, errors = replays.model.node_ids[junction], predicted[:, k] - replays.measured[:, k]
        node = problem.model.node_index.get(name)
        is_customer = (
            node is not None and marks.day.has_a_minimum[node] and np.isfinite(floor[node])
        )
        found.append(
            Watched(
                name=survey.names[k],
                junction=name,
                rms_m=Score.of(errors).rms_m,
                mean_m=round(float(np.nanmean(errors)), 3),
                lowest_m=round(float(np.nanquantile(survey.values[:, k], _LOWEST)), 2),
                minimum_m=round(float(floor[node]), 2) if is_customer else None,
            )
        )
    return found


def _allowances(replays: Replays, modelled: Floats, shifts: dict[int, float]) -> dict[str, float]:
    with replays.fitter() as fitter:
        doubt = doubt_about(
            fitter.examine(Theory(np.zeros(len(fitter.groups)), setting_shifts=shifts)), {}
        )
    allowance = covering(doubt.allowance, replays.junctions, modelled - replays.measured)
    return dict(zip(replays.model.node_ids, allowance.tolist(), strict=False))
