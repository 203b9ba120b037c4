"""What each hydrant can give, beyond the fire flow that is asked of it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from solver.metrics.margins import fire_margins, mapped_hydrants, most_flow
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import SimulationError
from solver.schema import Schema
from solver.verify.replayed import ReplayedDesign


class HydrantFlow(Schema):
    hydrant: str
    fire_flow_m3s: float  # that is asked for
    available_m3s: list[float]  # today, and with the design


class AvailableFlow(Schema):
    times_s: list[int]  # each flow is the least at these
    most_m3s: float  # no more than this was looked for
    hydrants: list[HydrantFlow]  # the one with least over its fire flow is first


def available_flow(best: ReplayedDesign, in_time: Callable[[], bool]) -> AvailableFlow | None:
    """None if there is no hydrant, no time, or a fire that EPANET cannot solve."""
    hydrants = best.problem.for_verdict.hydrants
    if not (best.problem.for_verdict.holds_fires and in_time()):
        return None
    nodes, times = mapped_hydrants(hydrants), _telling_times(best)
    with suppress(OutOfTime, SimulationError), only_while(in_time):
        flows = np.min([fire_margins(best, time).available[:, nodes] for time in times], axis=0)
        rows = [
            HydrantFlow(
                hydrant=best.problem.model.node_ids[node],
                fire_flow_m3s=hydrants.fire_flow(node),
                available_m3s=own.round(6).tolist(),
            )
            for node, own in zip(nodes.tolist(), flows.T, strict=True)
        ]
        rows.sort(key=lambda row: row.available_m3s[1] / row.fire_flow_m3s)
        return AvailableFlow(times_s=times, most_m3s=most_flow(hydrants), hydrants=rows)
    return None


def _telling_times(best: ReplayedDesign) -> list[int]:
    """The busiest step, and the busiest hour at which the clock has the settings lowest."""
    today, hours = best.problem.today, best.problem.hydrants.hours
    if best.design.has_curves or not best.design.actions:
        return [hours.busiest.start]
    times = np.unique([moment.start for moment in hours.moments])
    settings = np.sum([action.control.at(times) for action in best.design.actions], axis=0)
    demand = today.delivered[today.step_at(times)].clip(0).sum(axis=1)
    lowest = times[np.where(settings == settings.min(), demand, -np.inf).argmax()]
    return sorted({hours.busiest.start, int(lowest)})
