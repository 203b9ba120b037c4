"""How a design's replay would change with its settings, as rows of a linear program."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.patch import Draft
from solver.epanet.simulation import Simulation, State
from solver.hydraulics.newton import Hydraulics, Point
from solver.problem.load_case import Case
from solver.problem.network import build_network

_CHUNK_VALUES = 3_000_000
_MARGIN = 0.001  # metres above a minimum, for EPANET's rounding
_ROUNDING = 0.005  # metres below the floor of a junction that was already too low


@dataclass(frozen=True, eq=False)
class ValveStates:
    """(step, valve), in one replay."""

    outlet: Floats  # pressure
    drop: Floats
    velocity: Floats
    active: Mask
    shut: Mask

    @classmethod
    def of(cls, draft: Draft, replay: Simulation) -> "ValveStates":
        model, valves = draft.model, draft.valves
        inlet, outlet = (replay.head[:, nodes] for nodes in model.ends[valves].T)
        state = replay.state[:, valves]
        return cls(
            outlet - model.elevation[model.ends[valves, 1]],
            inlet - outlet,
            replay.flow[:, valves] / model.area[valves],
            state == State.ACTIVE,
            state <= State.CLOSED,
        )


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Column 0 is a value in the replay; the others, its change for a metre more on each valve."""

    head: Floats  # (step, valve): AZP's change alone
    rows: Floats  # (step, 1 + valve, row): each must stay at or above zero
    valve_rows: Floats  # (step, 1 + valve, 2, valve): each valve's velocity, and its head drop
    tank_inflow: Floats  # (step, valve, tank)


def sensitivity(
    draft: Draft, case: Case, replay: Simulation, weight: Floats, active: Mask
) -> Sensitivity:
    """About `replay`, with the valves that `active` (step, valve) marks holding their outlets."""
    network = build_network(draft.model, replay)
    hydraulics, model = Hydraulics(network), case.model
    known = np.isin(draft.valves, network.links)  # a valve that is never fed has no effect
    links = network.local(draft.valves).clip(0, len(network.links) - 1)
    columns = np.searchsorted(network.regulators, links[known])
    own = replay.of(draft.original_nodes, draft.original_links)

    junctions = np.flatnonzero(case.supplied & np.isin(draft.original_nodes, network.nodes))
    at = np.searchsorted(network.nodes, draft.original_nodes[junctions])
    slack = np.where(case.floor < case.required, _ROUNDING, -_MARGIN)
    spare = (own.head - case.min_head(own) + slack)[:, junctions]
    fast = np.flatnonzero((np.abs(own.flow) > 0.5 * case.max_flow).any(axis=0))
    load = own.flow[:, fast] / case.max_flow[fast]
    feeds = np.flatnonzero(np.isin(draft.model.ends[network.links], draft.model.tanks).any(axis=1))
    tank_of = draft.model.ends[network.links[feeds], :, None] == draft.original_nodes[model.tanks]
    into_tanks = tank_of[:, 1].astype(float) - tank_of[:, 0]
    watched = np.concatenate([links, network.local(draft.original_links[fast]), feeds]).astype(int)
    states, count = ValveStates.of(draft, replay), len(links)

    def chunk(steps: Ints) -> tuple[Floats, ...]:
        point = Point.simulated(network, steps)
        point.regulating[:, columns] = active[steps][:, known]
        point.held[:, links[known]] &= ~active[steps][:, known]
        response = hydraulics.respond(point, np.zeros((len(steps), 0), int))
        mix = np.zeros((len(steps), count, len(network.regulators)))
        mix[:, known] = response.to_targets(point.regulating)[:, columns]
        heads = mix @ response.head_change[:, 1:]
        flows = mix @ response.flows(np.tile(watched, (len(steps), 1)))[:, 1:]
        passed, speeds, fed = np.split(flows, [count, count + len(fast)], axis=2)
        scale = -10 * np.sign(load[steps]) / case.max_flow[fast]
        values = np.hstack([spare[steps], 10 - 10 * np.abs(load[steps])])
        slopes = np.concatenate([heads[:, :, at], speeds * scale[:, None]], axis=2)
        drops = heads[:, :, network.ends[links, 0]] - heads[:, :, network.ends[links, 1]]
        now = np.stack([states.velocity[steps], states.drop[steps]], axis=1)
        change = np.stack([passed / network.area[links], drops], axis=2)
        return (
            heads[:, :, at] @ weight[junctions],
            np.concatenate([values[:, None], slopes], axis=1).astype(np.float32),
            np.concatenate([now[:, None], change], axis=1),
            fed @ into_tanks,
        )

    size = len(replay.time) * len(network.nodes) * (1 + len(network.regulators))
    chunks = np.array_split(
        np.arange(len(replay.time)), min(size // _CHUNK_VALUES + 1, len(own.time))
    )
    return Sensitivity(*map(np.concatenate, zip(*map(chunk, chunks), strict=True)))
