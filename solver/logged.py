"""The jobs that take readings: to calibrate, to design on that, and to check what was built."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from solver.calibration.calibrate import calibrate
from solver.calibration.commissioned import Measured
from solver.calibration.commissioning import compare
from solver.design.replay import PatchedModel
from solver.inputs.option_text import refuse_bare_numbers
from solver.inputs.options import checked
from solver.inputs.readings.reader import read_readings
from solver.inputs.readings.series import Logs
from solver.optimise import read_check, read_problem
from solver.problem.fit import Calibration
from solver.problem.problem import Problem
from solver.problem.scheme import SchemeFile
from solver.problem.study import Study
from solver.runtime.errors import InputError


def calibrated(inp: bytes, logs: Logs, name: str = "") -> Calibration:
    study = Study.read(inp, {})
    return calibrate(study, read_readings(logs.files, study.model, logs.calendar), name)


def read_logged_problem(inp: bytes, options: Mapping[str, Any], logs: Logs) -> Problem:
    """On the calibrated model, with its allowances. Bad options are refused before the fit."""
    read_problem(inp, options)
    found = calibrated(inp, logs)
    return Problem(Study.read(found.inp, options, found.fit))


def read_logged_check(
    inp: bytes, options: Mapping[str, Any], scheme: SchemeFile, logs: Logs
) -> tuple[Problem, Measured]:
    """Night use is for the logged night flow, so here it needs no night flow beside it."""
    alone = {} if options.get("night_flow") else {"night_use": options.get("night_use", 0)}
    problem = read_check(inp, {k: v for k, v in options.items() if k not in alone}, scheme)
    refuse_bare_numbers(alone, problem.model.units)
    use = checked("night_use", alone.get("night_use", 0), problem.model.units)
    return problem, measured_at_work(problem, replace(logs, night_use=use))


def measured_at_work(problem: Problem, logs: Logs) -> Measured:
    """The problem's own scheme, beside the readings from after it was built."""
    if not problem.scheme:
        raise InputError(
            "The scheme changes nothing, so there is nothing to hold readings against."
        )
    patched = PatchedModel(problem.file, problem.model, problem.scheme)
    readings = read_readings(logs.files, patched.model, logs.calendar)
    return compare(problem, patched, readings, logs.night_use or problem.options.night_use)
