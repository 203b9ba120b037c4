"""The cases of service, as the least heads that screening must leave on the normal day.

Each case makes today's heads fall by a known D. A valve that holds its outlet stops that fall from
passing on, as far as it has a head loss η to give up. With W(v, j) the rise at junction j for a
metre more at valve v's outlet, the head on the normal day must be

    h(j) ≥ floor(j) + D(j) − Σᵥ W(v, j) min(D(v), η(v))

Settings that are e too low need h(j) ≥ floor(j) + e Σᵥ W(v, j).

For a fire, D is that of the junction's own worst hydrant. A weak hydrant leaves no room for η to be
short of D, so the two ways that a valve can stand in a fire are separate limits. Either every valve
holds its outlet, or the fire opens all but one wide. With w the rise for that one alone, and h⁰ the
heads with none, they are

    h(j) ≥ floor(j) + D(j) − Σᵥ W(v, j) D(v)
    h(v) ≥ h⁰(v) − D(v) − (h⁰(j) − D(j) − floor(j)) / w(v, j)

With a closure, or a valve that is shut, h⁰ is not known, so the first formula is used. `rerouting`
estimates how closures deepen a fire's fall. None of this costs another Newton step.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Record
from solver.design.controls import CONTROLS
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.hydraulics.rerouting import Rerouting
from solver.kernels.compiled import given
from solver.kernels.service import Service
from solver.problem.cases import SettingsLow
from solver.problem.fire.falls import NO_HYDRANT
from solver.problem.load_case import ROUNDING, LoadCase
from solver.problem.problem import Problem

_NONE = -1e6  # metres: a floor that never binds
# Metres. A weak hydrant has nothing to spare, and would rule out valves that barely reach it.
FIRE_NOISE = 0.02


@dataclass(frozen=True, eq=False)
class _FireLimits(Record):
    least: Floats  # (step, junction), with no help from any valve
    floor: Floats  # by junction
    fall: Floats  # (quiet or busy, node, hydrant)
    worst: Ints  # each junction's hydrant
    busyness: Floats  # by step
    # By step: a valve that passes less than this sees more in a fire than at any quieter hour.
    tells_fire_below: Floats


@dataclass(frozen=True, eq=False)
class ServiceLimits(Record):
    """Numbered as in the problem's network."""

    today: Floats  # (step, junction): no more than this head can be asked for
    wide_open: Floats  # likewise, with the PRVs that are to be retuned wide open
    fall: Floats  # (step, case, node), on the other days
    least: Floats  # (step, case, junction), with no help from any valve
    setting_error: float
    low_floor: Floats
    fire: _FireLimits | None
    rerouting: Rerouting | None  # where there are fires, and links may be closed

    @classmethod
    def of(cls, problem: Problem, wide_open: Floats) -> "ServiceLimits":
        today, nodes, size = problem.today, problem.network.nodes, problem.network.junctions
        follows_flow = CONTROLS[problem.options.control].follows_flow
        every_day = [problem.case(SettingsLow), *problem.service_cases]
        low = max(every_day, key=lambda case: case.conditions.setting_error)
        # A curve gives the same head for the same flow, whatever the day or the hour.
        days = [c for c in problem.service_cases if c is not low and not follows_flow]
        fall = np.zeros((len(today.time), len(days), len(nodes)), np.float32)
        least = np.zeros((*fall.shape[:2], size), np.float32)
        for k, case in enumerate(days):
            steps = _busiest_within(today, case.today)
            head = case.today.head[steps][:, nodes]
            known = (np.minimum(head, today.head[:, nodes]) > DRY_HEAD).T & case.today.converged[
                steps
            ]
            fall[:, k] = np.where(known.T, today.head[:, nodes] - head, 0)
            least[:, k] = np.where(known.T, _floor(case)[nodes] + fall[:, k], _NONE)[:, :size]
        fire = _fire_limits(problem, follows_flow) if problem.holds_fires else None
        return cls(
            today.head[:, nodes[:size]] - ROUNDING,
            wide_open[:, :size],
            fall,
            least,
            low.conditions.setting_error,
            _floor(low)[nodes[:size]],
            fire,
            Rerouting(problem) if fire else None,
        )

    def extra_falls(self, valves: Ints, closed: Ints) -> Floats | None:
        """(block, 1 + valve, junction): the fall that closures add in its worst fire.

        It is at the junction itself, and then at each valve's outlet. None if nothing is closed.
        """
        return self.rerouting.extra_falls(valves, closed) if self.rerouting else None


def for_kernel(limits: ServiceLimits | None) -> Service:
    fire = limits and limits.fire

    def field(record: Record | None, name: str, axes: int, dtype: type = np.float64) -> Any:
        return given(getattr(record, name) if record else np.zeros((0,) * axes), dtype)

    return Service(
        field(limits, "today", 2),
        field(limits, "wide_open", 2),
        field(limits, "fall", 3, np.float32),
        field(limits, "least", 3, np.float32),
        float(limits.setting_error if limits else 0),
        field(limits, "low_floor", 1),
        field(fire, "least", 2),
        field(fire, "floor", 1),
        field(fire, "fall", 3, np.float32),
        field(fire, "worst", 1, np.uint32),
        field(fire, "busyness", 1),
        field(fire, "tells_fire_below", 1),
    )


def _busiest_within(today: Simulation, run: Simulation) -> Ints:
    """For each of today's steps, the run's busiest meanwhile. A shifted day may have more steps."""
    steps, demand = run.step_at(today.time), run.delivered.clip(0).sum(axis=1)
    within = today.step_at(run.time)
    for step in np.flatnonzero(run.live & (demand > demand[steps[within]])):
        if demand[step] > demand[steps[within[step]]]:
            steps[within[step]] = step
    return steps


def _floor(case: LoadCase) -> Floats:
    return np.maximum(case.model.elevation + np.where(case.supplied, case.floor, _NONE), _NONE)


def _fire_limits(problem: Problem, follows_flow: bool) -> _FireLimits | None:
    falls, today = problem.fire_falls, problem.today
    if not len(falls.hydrants):
        return None
    nodes, size = problem.network.nodes, problem.network.junctions
    junctions, day = nodes[:size], problem.fire_day.today
    steps = day.step_at(today.time)
    busyness = falls.busyness(day)[steps]
    # Fires may be tried on a day whose heads are lower to begin with.
    lower = (today.head - day.head[steps])[:, nodes].clip(0, 100)
    elevation = problem.model.elevation[junctions]
    floor = np.maximum(elevation + falls.floor[junctions], _NONE)
    least = elevation + falls.needed(busyness)[:, junctions] + lower[:, :size] - FIRE_NOISE
    fall = falls.fall[:, :, nodes] + lower[[busyness.argmin(), busyness.argmax()], None]
    demand = today.delivered.clip(0).sum(axis=1)
    above_night = 1 - demand[today.live].min() / np.maximum(demand, 1e-9)
    return _FireLimits(
        least=np.maximum(least, _NONE),
        floor=floor,
        fall=np.ascontiguousarray(fall.swapaxes(1, 2), np.float32),
        worst=np.where(falls.worst == NO_HYDRANT, 0, falls.worst)[junctions],
        busyness=busyness.astype(np.float32),
        tells_fire_below=follows_flow * problem.options.fire_flow / np.maximum(above_night, 1e-6),
    )
