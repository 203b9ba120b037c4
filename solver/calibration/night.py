"""The leakage that a scheme has really saved, from the night flow before and after.

At night nearly all that flows in is leakage, which goes as Σ weight · pressure^N1. So the two night
flows give N1, and N1 gives the saving at every other hour.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from solver.arrays import Floats, Ints, Mask
from solver.calibration.commissioned import Night
from solver.calibration.replays import Replays
from solver.design.replay import PatchedModel
from solver.epanet.simulation import Simulation
from solver.problem.fit import is_marked
from solver.problem.problem import Problem
from solver.units import DAY, HOUR

_NIGHT_HOURS = np.arange(0, 6)
_POSSIBLE_N1 = (0.05, 4.0)


@dataclass(frozen=True, eq=False)
class Period:
    """A typical day of the districts that the meters enclose. An hour with no reading is NaN."""

    inflow: Floats  # by hour
    pressure: Floats  # (hour, node of the model as it was)
    is_metered: Mask  # by such node

    @classmethod
    def of(cls, problem: Problem, replays: Replays, run: Simulation | None = None) -> "Period":
        """`run` is of the sample, on the problem's own nodes."""
        whole, head = replays.whole, (run or replays.run()).head
        return cls(
            _by_hour(whole.survey.time, whole.inflow.sum(axis=1)),
            _by_hour(replays.sample.survey.time, head - problem.model.elevation),
            whole.is_enclosed[replays.model.nodes_of(problem.model.node_ids)],
        )

    @classmethod
    def of_model(cls, problem: Problem, after: Replays, patched: PatchedModel) -> "Period":
        """The model's own day, for the same districts."""
        today, model = problem.today, problem.model
        is_metered = after.whole.is_enclosed[patched.original_nodes]
        is_drawn = is_metered & ~np.isin(patched.original_nodes, after.whole.boundaries.metered)
        is_drawn[model.junctions :] = False
        clock = np.arange(0, DAY, HOUR // 4)
        steps = today.step_at((clock - model.start_clock) % DAY)
        inflow = today.outflow[:, is_drawn].sum(axis=1)[steps]
        return cls(
            _by_hour(clock, inflow),
            _by_hour(clock, today.head[steps] - model.elevation),
            is_metered,
        )


def night_of(
    problem: Problem, before: Period, after: Period, use: float, is_logged: bool
) -> Night | None:
    """None unless a meter has the night's flow. `is_logged` is about `before`."""
    weight = problem.weight * after.is_metered
    is_alike = np.array_equal(before.is_metered, after.is_metered)
    is_known = np.isfinite(after.inflow + after.pressure[:, 0] + before.pressure[:, 0])
    hours = _NIGHT_HOURS[is_known[_NIGHT_HOURS]]
    if not (len(hours) and weight.any()):
        return None
    hour = int(hours[after.inflow[hours].argmin()])
    was, source, fall = float(before.inflow[hour]), "logged", (before.inflow - after.inflow).mean()
    if not (is_logged and is_alike and np.isfinite(was)):
        source = "calibrated" if is_marked(problem.file.data) and not is_logged else "unknown"
        if problem.options.night_flow:
            was, source = problem.options.night_flow, "given"
        fall = fall if source == "calibrated" else np.nan

    def leakiness(period: Period, n1: float) -> Floats:
        return period.pressure.clip(0) ** n1 @ weight / weight.sum()

    def mismatch(n1: float) -> float:
        return (was - use) * leakiness(after, n1)[hour] - (now - use) * leakiness(before, n1)[hour]

    now, n1, saved = float(after.inflow[hour]), None, np.nan
    if (
        source != "unknown"
        and use < now < was
        and mismatch(_POSSIBLE_N1[0]) * mismatch(_POSSIBLE_N1[1]) < 0
    ):
        n1 = float(brentq(mismatch, *_POSSIBLE_N1))
        saved = (
            (was - use)
            * (leakiness(before, n1) - leakiness(after, n1)).mean()
            / leakiness(before, n1)[hour]
        )
    return Night.model_validate(
        {
            "hour": hour,
            "before_m3s": None if source == "unknown" else was,
            "after_m3s": now,
            "before_is": source,
            "use_m3s": use,
            "azp_before_m": round(float(leakiness(before, 1)[hour]), 2),
            "azp_after_m": round(float(leakiness(after, 1)[hour]), 2),
            "n1": n1 and round(n1, 2),
            "saved_m3_a_day": _a_day(saved),
            "metered_m3_a_day": _a_day(fall),
        }
    )


def _a_day(flow: float) -> float | None:
    return round(float(flow) * DAY, 1) if np.isfinite(flow) else None


def _by_hour(time: Ints, values: Floats) -> Floats:
    """The median of each hour of the clock."""
    hours, found = time % DAY // HOUR, np.full((24, *values.shape[1:]), np.nan)
    is_known = np.isfinite(values.reshape(len(values), -1)).all(axis=1)
    for hour in np.unique(hours[is_known]):
        found[hour] = np.median(values[is_known & (hours == hour)], axis=0)
    return found
