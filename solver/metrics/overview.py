"""A model as it is today, which is what `inspect` gives."""

import numpy as np

from solver.arrays import Mask
from solver.epanet.model import LinkKind, NodeKind
from solver.epanet.simulation import Simulation
from solver.metrics.model_check import check_model
from solver.problem.problem import Problem
from solver.schema import Schema
from solver.units import Units


class CriticalJunction(Schema):
    junction: str
    pressure_m: float
    minimum_m: float
    time_s: int


class Overview(Schema):
    azp_m: float
    junctions: int
    pipes: int
    reservoirs: int
    tanks: int
    pumps: int
    valves: int
    retunable_prvs: int
    pipe_length_m: float
    mean_demand_m3s: float
    duration_s: int
    time_steps: int
    flow_units: str
    pressure_units: str
    headloss_law: str
    critical_junction: CriticalJunction
    warnings: list[str]


def overview(problem: Problem, units: Units) -> Overview:
    model, today = problem.model, problem.today
    return Overview(
        azp_m=problem.azp_today,
        junctions=model.junctions,
        pipes=int(model.is_pipe.sum()),
        reservoirs=int((model.node_kind == NodeKind.RESERVOIR).sum()),
        tanks=len(model.tanks),
        pumps=len(model.pumps),
        valves=int((model.link_kind > LinkKind.PUMP).sum()),
        retunable_prvs=int(problem.retunable.sum()),
        pipe_length_m=float(model.length.sum()),
        mean_demand_m3s=problem.day.delivered(today),
        duration_s=model.duration,
        time_steps=int(today.live.sum()),
        flow_units=model.flow_units,
        pressure_units=model.pressure_units,
        headloss_law=model.headloss_law,
        critical_junction=critical_junction(problem, today),
        warnings=check_model(problem, units),
    )


def critical_junction(
    problem: Problem, run: Simulation, among: Mask | bool = True
) -> CriticalJunction:
    """The customer with least to spare. One that is too low today counts only if all are."""
    day, pressure = problem.day, problem.day.supplied_pressure(run)
    customers = (day.served | day.rationed) & np.isfinite(pressure).any(axis=0)
    choices = (customers & (day.lowest_supplied_today >= day.required), customers, day.supplied)
    watched = next(mask & among for mask in choices if (mask & among).any())
    node = np.flatnonzero(watched)[(pressure.min(axis=0)[watched] - day.required[watched]).argmin()]
    return CriticalJunction(
        junction=problem.model.node_ids[node],
        pressure_m=float(pressure[:, node].min()),
        minimum_m=float(day.required[node]),
        time_s=int(run.time[run.live][pressure[:, node].argmin()]),
    )
