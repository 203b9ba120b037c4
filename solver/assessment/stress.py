"""Bad days, replayed in EPANET: where the design fails and today's network does not."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints
from solver.assessment.replayed import Trial
from solver.epanet.simulation import Fire
from solver.errors import InputError, SimulationError
from solver.problem.load_case import PRESSURE_NOISE, Case
from solver.problem.network import DRY_HEAD
from solver.units import HOUR

Check = dict[str, Any]
_LISTED = 25
_FIRES = 3


def stress_checks(trial: Trial, in_time: Callable[[], bool]) -> list[Check]:
    study = trial.study
    jobs = [("peak day", "", partial(pressure_failures, trial, lambda: study.peak_day))]
    jobs += [("fire", name, partial(_fire, trial, name)) for name in _hydrants(trial)]
    for index, site in enumerate(trial.design.sites):
        if site.is_new(study.model):
            shut = partial(pressure_failures, trial, lambda: study.day, index)
            jobs.append(("fails shut", trial.draft.valve_ids[index], shut))

    def run(job: tuple[str, str, Callable[[], Check]]) -> Check:
        kind, subject, check = job
        try:
            outcome = check() if in_time() else {"not_run": "the time limit ran out"}
        except (SimulationError, InputError) as error:
            outcome = {"not_run": f"EPANET cannot solve it ({str(error).rstrip('.')})"}
        return {"kind": kind, "subject": subject, "not_run": None, "failing": None} | outcome

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(run, jobs))


def pressure_failures(trial: Trial, make_case: Callable[[], Case], shut: int = -1) -> Check:
    case = make_case()
    replay = trial.under(case, shut)
    return _failures(trial, case.lack(replay), replay.time[replay.live])


def _failures(trial: Trial, lack: Floats, times: Ints) -> Check:
    """From (step, node) lack of pressure. A junction with no supply has no shortfall to give."""
    worst = lack.max(axis=0)
    failing = np.flatnonzero(worst > PRESSURE_NOISE)
    junctions = [
        {
            "junction": trial.study.model.node_ids[node],
            "time_s": int(times[lack[:, node].argmax()]),
            "shortfall_m": float(worst[node]) if worst[node] < -DRY_HEAD else None,
        }
        for node in failing[np.argsort(-worst[failing], kind="stable")][:_LISTED]
    ]
    return {"failing": len(failing), "worst": junctions}


def _busiest_time(trial: Trial) -> int:
    today = trial.study.today
    return int(today.time[today.live][today.delivered[today.live].clip(0).sum(axis=1).argmax()])


def _hydrants(trial: Trial) -> list[str]:
    """The chosen junctions, or those that the design lowers and leaves lowest, far apart."""
    study, model = trial.study, trial.study.model
    if study.options.fire_junctions:
        return list(study.options.fire_junctions)
    time = _busiest_time(trial)
    was, now = (run.head[run.step_at(time)] for run in (study.today, trial.after))
    exposed = np.flatnonzero(study.day.served & (was - now > 0.5))
    exposed = exposed[np.argsort((now - model.elevation)[exposed], kind="stable")]
    chosen: list[str] = []
    while len(exposed) and len(chosen) < _FIRES:
        chosen.append(model.node_ids[exposed[0]])
        near = np.arange(len(now)) == exposed[0]
        for _ in range(max(model.junctions.bit_length() - 3, 1)):
            near[model.ends[near[model.ends].any(axis=1)]] = True
        exposed = exposed[~near[exposed]]
    return chosen


def _fire(trial: Trial, junction: str) -> Check:
    study, model, start = trial.study, trial.study.model, _busiest_time(trial)
    case = study.case(horizon=start + HOUR, fire=Fire(junction, study.options.fire_flow, start))
    replay = trial.under(case)
    burning = [run.live & (run.time >= start) for run in (case.today, replay)]
    was = case.today.head[burning[0]].min(axis=0) - model.elevation
    now = replay.head[burning[1]] - model.elevation
    node, residual = model.node_index[junction], study.options.fire_residual
    watched = study.day.served | (np.arange(len(was)) == node)
    lack = np.where(watched & (was >= residual), residual - now, 0.0)
    return _failures(trial, lack, replay.time[burning[1]]) | {
        "residual_today_m": float(was[node]),
        "residual_m": float(now[:, node].min()),
        "failing_today": int((watched & (was < residual)).sum()),
    }
