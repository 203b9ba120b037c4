"""From a plan to the contents of result.json. Every design is replayed and checked again."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from solver.assessment.duty import describe_valves
from solver.assessment.model_check import check_model
from solver.assessment.replayed import Trial
from solver.assessment.stress import pressure_failures, stress_checks
from solver.assessment.worth import worth
from solver.design.design import Design
from solver.design.solution import Plan, Scheme
from solver.epanet.model import LinkKind
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import engine_version
from solver.errors import SimulationError, counted, listing
from solver.problem.load_case import when
from solver.problem.study import Study

FORMAT_VERSION = 1


def summarise(
    study: Study, plan: Plan, name: str, spent: float
) -> tuple[dict[str, Any], Trial, dict[str, Trial]]:
    """The summary, the design that it describes, and the other designs by file name."""
    started, options = time.monotonic(), study.options
    trials = _accepted(study, plan)
    scheme = plan.schemes.get(options.valves, Scheme())
    unchanged = Trial(study, Design((), np.zeros((0, study.periods.count))))
    sweep, best = {}, unchanged
    for count in sorted(plan.schemes):  # a design with fewer valves may serve for more
        choices = [best, *_of(trials, plan.schemes[count].designs[:1])]
        best = sweep[count] = min(choices, key=lambda trial: trial.azp)
    others = [trial for trial in _of(trials, scheme.designs) if trial.pipes != best.pipes]
    kinds = {
        kind: trials[_key(design)]
        for kind, design in scheme.by_control.items()
        if _key(design) in trials and trials[_key(design)].pipes == best.pipes
    }
    sweep = sweep if options.sweep else {}
    files = {f"runner-up-{rank}": trial for rank, trial in enumerate(others, 1)}
    files |= {f"valves-{count}": trial for count, trial in sweep.items() if trial.design.sites}
    files |= {f"control-{kind}": trial for kind, trial in kinds.items()}

    def in_time() -> bool:
        return time.monotonic() - started + spent < options.time_limit

    valves = describe_valves(best)
    later = _later_days(best) if valves else None
    notes = _notes(best, scheme, valves, plan.cut_short)
    summary = {
        "format_version": FORMAT_VERSION,
        "network": name,
        "options": options.values(),
        "azp_before_m": unchanged.azp,
        "azp_after_m": best.azp,
        "valves": [valve for valve in valves if valve["new"]],
        "retuned_valves": [valve for valve in valves if not valve["new"]],
        "critical_junction": critical_junction(study, best.after),
        "later_days": later,
        "azp_by_control_m": {kind: trial.azp for kind, trial in kinds.items()},
        "runners_up": [{"pipes": trial.pipes, "azp_m": trial.azp} for trial in others],
        "sweep": [
            {"valves": count, "pipes": trial.pipes, "azp_m": trial.azp, "worth": worth(trial)}
            for count, trial in sweep.items()
        ],
        "stress_checks": stress_checks(best, in_time) if valves else [],
        "worth": worth(best),
        "iterations": [asdict(event) for event in plan.events if event.kind == "iteration"],
        "reduction": {"links_before": plan.links_before, "links_after": plan.links_after},
        "fit_error_m": plan.fit_error_m,
        "stop_reason": plan.stop_reason if valves else f"{notes[0]} {plan.stop_reason}",
        "cut_short": plan.cut_short,
        "notes": notes,
        "warnings": [
            *_later_warning(study, later),
            *notes,
            *check_model(study.day, study.model.units),
        ],
        "versions": _versions(),
        "seconds": round(plan.seconds + time.monotonic() - started, 2),
    }
    return summary, best, files


def critical_junction(study: Study, run: Simulation) -> dict[str, Any]:
    """The customer with least to spare. One that is too low today counts only if all are."""
    day, model = study.day, study.model
    pressure = (run.head - model.elevation)[run.live]
    choices = (day.served & (day.lowest_today >= day.required), day.served, day.supplied)
    watched = next(mask for mask in choices if mask.any())
    node = int(np.where(watched, pressure.min(axis=0) - day.required, np.inf).argmin())
    return {
        "junction": model.node_ids[node],
        "pressure_m": float(pressure[:, node].min()),
        "minimum_m": float(day.required[node]),
        "time_s": int(run.time[run.live][pressure[:, node].argmin()]),
    }


def _key(design: Design) -> tuple[Any, ...]:
    return design.sites, design.settings.tobytes()


def _of(trials: dict[Any, Trial], designs: list[Design]) -> list[Trial]:
    return [trials[_key(design)] for design in designs if _key(design) in trials]


def _accepted(study: Study, plan: Plan) -> dict[Any, Trial]:
    designs = (d for s in plan.schemes.values() for d in (*s.designs, *s.by_control.values()))
    trials = {_key(design): Trial(study, design) for design in designs}
    with ThreadPoolExecutor(2) as pool:
        holding = list(pool.map(Trial.holds, trials.values()))
    return {key: trials[key] for key, holds in zip(trials, holding, strict=True) if holds}


def _later_days(best: Trial) -> dict[str, Any] | None:
    case = best.study.whole_run
    if case is None:
        return None
    try:
        return {"hours": float(case.today.time[-1] / 3600)} | pressure_failures(best, lambda: case)
    except SimulationError:
        return None


def _later_warning(study: Study, later: dict[str, Any] | None) -> list[str]:
    if not later or not later["failing"]:
        return []
    worst = later["worst"][0]
    return [
        f"On later days {counted(later['failing'], 'junction')} would be below the minimum, worst "
        f"{worst['junction']} at {when(study.model, worst['time_s'])}. "
        "Use --all-days to prevent it."
    ]


def _notes(best: Trial, scheme: Scheme, valves: list[dict[str, Any]], cut: bool) -> list[str]:
    study, options, notes = best.study, best.study.options, []
    idle = [pipe for pipe in options.force if pipe not in best.pipes]
    if not valves:
        if scheme.refusals:
            reason = f"EPANET refused every design tried: {listing(scheme.refusals, 3)}"
        elif cut:
            reason = "none was found before the run was cut short"
        elif idle:
            reason = f"on {listing(idle)} a valve would lower no pressure, or break a limit"
        else:
            reason = (
                "no placement was found that lowers AZP while every junction keeps its minimum and "
                "every tank its supply"
            )
        return [f"No valve helps: {reason}. The network is returned as it is."]
    if idle:
        notes.append(f"A valve on {listing(idle)} would stay wide open, so it is left out.")
    elif len(best.pipes) < options.valves:
        why = "the run was cut short" if cut else "no site was found where one more lowers AZP"
        notes.append(
            f"The design adds {len(best.pipes)} of the {options.valves} valves allowed: {why}."
        )
    notes += [
        f"{valve['id']} stays shut all day: close a boundary valve on {valve['pipe']} instead."
        for valve in valves
        if valve["boundary"] and valve["new"]
    ]
    prvs = np.flatnonzero((study.model.link_kind == LinkKind.PRV) & ~study.retunable)
    if options.retune_existing and len(prvs):
        names = listing([study.model.link_ids[link] for link in prvs])
        notes.append(f"Not retuned, since a control, rule or status governs them: {names}.")
    if study.model.duration > study.today.time[-1] and study.whole_run is None:
        notes.append("The model's later days could not be replayed, so they are not checked.")
    return notes


def _versions() -> dict[str, str]:
    found = {"EPANET": engine_version()}
    for name in ("valveplan", "pyomo", "highspy", "casadi", "numpy", "scipy"):
        try:
            found[name] = version(name)
        except PackageNotFoundError:  # a checkout that is not installed
            continue
    return found
