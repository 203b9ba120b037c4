"""How much further a fire draws pressure down once some links are closed.

Take the network as linear, with conductances G for flows on the scale of a fire. Closing links with
incidence A adds, by Woodbury's identity, to the fall at node i for a flow F drawn at hydrant h

    ΔD(i, h) = F z(i)ᵀ (G⁻¹ − Aᵀz)⁻¹ z(h),    where z = L⁻¹A

That is one solve for each link that is ever closed. Head loss grows faster than flow, so it tends
to be too little. It says which fires a placement should fear, and `stress_steps` solves those.
"""

from functools import lru_cache

import numpy as np

from solver.arrays import Floats, Ints
from solver.epanet.toolkit import LinkStatus
from solver.hydraulics.ordering import elimination_order
from solver.kernels.compiled import given
from solver.kernels.elimination import factorised, solve_each
from solver.problem.candidates import outlet_nodes
from solver.problem.fire.falls import NO_HYDRANT
from solver.problem.problem import Problem

_FIRE_SHARE = 0.5  # of the fire flow, that a pipe on a loop is taken to carry besides its own
_SHUT = 1e-9
_MOST_VALUES = 10_000_000  # links times nodes, that are kept


class Rerouting:
    """Numbered as in the problem's network."""

    def __init__(self, problem: Problem) -> None:
        network, today, falls = problem.network, problem.today, problem.fire_falls
        self._network, step, size = network, today.busiest_step, network.junctions
        self._forced = network.local(np.intersect1d(problem.candidates.closed, network.links))
        flow = np.abs(today.flow[step, network.links]) + _FIRE_SHARE * problem.options.fire_flow
        slope = network.law.at(flow, step)[1]
        self._conductance = 1 / np.maximum(slope, 1e-3)
        status = today.status[step, network.links]
        self._conductance[status <= LinkStatus.CLOSED] = _SHUT
        # An active PRV holds its outlet, whatever is drawn beyond it.
        holding = network.regulators[
            (status[network.regulators] == LinkStatus.ACTIVE) & ~network.sustains
        ]
        self._conductance[holding] = _SHUT
        grounded = 1e-12 + 1e3 * np.isin(np.arange(size), network.ends[holding, 1])
        self._order = elimination_order(network)
        self._factors = factorised(self._order, given(self._conductance), given(grounded))
        place = np.zeros(len(problem.model.node_ids), int)
        place[network.nodes] = np.arange(len(network.nodes))
        self.hydrants = place[falls.hydrants]
        self.flows = np.array(list(map(problem.hydrants.kept_flow, falls.hydrants.tolist())))
        worst = falls.worst[network.nodes[:size]]
        self._worst, self._worst_flow = (
            self.hydrants[worst],
            self.flows[worst] * (worst != NO_HYDRANT),
        )
        self._response = lru_cache(max(_MOST_VALUES // size, 40))(self._solved)

    def extra_falls(self, valves: Ints, closed: Ints) -> Floats | None:
        """As `ServiceLimits.extra_falls`."""
        if not (closed.shape[1] or len(self._forced)):
            return None
        network, size = self._network, self._network.junctions
        unlike, which = np.unique(np.hstack([valves, closed]), axis=0, return_inverse=True)
        found = np.zeros((len(unlike), 1 + valves.shape[1], size), np.float32)
        for falls, row in zip(found, unlike, strict=True):
            own, links = np.split(row, [valves.shape[1]])
            heads, weighted = self._parts(links)
            drawn = weighted[:, self._worst] * self._worst_flow
            falls[0] = (heads[:, :size] * drawn).sum(axis=0)
            falls[1:] = heads[:, outlet_nodes(network.ends, own)].T @ drawn
        return found[which.ravel()]

    def deepening(self, closed: Ints) -> Floats:
        """At each junction in its worst fire, and then at each of `hydrants` in its own."""
        heads, weighted = self._parts(closed)
        worst = (heads[:, : self._network.junctions] * weighted[:, self._worst]).sum(axis=0)
        own = (heads * weighted).sum(axis=0)[self.hydrants]
        return np.append(worst * self._worst_flow, own * self.flows)

    def _parts(self, closed: Ints) -> tuple[Floats, Floats]:
        """zᵀ and (G⁻¹ − Aᵀz)⁻¹ zᵀ, each (link, node)."""
        links = np.union1d(closed, self._forced)
        heads = np.array([self._response(link) for link in links.tolist()])
        heads = heads.reshape(len(links), len(self._network.nodes))
        start, end = self._network.ends[links].T
        matrix = np.diag((1 + 1e-6) / self._conductance[links]) - (heads[:, start] - heads[:, end])
        return heads, np.linalg.solve(matrix, heads)

    def _solved(self, link: int) -> Floats:
        network = self._network
        heads = np.zeros(len(network.nodes))
        heads[network.ends[link]] = 1, -1
        heads[network.junctions :] = 0
        solve_each(self._order, self._factors, heads[None])
        return heads
