"""The data of the placement problem: a model's hydraulics about one simulation of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from solver.arrays import Floats, Ints, Mask, Record
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation, State
from solver.problem.headloss import Law, law_about

DRY_HEAD = -1000.0  # EPANET gives a junction with no supply a huge negative head


@dataclass(frozen=True, eq=False)
class Network(Record):
    """Junctions, then fixed heads (reservoirs, and tanks at their simulated levels).

    Links that are shut all day, and what only they reach, are left out. Arrays that change through
    the day are (step, element).
    """

    nodes: Ints  # each one's index in the model
    links: Ints
    junctions: int
    ends: Ints
    elevation: Floats
    area: Floats
    law: Law
    seconds: Floats
    head: Floats  # as simulated, fixed heads included
    flow: Floats
    demand: Floats  # a junction draws demand + leak * head
    leak: Floats
    # A check valve, pump, FCV or closed link holds its flow within these by itself.
    least_flow: Floats
    most_flow: Floats
    held: Mask  # at one of those two, as simulated
    regulators: Ints  # the PRVs and PSVs among the links
    sustains: Mask  # a regulator that is a PSV
    target: Floats  # the head that a regulator keeps, or NaN while a control overrides it
    regulating: Mask  # as simulated
    plain: Mask  # a link that reduction may remove
    anchored: Mask  # a node that it may not
    # The objective, AZP = weight @ head + offset, and what a design must respect.
    weight: Floats
    offset: Floats
    min_head: Floats
    max_head: Floats
    max_flow: Floats
    least_inflow: Floats  # of each fixed head; finite for tanks
    candidate: Mask

    @cached_property
    def incidence(self) -> csr_array:
        """(link, node): +1 at a link's start and −1 at its end."""
        count = len(self.links)
        entries = (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), self.ends.ravel()))
        return csr_array(entries, shape=(count, len(self.nodes)))

    @cached_property
    def regulated_nodes(self) -> Ints:
        return self.ends[self.regulators, np.where(self.sustains, 0, 1)]

    def azp(self, head: Floats, steps: Any = slice(None)) -> Floats:
        return head[..., : self.junctions] @ self.weight + self.offset[steps]

    def local(self, model_links: Any) -> Ints:
        """Where the model's links are in this network. They must all be in it."""
        return np.searchsorted(self.links, model_links)


def fed_nodes(model: Model, usable: Mask) -> Mask:
    """The nodes with a path to a reservoir or tank along the usable links."""
    count = len(model.node_ids)
    graph = coo_array((np.ones(usable.sum()), tuple(model.ends[usable].T)), shape=(count, count))
    part = connected_components(graph, directed=False)[1]
    return np.isin(part, part[model.junctions :])


def build_network(model: Model, simulation: Simulation) -> Network:
    """The hydraulics alone: nothing is weighted, limited or a candidate yet."""
    kind, state, setting = model.link_kind, simulation.state, simulation.setting
    is_regulator = np.isin(kind, (LinkKind.PRV, LinkKind.PSV))
    # EPANET reports a setting of 0 for a valve that a status or control has fixed.
    automatic = (setting != 0) | (state == State.ACTIVE)
    non_return = (kind == LinkKind.CHECK_VALVE_PIPE) | (is_regulator & automatic)
    shut: Any = (state <= State.CLOSED) & ~non_return
    least = np.where(shut | non_return | (kind == LinkKind.PUMP), 0.0, -np.inf)
    limited = (kind == LinkKind.FCV) & automatic
    most = np.where(shut, 0.0, np.where(limited, setting * model.units.of("flow")[1], np.inf))

    fed = fed_nodes(model, ~shut.all(axis=0))
    nodes = np.flatnonzero(fed)
    links = np.flatnonzero(~shut.all(axis=0) & fed[model.ends[:, 0]])
    junctions = nodes[nodes < model.junctions]
    regulators = links[is_regulator[links]]
    sustains = kind[regulators] == LinkKind.PSV
    controlled = model.ends[regulators, np.where(sustains, 0, 1)]
    target = model.elevation[controlled] + setting[:, regulators] * model.pressure_size

    dry: Any = simulation.head < DRY_HEAD
    head = np.where(dry, model.elevation, simulation.head)
    leak = _outflow_slope(model, simulation) * ~dry
    simple: Any = np.isin(kind, (LinkKind.PIPE, LinkKind.TCV)) & ~shut.any(axis=0)
    steps, settled = len(head), simulation.seconds * simulation.converged
    return Network(
        nodes=nodes,
        links=links,
        junctions=len(junctions),
        ends=np.searchsorted(nodes, model.ends[links]),
        elevation=model.elevation[nodes],
        area=model.area[links],
        law=law_about(model, replace(simulation, head=head)).of(links),
        seconds=settled if settled.any() else simulation.seconds,
        head=head[:, nodes],
        flow=simulation.flow[:, links],
        demand=(simulation.outflow * ~dry - leak * head)[:, junctions],
        leak=leak[:, junctions],
        least_flow=least[:, links],
        most_flow=most[:, links],
        held=((state <= State.CLOSED) | (limited & (state == State.ACTIVE)))[:, links],
        regulators=np.searchsorted(links, regulators),
        sustains=sustains,
        target=np.where(automatic[:, regulators], target, np.nan),
        regulating=state[:, regulators] == State.ACTIVE,
        plain=(simple & ~model.timed & ~model.conditional)[links],
        anchored=(leak.any(axis=0) | dry.any(axis=0))[nodes] | (nodes >= model.junctions),
        weight=np.zeros(len(junctions)),
        offset=np.zeros(steps),
        min_head=np.full((steps, len(junctions)), -np.inf),
        max_head=np.full((steps, len(junctions)), np.inf),
        max_flow=np.full(len(links), np.inf),
        least_inflow=np.full((steps, len(nodes) - len(junctions)), -np.inf),
        candidate=np.zeros(len(links), bool),
    )


def _outflow_slope(model: Model, simulation: Simulation) -> Floats:
    """How much more a junction draws for each metre of head: leaks, and unmet demand."""
    pressure = simulation.head - model.elevation
    leaked = (simulation.outflow - simulation.delivered).clip(0)
    leaked[leaked < 1e-10] = 0
    exponent = np.where(model.has_emitter, model.emitter_exponent, 1.0)
    slope = exponent * leaked / np.maximum(pressure, 1.0)
    if model.pressure_driven:
        minimum, required, power = model.pressure_driven
        partly = (pressure < required) & (simulation.delivered > 0)
        slope += partly * power * simulation.delivered / np.maximum(pressure - minimum, 1.0)
    slope[:, model.junctions :] = 0
    return slope
