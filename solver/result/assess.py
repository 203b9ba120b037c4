"""From the designs that a run found to its result. Every design is replayed for its figures."""

import re
import time
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version

from solver.economics.case import (
    Accounts,
    Totals,
    doubtful_figures,
)
from solver.economics.costs import cost_items
from solver.economics.effects import Appraiser
from solver.economics.leakage import impossible_leakage
from solver.economics.steps import interim_settings
from solver.epanet.toolkit import engine_version
from solver.inputs.option_spec import VALVE_NAME
from solver.metrics.available_flow import available_flow
from solver.metrics.closures import BoundaryValve, boundary_valves
from solver.metrics.duty import Valve, describe_valves
from solver.metrics.high_pressure import high_pressure
from solver.metrics.model_check import check_model, unmet_minimum
from solver.metrics.operation import operation, operation_warnings
from solver.metrics.outages import outages
from solver.metrics.overview import critical_junction
from solver.metrics.sources import storage_notes, supply_notes, supply_of
from solver.metrics.valve_failures import side_checks
from solver.problem.problem import Problem
from solver.result import notes
from solver.result.alternatives import PUT_FORWARD, Alternatives
from solver.result.buy_back import bought_back
from solver.result.by_value import chosen_by_value
from solver.result.service_cost import service_cost
from solver.result.side_by_side import Compared, side_by_side
from solver.result.sites import Site, find_sites, with_failures
from solver.result.summary import (
    FORMAT_VERSION,
    LinkCounts,
    Result,
    RunnerUp,
    SweepRow,
    WrittenEvent,
)
from solver.result.zones import Zoning, doubtful_credit
from solver.runtime.progress import Progress
from solver.variants.solution import History, Shortlist, Solution
from solver.verify.age import water_age
from solver.verify.marks import BREAKS_ITS_LIMITS, NOT_CHECKED, marked, warning_for
from solver.verify.replayed import ReplayedDesign
from solver.verify.shortfalls import later_days_check
from solver.verify.verdict import Verdict, give_verdict, with_no_case_run


def assess(problem: Problem, solution: Solution, name: str, progress: Progress) -> Result:
    """Replay the solution's designs. Checks are skipped once the time limit is spent."""
    started, in_time = time.monotonic(), progress.may_check
    found = Alternatives.of(problem, solution.named(problem.options.name_of), in_time)
    if problem.options.by_value and problem.scheme is None:
        found = chosen_by_value(found, progress)
    result = _result(found, solution, name, progress)
    seconds = solution.history.seconds + time.monotonic() - started
    return result.model_copy(update={"seconds": round(seconds, 2)})


def _put_forward(
    found: Alternatives, kept: ReplayedDesign, sites: list[Site], solution: Solution
) -> tuple[Alternatives, Solution]:
    """The steps that pay, as a scheme of their own. Each site keeps its name."""
    firsts = {site.pipe: site.id for site in reversed(sites) if site.kind != "retuned PRV"}
    names = [f"{name}={link}" for link, name in firsts.items() if VALVE_NAME.fullmatch(name)]
    problem = found.best.problem.varied(names=names)
    part = ReplayedDesign(problem, kept.design.named(problem.options.name_of), kept.fire_check)
    alone = Alternatives(part, [], {}, {}, {}, retuning_alone=found.retuning_alone)
    return alone, replace(solution, shortlists={})


def _result(
    found: Alternatives, solution: Solution, name: str, progress: Progress, is_whole: bool = True
) -> Result:
    """Of the whole answer, or of the part of it that is put forward."""
    history, in_time = solution.history, progress.may_check
    problem, best, failed = found.best.problem, found.best, found.failed()
    remarks, stop_reason = notes.failure_notes(problem, failed) + found.notes, history.stop_reason
    supply = supply_of(problem, best.day.run)

    verdict, fire = give_verdict(best, found.violations.get(best.design, []), in_time)
    has_menu = any(found.menu.values())
    if history.cut_short and not (best.design or has_menu) and problem.scheme is None:
        verdict = with_no_case_run(verdict)
    valves = sorted(describe_valves(best, in_time), key=_new_ones_by_name)
    closures = sorted(boundary_valves(best), key=_by_name)
    if best.design:
        if problem.scheme is None and is_whole:
            remarks += notes.search_notes(problem, best.design, history.cut_short)
        elif problem.scheme is not None:
            remarks += notes.own_scheme_notes(best)
        remarks += notes.name_notes(best)
        remarks += notes.design_notes(problem, valves, best.design not in found.violations)
        remarks += supply_notes(supply)
        remarks += storage_notes(problem, best.day.run)
    else:
        remarks.insert(0, notes.no_valve_note(problem, solution, has_menu))
        stop_reason = f"{remarks[0]} {stop_reason}"
    operated = operation(best) if best.design else None
    accounts = Accounts(Appraiser(problem, best.run), found.retuning_alone)
    items = cost_items(valves, [each.pipe for each in closures], problem)
    zoning = Zoning(best, verdict, accounts, items, in_time)
    case = accounts.of_answer(best, items, zoning.stages, may_leave_out=is_whole)
    zones = zoning.zones(case.steps)
    sites = find_sites(problem, best.run, valves, closures, zoning.stages)

    def totals(each: ReplayedDesign) -> Totals:
        is_answer = each.design == best.design
        return accounts.totals(best, items) if is_answer else accounts.of_other(each, in_time)

    compared = side_by_side(found, verdict, totals, in_time)
    remarks += zoning.notes
    asked = solution.shortlists.get(problem.options.valves, Shortlist())
    is_costed = is_whole and best.design not in found.violations
    checks = side_checks(best, in_time)
    later = later_days_check(best) if best.design else None
    age = water_age(problem, best.design, in_time)
    worse, outage_check = outages(best, in_time) if best.design else ([], None)
    has_fire_table = best.design and problem.options.in_service and not problem.options.quick
    files = _alternative_files(found, verdict, compared, history.cut_short)
    part, kept = None, sum(not step.is_left_out for step in case.steps)
    if verdict.holds and 0 < kept < len(case.steps):
        paying = _put_forward(found, zoning.stages[kept - 1].replayed, sites, solution)
        part = _result(*paying, name, progress, is_whole=False)
        files[PUT_FORWARD] = part.design_inp
    if best.design:
        remarks += notes.age_notes(age) + notes.outage_notes(outage_check)
    warnings = [
        *unmet_minimum(problem, problem.model.units),
        *(notes.later_days_warnings(problem, later) if best.design else []),
        *remarks,
        *impossible_leakage(case.leakage, problem.model.units),
        *doubtful_figures(case, problem, problem.model.units),
        *doubtful_credit(problem, zones, valves),
        *operation_warnings(operated, problem.model.units),
        *check_model(problem, problem.model.units),
        *notes.map_warnings(problem),
    ]
    return Result(
        format_version=FORMAT_VERSION,
        network=name,
        options=problem.options.values(),
        azp_before_m=problem.azp_today,
        azp_after_m=best.azp,
        verdict=verdict,
        fire=fire,
        service_cost=service_cost(best, asked) if is_costed else None,
        buy_back=bought_back(best, asked.buy_backs, accounts, in_time) if is_costed else [],
        operation=operated,
        put_forward=part,
        outages=worse,
        outage_check=outage_check,
        water_age=age,
        high_pressure=high_pressure(problem, best.run),
        available_flow=available_flow(best, in_time) if has_fire_table else None,
        value_by_control={
            kind: totals(each).net_present_value
            for kind, each in found.by_control.items()
            if problem.options.by_value
        },
        valves=[valve for valve in valves if valve.new],
        retuned_valves=[valve for valve in valves if not valve.new],
        boundary_valves=closures,
        zones=zones,
        side_by_side=compared,
        critical_junction=critical_junction(problem, best.run),
        later_days=later,
        azp_by_control_m={kind: each.azp for kind, each in found.by_control.items()},
        runners_up=[
            RunnerUp(pipes=each.pipes, closed=each.closed, azp_m=each.azp)
            for each in found.runners_up
        ],
        sweep=[
            SweepRow(
                valves=count,
                pipes=each.pipes,
                closed=each.closed,
                azp_m=each.azp,
                business_case=totals(each),
                control=each.design.control if problem.options.by_value and each.pipes else "",
            )
            for count, each in found.sweep.items()
        ],
        fails_shut=list(checks.shut.values()),
        business_case=case,
        sites=[with_failures(site, best, checks, in_time) for site in sites],
        retuning_alone=interim_settings(zoning.stages),
        iterations=[WrittenEvent(**vars(e)) for e in history.events if e.kind == "iteration"],
        reduction=LinkCounts(links_before=history.links_before, links_after=history.links_after),
        fit_error_m=history.fit_error_m,
        stop_reason=stop_reason + _ending(history, progress),
        cut_short=history.cut_short,
        notes=remarks,
        warnings=list(dict.fromkeys(warnings)),
        fit=problem.study.fit.summary if problem.study.fit else None,
        supply=supply,
        failed_designs=failed,
        problem=problem,
        after=best.run,
        design_inp=marked(found.inp(best), warning_for(verdict) if best.design else ""),
        alternatives=files,
        versions=_versions(),
        seconds=round(history.seconds, 2),
    )


def _ending(history: History, progress: Progress) -> str:
    """What cut the later work short, if the search itself was done."""
    if history.cut_short:
        return ""
    if history.stopped or progress.stop_asked():
        return " It was stopped after the search."
    return "" if progress.may_check() else " The time limit was reached after the search."


def _alternative_files(
    found: Alternatives, verdict: Verdict, compared: list[Compared], is_cut_short: bool
) -> dict[str, bytes]:
    """Those of a whole run in service were all put through the answer's cases."""
    options, own_verdicts = (
        found.best.problem.options,
        {each.name: each.verdict for each in compared},
    )
    are_checked = options.in_service and verdict.holds and not (is_cut_short or options.scheme)
    files = {}
    for name, each in found.by_name().items():
        warning = "" if are_checked else NOT_CHECKED
        if each.design in found.violations:
            warning = BREAKS_ITS_LIMITS
        elif each.design == found.best.design or name in own_verdicts:
            warning = warning_for(own_verdicts.get(name, verdict))
        files[name] = marked(found.inp(each), warning)
    return files


def _by_name(valve: Valve | BoundaryValve) -> str:
    return _in_order(valve.id)


def _in_order(name: str) -> str:
    """PRV2 comes before PRV10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(30), name)


def _new_ones_by_name(valve: Valve) -> tuple[bool, str, str]:
    """One in parallel comes straight after the valve that it stands beside."""
    if not valve.new:
        return True, "", ""
    first = _in_order(valve.parallel_to or valve.id)
    return False, first, _by_name(valve) if valve.parallel_to else ""


def _versions() -> dict[str, str]:
    found = {"EPANET": engine_version()}
    for name in ("valveplan", "pyomo", "highspy", "casadi", "numpy", "scipy"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:  # a checkout that is not installed
            continue
    return found
