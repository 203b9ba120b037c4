"""A built scheme's result, with what its loggers show and the settings that they make safe."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver.calibration.commissioned import Measured, Trim, Trimmed
from solver.design.design import Design
from solver.pipeline import with_best_settings
from solver.result.alternatives import TRIMMED
from solver.result.summary import Result
from solver.runtime.budget import Budget
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.progress import Progress
from solver.runtime.threads import without_library_threads
from solver.units import DAY
from solver.verify.replayed import ReplayedDesign
from solver.verify.verdict import standing

_WORTH_A_VISIT = 0.3  # metres, on any setting
_LEAST_GAIN = 0.1  # metres of AZP


def with_readings(result: Result, measured: Measured, progress: Progress) -> Result:
    """A valve that does not hold its setting must be mended first, so then nothing is trimmed."""
    outcome, files, problem = measured.outcome, dict(result.alternatives), result.problem
    if result.all_valves and not outcome.faults:
        progress.begin("The settings that the readings make safe")
        with suppress(OutOfTime), without_library_threads(), only_while(progress.may_search):
            trim, design = _trim(result, measured, progress)
            outcome = outcome.model_copy(update={"trim": trim})
            if design:
                files[TRIMMED] = design.inp(problem.file, problem.model)
    return result.model_copy(update={"commissioning": outcome, "alternatives": files})


def _trim(result: Result, measured: Measured, progress: Progress) -> tuple[Trim, Design | None]:
    study, given = result.problem.study, result.design
    options = replace(study.options, in_service=True)
    problem = result.problem.of_study(
        replace(study, options=options, allowances=measured.allowances)
    )
    budget = Budget.for_the_answer(problem.size, progress)
    # Whether a visit is needed goes by exact settings, or rounding up alone would ask for one.
    found = with_best_settings(problem.varied(setting_step=0.0), given, budget)
    if found is None or len(found.design.actions) != len(given.actions):
        return Trim(outcome="not found"), None
    must_rise = _rises(given, found.design).max() >= _WORTH_A_VISIT
    if problem.setting_step:
        found = with_best_settings(problem, found.design, budget)
    if found is None or len(found.design.actions) != len(given.actions):
        return Trim(outcome="not found"), None
    replayed = ReplayedDesign(problem, found.design)
    if not standing(replayed, [], progress.may_check, in_full=True).holds:
        return Trim(outcome="not found"), None
    pairs = [
        (now.control, new.control)
        for now, new in zip(given.actions, found.design.actions, strict=True)
    ]
    is_lower = _rises(given, found.design).min() <= -_WORTH_A_VISIT
    is_gain = is_lower and replayed.azp < result.azp_after_m - _LEAST_GAIN
    if not (must_rise or is_gain):
        return Trim(outcome="none"), None
    valves = [
        Trimmed(valve=valve.id, now=list(now.schedule), trimmed=list(new.schedule))
        for valve, (now, new) in zip(result.all_valves, pairs, strict=True)
    ]
    trim = Trim(outcome="raise" if must_rise else "lower", azp_m=replayed.azp, valves=valves)
    return trim, found.design


def _rises(now: Design, new: Design) -> np.ndarray:
    times, pairs = np.arange(0, DAY, 900), zip(now.actions, new.actions, strict=True)
    return np.array([b.control.at(times) - a.control.at(times) for a, b in pairs])
