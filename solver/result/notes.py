"""What the reader must know about the design itself."""

from collections import Counter

import numpy as np

from solver.design.actions import NewPrv
from solver.design.design import Design
from solver.epanet.model import LinkKind, Model
from solver.epanet.places import places
from solver.inputs.option_spec import why_no_valve_name
from solver.metrics.duty import Valve, ground
from solver.metrics.outages import OutageCheck
from solver.problem.barriers import why_not_retuned
from solver.problem.candidates import closes_only_valves, retunable_prvs
from solver.problem.cases import LaterDays
from solver.problem.problem import Problem
from solver.problem.segments import open_isolation_valves
from solver.problem.sentences import clause, in_its_case
from solver.result.alternatives import ANSWER, FailedDesign
from solver.runtime.errors import counted, listing
from solver.runtime.progress import CUT_SHORT
from solver.units import DAY
from solver.variants.solution import Shortlist, Solution
from solver.verify.acceptance import replayed_if_sound
from solver.verify.age import WaterAge
from solver.verify.own_scheme import normal_day_violations
from solver.verify.replayed import ReplayedDesign
from solver.verify.shortfalls import LaterDaysCheck

_MISPLACED = 3.0  # metres


def no_valve_note(problem: Problem, solution: Solution, has_menu: bool) -> str:
    options = problem.options
    refusals = solution.shortlists.get(options.valves, Shortlist()).refusals
    if problem.scheme is not None:
        return "The scheme has no PRV or closure that the model lacks."
    if options.by_value and has_menu:
        found = "found before the run was cut short" if solution.history.cut_short else "found"
        return (
            f"No design {found} pays for itself at these prices. The network is returned as it is."
        )
    if solution.designs:
        return "No stored design can be used. The network is returned as it is."
    if solution.history.cut_short:
        return "No design was found before the run was cut short. The network is returned as it is."
    if refusals:
        reason = f"every design tried fails in EPANET: {listing(refusals, 3)}"
        if options.in_service:
            reason += ". A junction that needs no pressure in service can be waived (--waive)"
    elif options.single_feed:
        reason = "no zone was found that has a single feed, lowers AZP and keeps every limit"
        reason += ". More boundary valves may make one"
    elif options.force:
        reason = f"on {listing(options.force)} a valve would lower no pressure, or break a limit"
    else:
        reason = "no placement was found that lowers AZP and keeps every minimum and every supply"
    if options.close:
        reason = _with_forced_closures(problem) or f"with {listing(options.close)} closed, {reason}"
    return f"No valve helps: {reason}. The network is returned as it is."


def _with_forced_closures(problem: Problem) -> str:
    """What they break by themselves, if anything."""
    model, closed = problem.model, problem.options.close
    alone = replayed_if_sound(problem, Design((), closed))
    if not (violations := normal_day_violations(alone) if alone else []):
        return ""
    why = clause(violations[0], model, model.units)
    return f"closing {listing(closed)}, as you require, breaks a limit by itself ({why})"


def search_notes(problem: Problem, design: Design, cut_short: bool) -> list[str]:
    """Where the design that was found is less than was asked for."""
    model, options, pipes, notes = problem.model, problem.options, design.new_pipes, []
    by_enough = " by enough to matter" if options.in_service else ""
    why = CUT_SHORT if cut_short else f"no site was found where one more lowers AZP{by_enough}"
    if idle := [pipe for pipe in options.force if pipe not in pipes]:
        notes.append(
            f"A valve on {listing(idle)} would stay wide open, or do more harm than good, so it "
            "is left out."
        )
    elif len(pipes) < options.valves and not options.by_value:
        notes.append(f"The design adds {len(pipes)} of the {options.valves} valves allowed: {why}.")
    if len(design.closures) < options.boundary_valves:
        allowed = (
            f"{len(design.closures)} of the {counted(options.boundary_valves, 'link')} allowed"
        )
        holds = ", and can be built and holds in service" * (options.in_service and not cut_short)
        notes.append(f"The design closes {allowed}: {why}{holds}.")
    is_listed = options.closable or options.closable_tag
    if options.boundary_valves and closes_only_valves(problem.day) and not is_listed:
        valves = int(open_isolation_valves(model, problem.today).sum())
        if len(design.closures) < options.boundary_valves:
            notes.append(
                f"Closures were looked for only at the model's {counted(valves, 'isolation valve')}"
                ". If the street has others, use Close pipes too (--close-any-pipe)."
            )
    could_be = retunable_prvs(problem.day)
    outside = [model.link_ids[k] for k in np.flatnonzero(could_be & ~problem.retunable)]
    if options.retune_existing and outside:
        notes.append(
            f"Not retuned, since their districts count for nothing in AZP: {listing(outside)}."
        )
    left_alone = (model.link_kind == LinkKind.PRV) & ~could_be
    if options.retune_existing and left_alone.any():
        notes.append(f"Not retuned: {why_not_retuned(problem.day, left_alone)}.")
    if fixed := [
        a.link for a in design.actions if not a.takes_controls and options.control != "fixed"
    ]:
        notes.append(
            f"EPANET refuses a control on an id that has a space, so one fixed setting is given to "
            f"{listing(fixed)}. Rename it to have a schedule."
        )
    kinds = {action.control.kind for action in design.actions}
    if (
        options.in_service
        and kinds == {"fixed"}
        and options.control != "fixed"
        and not options.by_value
    ):
        why = (
            CUT_SHORT
            if cut_short
            else f"{options.control} control was not found to lower AZP{by_enough}"
        )
        notes += [f"The valves have fixed outlets: {why}."] * (problem.periods.count > 1)
    if options.in_service and not (problem.size.extra_designs or options.quick):
        notes.append(
            "On a model this large, runners-up and other controls are not tried in service. To "
            "see one, forbid a pipe or choose that control."
        )
    return notes


def own_scheme_notes(best: ReplayedDesign) -> list[str]:
    model, states, actions = best.problem.model, best.day.valves, best.design.actions
    acts = np.any(states.active | states.shut, axis=0)
    notes = [
        f"{name} is wide open all day, so on the normal day it lowers no pressure."
        for name, action, does in zip(states.ids, actions, acts, strict=True)
        if action.is_new and not does
    ]
    if any(action.is_parallel for action in actions):
        notes.append(
            "design.inp has a DampLimit and more trials, without which EPANET often fails to "
            "converge on PRVs in parallel."
        )
    if model.duration > DAY and any(action.control.schedule[1:] for action in actions):
        notes.append("The first day's settings are repeated on later days, here and in design.inp.")
    return notes


def provisional_sizes(valves: list[Valve]) -> list[str]:
    told = (
        "The run was cut short before the valves were sized for every case, so their sizes and "
        "costs may be too low. Before you order, let it run to its end."
    )
    return [told] * any(valve.sizing and valve.sizing.is_provisional for valve in valves)


def name_notes(best: ReplayedDesign) -> list[str]:
    notes = []
    for action, called in zip(best.design.actions, best.patched.valve_ids, strict=True):
        if isinstance(action, NewPrv) and action.name not in ("", called):
            why = why_no_valve_name(action.name) or "that id is taken"
            notes.append(f"{action.name}, on {action.link}, is called {called} here, since {why}.")
    return notes


def _lossless_lead(model: Model, idle: Valve, valves: list[Valve]) -> str | None:
    """The valve that passes the flow beside an idle one, if it loses nothing when open."""
    working = (each for each in valves if each.pipe == idle.pipe and each.new and each.duty)
    if lead := next(working, None):
        return None if lead.open_loss else lead.id
    is_beside_the_models = idle.parallel_to == idle.pipe
    if is_beside_the_models and not model.minor_loss[model.link_index[idle.pipe]]:
        return idle.pipe
    return None


def design_notes(problem: Problem, valves: list[Valve], is_sound: bool) -> list[str]:
    model = problem.model
    notes = [
        f"{valve.id} stays shut all day: close a boundary valve on {valve.pipe} instead"
        " (--boundary-valves)."
        for valve in valves
        if valve.boundary and valve.new and is_sound
    ]
    notes += [
        f"The verdict takes an open valve to lose no head. At {valve.id}, a real valve's own loss "
        f"would fail the {valve.sizing.open_loss_fails} case: it needs a full bore, or a bypass."
        for valve in valves
        if valve.sizing and valve.sizing.open_loss_fails
    ]
    notes += [
        f"{lead} has no minor loss, so in EPANET it can pass any flow, and {valve.id} never has to "
        "help it. Give it its loss when fully open to see how they share the flow."
        for valve in valves
        if not valve.duty and (lead := _lossless_lead(model, valve, valves))
    ]
    notes += provisional_sizes(valves)
    if any(valve.controller.points for valve in valves):
        notes.append(
            "The verdict is for the valves' curves. design.inp has only the settings that they "
            "give on the normal day, so by itself it may fail the other cases."
        )
    raised = [v.id for v in valves if v.new and abs(v.elevation_m - ground(model, v)) > _MISPLACED]
    if raised:
        notes.append(
            f"The outlet of {listing(raised)} is not at the level of the junction beside it. "
            "Settings and duty are given from the outlet's own elevation, so check that."
        )
    return notes


def failure_notes(problem: Problem, failed: list[FailedDesign]) -> list[str]:
    """The answer's own comes first."""
    model, notes = problem.model, []
    for each in sorted(failed, key=lambda each: ANSWER not in each.names):
        why = in_its_case(each.violations[0], model)
        if ANSWER in each.names and problem.scheme is not None:
            kinds = {violation.kind: violation for violation in reversed(each.violations)}
            firsts = [v for v in each.violations if kinds[v.kind] is v]
            why = "; ".join(clause(violation, model, model.units) for violation in firsts)
            notes.append(f"The scheme fails on the normal day, so do not build it as it is: {why}.")
        elif ANSWER in each.names:
            notes.append(
                f"This stored design breaks its limits, so do not build it: {why}. "
                "Press Run on the Optimise page for a new search."
            )
        elif each.names:
            notes.append(f"The stored {listing(each.names)} breaks its limits: {why}.")
        else:
            notes.append(f"A stored design is left out: {why}.")
    return list(dict.fromkeys(notes))


def all_days_advice(problem: Problem) -> str:
    return " To prevent it, use Hold on every day (--all-days)." * (
        problem.scheme is None and not problem.options.in_service
    )


def later_days_warnings(problem: Problem, later: LaterDaysCheck | None) -> list[str]:
    warnings, when = [], problem.model.when
    if later and later.worst:
        worst = later.worst[0]
        warnings.append(
            f"On later days {counted(later.failing, 'junction')} would be below the minimum, worst "
            f"{worst.junction} at {when(worst.time_s)}." + all_days_advice(problem)
        )
    if later and later.unconverged_s is not None:
        warnings.append(
            f"EPANET does not converge at {when(later.unconverged_s)}, so not every step of the "
            "later days is checked."
        )
    if later is None and problem.case(LaterDays).can_be_replayed:
        warnings.append("EPANET cannot solve the later days with this design in place.")
    return warnings


def age_notes(age: WaterAge | None) -> list[str]:
    if not age or age.is_settled:
        return []
    return [
        f"Water age does not settle on this model: after {max(age.days)} days it was still rising "
        "at some customers. Their ages, and the rise in them, may be greater than is shown."
    ]


def outage_notes(check: OutageCheck | None) -> list[str]:
    causes = Counter(each.why for each in check.not_run) if check else Counter()
    return [
        f"{counted(count, 'outage')} {'was' if count == 1 else 'were'} not run, since {why}. Do "
        f"not take {'it' if count == 1 else 'them'} to be harmless."
        for why, count in causes.items()
    ]


def map_warnings(problem: Problem) -> list[str]:
    warning = places(problem.model, problem.options.crs).warning
    return [warning] * bool(warning)
