"""Where the water comes from, and how long pumps run, today and with the design."""

from typing import Literal

import numpy as np

from solver.epanet.model import NodeKind
from solver.epanet.simulation import Simulation
from solver.problem.problem import Problem
from solver.problem.supply import running_share, through_tank
from solver.runtime.errors import listing
from solver.schema import Schema

_LARGE_SHIFT = 0.2  # of a reservoir's own share of the water
_LEAST_SHIFT = 0.02  # of all the water
_LARGE_HOURS = 2.0
_LARGE_STORAGE = 0.5  # of what a tank gives out today
_LEAST_STORAGE = 0.005  # of all demand


class SourceSupply(Schema):
    id: str
    kind: Literal["reservoir", "tank"]
    supply_m3s: list[float]  # the mean, today and with the design; below zero it takes water in


class PumpHours(Schema):
    id: str
    hours_a_day: list[float]  # today, and with the design


class Supply(Schema):
    sources: list[SourceSupply]
    pumps: list[PumpHours]


def supply_of(problem: Problem, after: Simulation) -> Supply:
    model, runs = problem.model, (problem.today, after)
    given = np.column_stack([0 - run.mean(run.outflow) for run in runs])
    hours = np.column_stack([24 * running_share(run, model.pumps) for run in runs])
    return Supply(
        sources=[
            SourceSupply(
                id=model.node_ids[node],
                kind="tank" if model.node_kind[node] == NodeKind.TANK else "reservoir",
                supply_m3s=given[node].tolist(),
            )
            for node in range(model.junctions, len(model.node_ids))
        ],
        pumps=[
            PumpHours(id=model.link_ids[pump], hours_a_day=each.tolist())
            for pump, each in zip(model.pumps, hours, strict=True)
        ],
    )


def supply_notes(supply: Supply) -> list[str]:
    """By share of the water, so that leakage saved is no shift."""
    flows = np.array([source.supply_m3s for source in supply.sources])
    shares, notes = flows / np.maximum(flows.clip(0).sum(axis=0), 1e-9), []
    shifts = [
        f"{source.id} from {_share(was)} to {_share(now)}"
        for source, (was, now) in zip(supply.sources, shares, strict=True)
        if source.kind == "reservoir"
        and abs(now - was) > max(_LARGE_SHIFT * abs(was), _LEAST_SHIFT)
    ]
    if shifts:
        notes.append(
            f"The sources' shares of the water change: {listing(shifts, 4)}. Check that each "
            "can give that much, and what it costs."
        )
    changes = [
        f"{pump.id} from {was:.1f} to {now:.1f}"
        for pump in supply.pumps
        for was, now in [pump.hours_a_day]
        if abs(now - was) >= _LARGE_HOURS or now > was == 0
    ]
    return notes + [f"Pumps' hours a day change: {listing(changes, 4)}."] * bool(changes)


def storage_notes(problem: Problem, after: Simulation) -> list[str]:
    """A tank that only fills keeps every limit on its level, and is no use to anyone."""
    model, today, falls = problem.model, problem.today, []
    least = _LEAST_STORAGE * problem.day.delivered(today)
    for tank in model.tanks:
        was, now = (run.mean(through_tank(model, run, tank)[1]) for run in (today, after))
        if was - now > max(_LARGE_STORAGE * was, least):
            share = f"{now / was:.0%} of today's" if now >= 0.005 * was else "nothing"
            falls.append(f"{model.node_ids[tank]} gives {share}")
    return [
        f"Much less water is drawn from storage: {listing(falls, 4)}. Water that stands goes "
        "stale, and a tank behind a new valve may be no help at a peak or in a fire. If that is "
        "so, forbid the tank's pipe (--forbid)."
    ] * bool(falls)


def _share(share: float) -> str:
    return f"taking in {-share:.0%}" if share <= -0.005 else f"{abs(share):.0%}"
