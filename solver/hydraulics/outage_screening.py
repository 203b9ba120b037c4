"""The pipes whose outage cannot take a customer below the minimum, so that no replay is needed.

To shut a link that carries q from a to b is to put q in at a, and to take it out at b. With L the
network's matrix, g the link's conductance and z = L⁻¹(e(a) − e(b)), the heads change by

    Δh = z q / (1 − g (z(a) − z(b)))

No link is given more than q by that. So each link's slope is taken at its own flow plus at least q,
which overstates its loss. The change is then doubled, and counts as a fall whichever way it goes.
"""

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus
from solver.hydraulics.ordering import elimination_order
from solver.kernels.compiled import given
from solver.kernels.elimination import factorised, solve_each
from solver.problem.network import build_network
from solver.runtime.deadline import check_clock

_SAFETY = 2.0
_LEAST_FLOW, _LEVELS_APART = 1e-4, 4.0  # links within that factor of flow share a factorisation
_SHUT, _HELD = 1e-9, 1e3  # conductances: of a shut link, and to the head that a PRV holds
_CHUNK_VALUES = 2_000_000


class OutageScreen:
    """About one step of a design's own model. `spare` is by node, and infinite at most."""

    def __init__(self, model: Model, run: Simulation, step: int, spare: Floats) -> None:
        self._network = network = build_network(model, run)
        self._step, self._order = step, elimination_order(network, model)
        self._flow, status = run.flow[step, network.links], run.status[step, network.links]
        self._spare, head = spare[network.nodes], run.head[step, network.nodes]
        is_active = (status == LinkStatus.ACTIVE) & ~network.plain
        self._is_shut = is_active | (status <= LinkStatus.CLOSED)
        prvs = network.regulators[is_active[network.regulators] & ~network.sustains]
        self._inlets, self._outlets = network.ends[prvs].T
        np.minimum.at(self._spare, self._inlets, head[self._inlets] - head[self._outlets])
        self._one_way = np.flatnonzero((network.least_flow[step] == 0) & ~self._is_shut)

    def has_room(self, model_links: Ints) -> Mask:
        network = self._network
        is_known = np.isin(model_links, network.links)
        links = network.local(model_links[is_known])
        flow = np.abs(self._flow[links]).clip(_LEAST_FLOW)
        levels = np.ceil(np.log(flow / _LEAST_FLOW) / np.log(_LEVELS_APART))
        room = np.zeros(len(links), bool)
        for level in np.unique(levels):
            most = _LEAST_FLOW * _LEVELS_APART**level
            room[levels == level] = self._at_one_level(links[levels == level], most)
        has_room = np.zeros(len(model_links), bool)
        has_room[is_known] = room
        return has_room

    def _at_one_level(self, links: Ints, most: float) -> Mask:
        network = self._network
        slope = network.law.at(np.abs(self._flow) + most, self._step)[1]
        conductance = np.where(self._is_shut, _SHUT, 1 / np.maximum(slope, 1e-3))
        held = 1e-12 + _HELD * np.isin(np.arange(network.junctions), self._outlets)
        factors = factorised(self._order, given(conductance), given(held))

        def heads_from(inflows: Floats) -> Floats:
            inflows[:, network.junctions :] = 0
            solve_each(self._order, factors, inflows)
            return inflows

        at_inlets = heads_from(1.0 * (self._inlets[:, None] == np.arange(len(network.nodes))))
        room = []
        for some in np.array_split(links, 1 + len(links) * len(network.nodes) // _CHUNK_VALUES):
            check_clock()
            z = heads_from(np.ascontiguousarray(network.incidence[some].toarray()))
            rows, (start, end) = np.arange(len(some)), network.ends[some].T
            by_other_ways = 1 - conductance[some] * (z[rows, start] - z[rows, end])
            change = _SAFETY * z * (self._flow[some] / by_other_ways.clip(1e-12))[:, None]
            # A PRV holds its outlet by drawing more at its inlet.
            fall = np.abs(change) + (-_HELD * change[:, self._outlets]).clip(0) @ at_inlets
            above, below = network.ends[self._one_way].T
            passed = conductance[self._one_way] * (change[:, above] - change[:, below])
            stays_open = (self._flow[self._one_way] + passed > 0).all(axis=1)
            room.append((fall < self._spare).all(axis=1) & stays_open & (by_other_ways > 1e-6))
        return np.concatenate(room)
