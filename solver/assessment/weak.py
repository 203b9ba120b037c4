"""What a design does to the hydrants that are too weak to be held."""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats, Ints
from solver.assessment.replayed import ReplayedDesign
from solver.epanet.conditions import FireFlow
from solver.problem.hydrants import halves, in_order
from solver.problem.verify import SERVICE_TOLERANCE
from solver.schema import Schema
from solver.threads import in_parallel

_MOST_VALUES = 8_000_000  # fires times links; past it, fewer hours are tried


class WeakHydrant(Schema):
    """Its own pressure under the fire flow, at the hour when the design does it most harm."""

    hydrant: str
    flow_m3s: float
    time_s: int
    before_m: float
    after_m: float
    is_weakened: bool  # at some hour it gives the fire flow today, and not with the design
    falls_below_zero: bool  # likewise
    below_zero_time_s: int | None = None  # the hour of the lowest such pressure


def weak_hydrants(best: ReplayedDesign, nodes: Ints, has_time: bool) -> list[WeakHydrant]:
    hydrants, model = best.problem.hydrants, best.problem.model
    if not len(nodes):
        return []
    hours = _MOST_VALUES // (len(nodes) * len(model.link_ids)) if has_time else 0
    times = _telling_times(best, hours)
    fires = [hydrants.fire(node, time) for node in nodes.tolist() for time in times]
    before = hydrants.pressure_today(fires).reshape(len(nodes), -1)
    after = _with_design(best, fires).reshape(before.shape) if best.design else before
    residual = hydrants.options.fire_residual
    weakened = (before >= residual) & (after < residual - SERVICE_TOLERANCE)
    emptied = (before >= 0) & (after < -SERVICE_TOLERANCE)
    # A fall below zero says only that the flow cannot be had.
    fall = (before.clip(0) - after.clip(0)).round(1)
    shown = np.lexsort((-fall, ~emptied, ~weakened))[:, 0]
    lowest = np.where(emptied, after, np.inf).argmin(axis=1)
    found = (
        WeakHydrant(
            hydrant=model.node_ids[node],
            flow_m3s=fires[k * len(times)].flow,
            time_s=times[hour],
            before_m=round(before[k, hour], 3),
            after_m=round(after[k, hour], 3),
            is_weakened=bool(weakened[k].any()),
            falls_below_zero=bool(emptied[k].any()),
            below_zero_time_s=times[lowest[k]] if emptied[k].any() else None,
        )
        for k, (node, hour) in enumerate(zip(nodes, shown, strict=True))
    )
    return sorted(found, key=lambda each: each.hydrant)


def _telling_times(best: ReplayedDesign, most: int) -> list[int]:
    """The busiest step first, and then hours from all through the range of demand."""
    hydrants, today = best.problem.hydrants, best.problem.hydrants.day.today
    others = np.array([time for time in hydrants.times if time != hydrants.busiest], int)
    others = others[np.argsort(today.delivered[today.step_at(others)].sum(axis=1), kind="stable")]
    spread = np.linspace(0, len(others), min(max(most - 1, 0), len(others)), endpoint=False)
    return [hydrants.busiest, *others[spread.astype(int)].tolist()]


def _with_design(best: ReplayedDesign, fires: list[FireFlow]) -> Floats:
    model, patched = best.problem.model, best.patched

    def burn(some: tuple[FireFlow, ...]) -> dict[FireFlow, float]:
        conditions, found = replace(best.problem.hydrants.conditions, fires=some), {}
        with patched.running(best.design, conditions) as engine:
            for fire in engine.fires():
                node = model.node_index[fire.junction]
                found[fire] = engine.heads()[patched.original_nodes[node]] - model.elevation[node]
        return found

    parts = in_parallel(burn, halves(in_order(model, fires)))
    pressures = {fire: pressure for part in parts for fire, pressure in part.items()}
    return np.array([pressures[fire] for fire in fires])
