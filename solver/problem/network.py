"""A model's physics, about one simulation of it: links, their laws, and elevations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from solver.arrays import Floats, Ints, Mask, Record
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.epanet.toolkit import LinkStatus
from solver.problem.headloss import Law, law_about
from solver.problem.supply import fed_once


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
    # A check valve, pump, FCV or closed link holds its flow within these by itself.
    least_flow: Floats
    most_flow: Floats
    regulators: Ints  # the PRVs and PSVs among the links
    sustains: Mask  # a regulator that is a PSV
    target: Floats  # the head that a regulator keeps, or NaN while a control overrides it
    plain: Mask  # a link that nothing switches or regulates

    @cached_property
    def incidence(self) -> csr_array:
        """(link, node): +1 at a link's start and −1 at its end."""
        count = len(self.links)
        entries = (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), self.ends.ravel()))
        return csr_array(entries, shape=(count, len(self.nodes)))

    @cached_property
    def regulated_nodes(self) -> Ints:
        return self.ends[self.regulators, np.where(self.sustains, 0, 1)]

    @cached_property
    def derived(self) -> dict[Any, Any]:
        """What other modules work out from it. Kept here, that goes when the network does."""
        return {}

    def local(self, model_links: Any) -> Ints:
        """Where the model's links are in this network. They must all be in it."""
        return np.searchsorted(self.links, model_links)


def build_network(model: Model, simulation: Simulation) -> Network:
    kind, status, setting = model.link_kind, simulation.status, simulation.setting
    is_regulator = np.isin(kind, (LinkKind.PRV, LinkKind.PSV))
    # EPANET reports a setting of 0 for a valve that a status or control has fixed.
    automatic = (setting != 0) | (status == LinkStatus.ACTIVE)
    non_return = (kind == LinkKind.CHECK_VALVE_PIPE) | (is_regulator & automatic)
    shut: Any = (status <= LinkStatus.CLOSED) & ~non_return
    least = np.where(shut | non_return | (kind == LinkKind.PUMP), 0.0, -np.inf)
    limited = (kind == LinkKind.FCV) & automatic
    most = np.where(shut, 0.0, np.where(limited, setting * model.units.of("flow")[1], np.inf))

    fed = fed_once(model, ~shut.all(axis=0))
    nodes = np.flatnonzero(fed)
    links = np.flatnonzero(~shut.all(axis=0) & fed[model.ends[:, 0]])
    regulators = links[is_regulator[links]]
    sustains = kind[regulators] == LinkKind.PSV
    controlled = model.ends[regulators, np.where(sustains, 0, 1)]
    target = model.elevation[controlled] + setting[:, regulators] * model.units.of("pressure")[1]

    simple: Any = np.isin(kind, (LinkKind.PIPE, LinkKind.TCV)) & ~shut.any(axis=0)
    return Network(
        nodes=nodes,
        links=links,
        junctions=int((nodes < model.junctions).sum()),
        ends=np.searchsorted(nodes, model.ends[links]),
        elevation=model.elevation[nodes],
        area=model.area[links],
        law=law_about(model, replace(simulation, head=wetted_heads(model, simulation))).of(links),
        least_flow=least[:, links],
        most_flow=most[:, links],
        regulators=np.searchsorted(links, regulators),
        sustains=sustains,
        target=np.where(automatic[:, regulators], target, np.nan),
        plain=(simple & ~model.timed & ~model.conditional)[links],
    )


def wetted_heads(model: Model, simulation: Simulation) -> Floats:
    """With each junction that has no supply at no pressure."""
    return np.where(simulation.head < DRY_HEAD, model.elevation, simulation.head)
