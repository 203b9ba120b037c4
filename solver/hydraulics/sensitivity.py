"""How a design's replay would change with its settings, as rows of a linear program.

About the replay, `newton` gives heads and flows for a metre of extra loss η on each regulator:

    (AᵀGA + L) ∂h/∂η = AᵀG            ∂q/∂η = G (A ∂h/∂η − I)

A regulator that is active holds the head at its own node. With S picking those nodes, a change Δs
in the settings needs S (∂h/∂η) Δη = Δs, and so

    ∂h/∂s = (∂h/∂η) (S ∂h/∂η)⁻¹       ∂q/∂s = (∂q/∂η) (S ∂h/∂η)⁻¹

Tanks are fixed heads within a step. How their levels carry a change on to later steps is left to
the next replay.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.replay import PatchedModel, Replay
from solver.hydraulics.newton import Newton, Point
from solver.hydraulics.ordering import elimination_order
from solver.hydraulics.rows import fast_links, pressure_rows, tank_feeds, velocity_rows
from solver.problem.load_case import ROUNDING, LoadCase
from solver.problem.loading import Loading
from solver.problem.network import build_network

_CHUNK_VALUES = 3_000_000
_NO_LIMIT = 1e6  # metres to spare
_MARGIN = 0.001  # metres above a minimum, for EPANET's rounding


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Column 0 is a value in the replay; the others, its change for a metre more on each valve."""

    azp: Floats  # (step, valve): the change alone
    rows: Floats  # (step, 1 + valve, row): pressures, then velocities
    valve_rows: Floats  # (step, 1 + valve, 2, valve): each valve's velocity, and its head drop
    inflow: Floats  # (step, valve, tank then receiving reservoir): the change alone


def sensitivity(
    patched: PatchedModel,
    case: LoadCase,
    replay: Replay,
    weight: Floats,
    active: Mask,
    keep_thresholds: bool = True,
) -> Sensitivity:
    """About `replay`, with the valves that `active` (step, valve) marks holding their outlets."""
    network, run, states = build_network(patched.model, replay.whole), replay.run, replay.valves
    loading = Loading.of(network, patched.model, replay.whole)
    newton = Newton(network, loading, elimination_order(network, patched.model))
    known = np.isin(patched.valves, network.links)  # a valve that is never fed has no effect
    links = network.local(patched.valves).clip(0, len(network.links) - 1)
    columns, count = np.searchsorted(network.regulators, links[known]), len(links)

    place = np.searchsorted(network.nodes, patched.original_nodes)
    least, present = (
        case.min_head(run, keep_thresholds),
        np.isin(patched.original_nodes, network.nodes),
    )
    junctions = np.flatnonzero((np.isfinite(least).any(axis=0) | case.supplied) & present)
    tolerance = np.where(case.is_floor_todays, ROUNDING, -_MARGIN)
    spare = np.minimum(run.head - least + tolerance, _NO_LIMIT)[:, junctions]
    fast = fast_links(run.flow, case.max_flow)
    feeds, into_stores = tank_feeds(network, place[np.append(case.model.tanks, case.receiving)])
    watched = np.concatenate([links, network.local(patched.original_links[fast]), feeds])

    def chunk(steps: Ints) -> tuple[Floats, ...]:
        point = Point.simulated(loading, steps)
        point.regulating[:, columns] = active[steps][:, known]
        point.held[:, links[known]] &= ~active[steps][:, known]
        response = newton.respond(point)
        mix = np.zeros((len(steps), count, len(network.regulators)))
        mix[:, known] = response.to_targets(point.regulating)[:, columns]
        heads = mix @ response.heads
        flows = mix @ response.flows(watched)
        passed, carried, fed = np.split(flows, [count, count + len(fast)], axis=2)
        rises, flow = heads.take(place[junctions], 2), run.flow[steps][:, fast]
        rows = [
            pressure_rows(_columns(np.zeros_like(spare[steps]), rises), spare[steps]),
            velocity_rows(_columns(flow, carried), flow, case.max_flow[fast]),
        ]
        drops = heads[:, :, network.ends[links, 0]] - heads[:, :, network.ends[links, 1]]
        now = np.stack([states.velocity[steps], states.drop[steps]], axis=1)
        return (
            rises @ weight[junctions],
            np.concatenate(rows, axis=2, dtype=np.float32),
            _columns(now, np.stack([passed / network.area[links], drops], axis=2)),
            fed @ into_stores,
        )

    size = len(run.time) * len(network.nodes) * (1 + len(network.regulators))
    chunks = np.array_split(np.arange(len(run.time)), min(size // _CHUNK_VALUES + 1, len(run.time)))
    return Sensitivity(*map(np.concatenate, zip(*map(chunk, chunks), strict=True)))


def _columns(value: Floats, changes: Floats) -> Floats:
    return np.concatenate([value[:, None], changes], axis=1)
