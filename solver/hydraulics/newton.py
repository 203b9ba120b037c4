"""One Newton step on a network's equations, and how heads and flows answer to a valve.

Everything works on a batch of blocks. A block is one time step with one set of valves.

With A the incidence of links on junctions, G = diag(1 / φ′(q)), L the junctions' leak slopes and η
the extra head loss on each link, the equations linearised about (q, h) are

    q⁺ = q + G (A(h + Δh) − φ(q) − η)            energy
    Aᵀq⁺ + demand + L (h + Δh) = 0               mass

Putting the first into the second leaves one symmetric system, factorised once for each block:

    (AᵀGA + L) Δh = −Aᵀ(q + G (Ah − φ(q))) − demand − Lh + AᵀG η

So Δh and q⁺ are affine in η, at the cost of one more solve for each link that may have some.
"""

from dataclasses import dataclass

import numpy as np
import qdldl
from scipy.sparse import csc_array, csr_array

from solver.arrays import Floats, Ints, Mask
from solver.problem.loading import Loading
from solver.problem.network import Network

_SHUT = 1e-9  # the conductance left to a link whose flow is held, so that no node floats
_SLOWEST = 0.005  # m/s: the law's slope is taken no lower, or Newton leaps from zero flow


@dataclass
class Point:
    """The state of each block."""

    steps: Ints
    head: Floats
    flow: Floats
    held: Mask
    regulating: Mask

    @classmethod
    def simulated(cls, loading: Loading, steps: Ints) -> "Point":
        state = (loading.head, loading.flow, loading.held, loading.regulating)
        return cls(steps, *(values[steps] for values in state))  # type: ignore[arg-type]

    def take(self, blocks: Ints | Mask) -> "Point":
        return Point(*(values[blocks] for values in vars(self).values()))

    def put(self, blocks: Ints, other: "Point") -> None:
        for name, values in vars(other).items():
            getattr(self, name)[blocks] = values


@dataclass
class Response:
    """Heads and flows as affine functions of the extra head loss η on a few links.

    Column 0 is the Newton step with no extra loss. The others are for each metre of η: first on
    the links asked for, then on the network's regulators.
    """

    network: Network
    links: Ints  # (block, column − 1)
    conductance: Floats
    flow: Floats  # if no head moved
    head_change: Floats  # (block, column, node)

    def flows(self, links: Ints) -> Floats:
        """(block, column, link), for (block, link) indices."""
        start, end = (self.network.ends[links, side][:, None] for side in (0, 1))
        drop = np.take_along_axis(self.head_change, start, 2)
        drop -= np.take_along_axis(self.head_change, end, 2)
        drop[:, 1:] -= self.links[:, :, None] == links[:, None]
        flows = drop * np.take_along_axis(self.conductance, links, 1)[:, None]
        flows[:, 0] += np.take_along_axis(self.flow, links, 1)
        return flows

    def to_targets(self, regulating: Mask) -> Floats:
        """(block, regulator, regulator): the η that moves each regulated head by a metre."""
        count = regulating.shape[1]
        first = self.head_change.shape[1] - count
        effect = self.head_change[:, first:, self.network.regulated_nodes]
        both = regulating[:, :, None] & regulating[:, None]
        droop = np.where(self.network.sustains, 1e-7, -1e-7)  # or twin valves would be singular
        matrix = effect * both + np.eye(count) * np.where(regulating, droop, 1.0)[:, None]
        return np.linalg.inv(matrix) * both

    def at(self, columns: Floats) -> tuple[Floats, Floats]:
        """The change of head, and the flow, for a (block, column) mix of the columns."""
        change = (columns[:, None] @ self.head_change)[:, 0]
        drop = change.take(self.network.ends[:, 0], 1) - change.take(self.network.ends[:, 1], 1)
        np.subtract.at(drop, (np.arange(len(drop))[:, None], self.links), columns[:, 1:])
        return change, self.flow * columns[:, :1] + self.conductance * drop


class Newton:
    """Keeps the pattern of one network's matrix and its factors. Use it from one thread."""

    def __init__(self, network: Network, loading: Loading) -> None:
        self.network, self.loading = network, loading
        size, count = network.junctions, len(network.links)
        self._outflow = csr_array(network.incidence[:, :size].T)
        low, high = np.sort(network.ends, axis=1).T.astype(np.int64)
        nodes = np.arange(size, dtype=np.int64)
        rows = np.concatenate([low, high, low, nodes])
        columns = np.concatenate([low, high, high, nodes])
        sources = np.concatenate([np.tile(np.arange(count), 3), count + nodes])
        signs = np.repeat([1.0, 1.0, -1.0, 1.0], [count, count, count, size])
        inside = columns < size
        keys, slots = np.unique((columns * size + rows)[inside], return_inverse=True)
        self._assemble = csr_array((signs[inside], (slots, sources[inside])))
        entries = (self._assemble @ np.ones(count + size), (keys % size, keys // size))
        self._matrix = csc_array(entries, shape=(size, size))
        self._factors = qdldl.Solver(self._matrix, upper=True)
        creeping = network.law.at(_SLOWEST * network.area)[1].min(axis=0)
        self._least_slope = np.maximum(creeping, 1e-3)

    def respond(self, point: Point, links: Ints) -> Response:
        network, steps, size = self.network, point.steps, self.network.junctions
        blocks = np.arange(len(steps))[:, None]
        links = np.hstack([links, np.tile(network.regulators, (len(steps), 1))])
        loss, slope = network.law.at(point.flow, steps)
        conductance = 1 / np.maximum(slope, self._least_slope)
        drop = point.head.take(network.ends[:, 0], 1) - point.head.take(network.ends[:, 1], 1)
        flow = point.flow + conductance * (drop - loss)
        conductance[point.held], flow[point.held] = _SHUT, point.flow[point.held]

        leak = self.loading.leak[steps]
        change = np.zeros((len(steps), 1 + links.shape[1], len(network.nodes)))
        drawn = self.loading.demand[steps] + leak * point.head[:, :size]
        change[:, 0, :size] = -(self._outflow @ flow.T).T - drawn
        columns, pushed = np.arange(1, change.shape[1]), conductance[blocks, links]
        change[blocks, columns, network.ends[links, 0]] = pushed
        change[blocks, columns, network.ends[links, 1]] = -pushed
        change[:, :, size:] = 0
        entries = (self._assemble @ np.hstack([conductance, leak + 1e-13]).T).T
        for block, sides in zip(entries, change, strict=True):
            self._matrix.data[:] = block
            self._factors.update(self._matrix, upper=True)
            for side in sides:
                side[:size] = self._factors.solve(side[:size])
        return Response(network, links, conductance, flow, change)

    def solve(self, inflow: Floats) -> Floats:
        """The heads that an inflow at each junction adds, in the block last responded to."""
        head = np.zeros(len(self.network.nodes))
        head[: self.network.junctions] = self._factors.solve(inflow[: self.network.junctions])
        return head
