"""A scheme that has been built, beside its loggers. Nothing is fitted: the model must foretell."""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats
from solver.calibration.allowance import covering, doubt_about
from solver.calibration.commissioned import Commissioned, Measured, Trim, Watched
from solver.calibration.holding import holdings
from solver.calibration.night import Period, night_of
from solver.calibration.replays import Replays, solvable
from solver.calibration.survey import FEWEST_TIMES, stamp, survey_of
from solver.calibration.theory import Theory
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import Conditions
from solver.epanet.model import Model
from solver.inputs.readings.series import LeftOut, Quantity, Readings
from solver.problem.cases import PeakDay
from solver.problem.fit import Score, Traces
from solver.problem.problem import Problem
from solver.units import HOUR

_LEAST_FALL = 1.0  # metres at some logger, or the day of commissioning cannot be seen
_SHORTEST_SURVEY = 20 * HOUR  # or the hours of a day could pass for a change
# The share of the scheme's effect that is missing from readings before a step, and with no step.
_AS_BEFORE, _ALL_AS_BEFORE = 0.5, 0.85
_LIKE_BEFORE = (
    "These readings look like the network without the scheme. Either they are all from before it "
    "was built, or its valves are open or bypassed."
)
_LOWEST = 0.01  # the share of a logger's readings that may be stray


def compare(
    problem: Problem, patched: PatchedModel, readings: Readings, night_use: float
) -> Measured:
    """`patched` has the problem's scheme in it, and `readings` are at its elements."""
    with solvable():
        before, after, notes = _before_and_after(problem, patched, readings)
        offsets, setting_error = _night_errors(before, after), problem.options.setting_error
        valves, as_found = holdings(after, patched.valves, offsets, setting_error)
        run, as_built = after.run(), as_found.run()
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
            unused_readings=[
                each for each in readings.left_out if not _is_between(each, before, after)
            ],
            notes=notes,
        )
        return Measured(outcome, _allowances(after, predicted))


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
    since, is_like_before = _commissioned_at(problem, patched, after)
    if since is not None:
        earlier = survey_of(_until(readings, since, problem.model), problem.model)
        before = Replays.of(problem.file.replay_bytes, problem.model, earlier)
        after = Replays.of(text, model, survey.at(survey.time >= since).with_enough(), fittings)
        before = before.with_pumps_as_they_fit().with_leaks_of()
    notes = survey.notes + [_LIKE_BEFORE] * (since is None and is_like_before)
    return before, after.with_pumps_as_they_fit().with_leaks_of(), notes


def _is_between(stretch: LeftOut, before: Replays | None, after: Replays) -> bool:
    """Whether it is only the wait from one survey to the other."""
    if not before or stretch.kind != "gap":
        return False
    return stretch.start <= stamp(after.whole.survey.time[0]) and stretch.end >= stamp(
        before.whole.survey.time[-1]
    )


def _commissioned_at(
    problem: Problem, patched: PatchedModel, replays: Replays
) -> tuple[int | None, bool]:
    """When the pressures step down from the network as it was, and whether they look like that.

    The step need not be the one that was designed, since a valve may not be working.
    """
    whole, today, model = replays.whole, problem.today, patched.model
    known = np.flatnonzero(np.isin(replays.junctions, patched.original_nodes))
    junctions, model_time, time = (
        replays.junctions[known],
        whole.boundaries.model_time,
        whole.survey.time,
    )
    own = problem.model.nodes_of(model.node_ids[node] for node in junctions)
    without = today.head[:, own][today.step_at(model_time % max(today.time[-1], 1))]
    effect = without - whole.own_run.head[:, junctions][whole.own_run.step_at(model_time)]
    fall = without - model.elevation[junctions] - whole.survey.values[:, known]
    is_read, fall = np.isfinite(fall), np.nan_to_num(fall)

    def looks_as_before(end: int, missing: float) -> bool:
        full = (effect**2 * is_read)[:end].sum()
        can_tell = np.abs(effect).max(initial=0) > _LEAST_FALL
        return bool(can_tell and (fall * effect)[:end].sum() < (1 - missing) * full)

    fewest = max(FEWEST_TIMES, _SHORTEST_SURVEY // whole.survey.step)
    splits = np.arange(fewest, len(time) - fewest + 1)
    if not (len(splits) and len(known)):
        return None, looks_as_before(len(time), _ALL_AS_BEFORE)
    # (split, logger)
    count, total = is_read.cumsum(axis=0)[splits - 1], fall.cumsum(axis=0)[splits - 1]
    rest = is_read.sum(axis=0) - count
    step = (fall.sum(axis=0) - total) / rest.clip(1) - total / count.clip(1)
    step *= np.minimum(count, rest) >= FEWEST_TIMES
    best = int(np.argmax((step**2 * count * rest / is_read.sum(axis=0)).sum(axis=1)))
    if step[best].max() > _LEAST_FALL and looks_as_before(splits[best], _AS_BEFORE):
        return int(time[splits[best]]), True
    return None, looks_as_before(len(time), _ALL_AS_BEFORE)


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


def _allowances(replays: Replays, modelled: Floats) -> dict[str, float]:
    with replays.fitter() as fitter:
        doubt = doubt_about(fitter.examine(Theory(np.zeros(len(fitter.groups)))), {})
    allowance = covering(doubt.allowance, replays.junctions, modelled - replays.measured)
    return dict(zip(replays.model.node_ids, allowance.tolist(), strict=False))
