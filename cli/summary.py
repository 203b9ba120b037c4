"""What the command prints of a result."""

import pandas as pd

from solver.metrics.duty import Valve
from solver.metrics.model_check import check_model, unmet_minimum
from solver.metrics.operation import operation_warnings
from solver.problem.fit import Calibration
from solver.reports import (
    approval,
    at_work,
    buy_back,
    contingency,
    customers,
    fit,
    money,
    ordering,
    own_scheme,
    sentences,
    service,
    sheets,
    sites,
    year,
    zones,
)
from solver.result.notes import all_days_advice, map_warnings
from solver.result.summary import Result
from solver.units import Units

_TABLES = (
    service.cases,
    service.limits,
    buy_back.table,
    own_scheme.side_by_side,
    zones.across,
    service.fails_shut,
    ordering.sizes,
    ordering.curves,
    sheets.duty,
    sheets.controls,
    sheets.sweep,
    sheets.supply,
    sites.in_short,
    money.outlook,
    money.steps,
)
_WITH_NO_DESIGN = (service.limits, buy_back.table)


def told(result: Result, units: Units) -> str:
    problem = result.problem
    unmet = unmet_minimum(problem, units)
    lines = [sentences.headline(result, units), service.headline(result)]
    lines += filter(None, [approval.what_is_asked(result, units), service.rules(result, units)])
    lines += [*(f"Warning: {w}" for w in unmet), *filter(None, [service.cost(result, units)])]
    if flag := sentences.later_days_flag(result, units):
        lines.append(flag + all_days_advice(problem))
    lines += filter(None, [fit.standing(result, units)])
    lines += fit.findings(result.fit, units) if result.fit else []
    lines += [
        f"  {valve.id}: {sheets.site(valve, units)}{_as_read(valve, units) * result.is_own_scheme}"
        for valve in result.all_valves
    ]
    lines += [
        f"  {valve.id}: {sheets.closure_site(valve, units)}" for valve in result.boundary_valves
    ]
    lines += _in_operation(result, units) + _at_work(result, units)
    for make in _TABLES if result.has_design else _WITH_NO_DESIGN:
        lines += _in_columns(make(result, units))
    if result.problem.options.by_value and not result.has_design:
        lines += _in_columns(sheets.sweep(result, units))
    basis = [money.leakage(result, units), money.scaling(result), money.split(result)]
    basis += [
        year.quiet_day(result, units),
        year.mix_of_days(result),
        money.range_of_cases(result),
        money.assumed_prices(result),
    ]
    lines += [
        "",
        *filter(
            None,
            [
                *basis * result.has_design,
                zones.order(result),
                *own_scheme.remarks(result),
                money.best_count(result),
                sentences.stop_reason(result, units),
            ],
        ),
    ]
    warnings = [
        f"{v.id}: {w}"
        for v in result.all_valves
        if not (v.boundary and v.new)
        for w in sentences.duty_warnings(v, units)
    ]
    warnings += sentences.notes(result, units) * result.has_design
    warnings += problem.study.fit.notes if problem.study.fit else []
    warnings += check_model(problem, units)[len(unmet) :]
    warnings += money.warnings(result, units)
    warnings += operation_warnings(result.operation, units) + map_warnings(problem)
    return "\n".join(lines + [f"Warning: {warning}" for warning in warnings])


def told_of_a_fit(found: Calibration, units: Units) -> str:
    made = found.fit
    lines = [fit.headline(made, units), fit.practice(made), *fit.findings(made, units)]
    lines += _in_columns(fit.scores(made, units)) + _in_columns(
        fit.changes(made, found.model, units)
    )
    lines += ["", *fit.typical_day(made, units), fit.allowances(made, units)]
    lines.append(fit.unused_in_short(made.unused_readings))
    return "\n".join(lines + [f"Note: {note}" for note in made.notes])


def _in_operation(result: Result, units: Units) -> list[str]:
    """A verdict that has the age of water as a case gives it in its own table."""
    if not result.has_design:
        return []
    told = [contingency.in_short(result), customers.high_pressure(result, units)]
    if not result.problem.options.limits_age:
        told.append(customers.age(result))
    return list(filter(None, told))


def _at_work(result: Result, units: Units) -> list[str]:
    if not (found := result.commissioning):
        return []
    lines = ["", at_work.headline(found, units), *(f"Note: {note}" for note in found.notes)]
    for table in (at_work.scores, at_work.valves):
        lines += _in_columns(table(found, units))
    lines += ["", *at_work.night(found, units), at_work.trim(result, found, units)]
    return lines + _in_columns(at_work.trimmed(result, found, units))


def _in_columns(frame: pd.DataFrame) -> list[str]:
    if not len(frame):
        return []
    rows = [list(frame.columns), *frame.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]


def _as_read(valve: Valve, units: Units) -> str:
    """So that a setting which was read in another unit than was meant shows."""
    return f", set to {sentences.outlet_range(valve, units)}"
