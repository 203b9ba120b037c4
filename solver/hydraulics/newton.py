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

from solver.arrays import Floats, Ints, Mask
from solver.hydraulics.ordering import elimination_order
from solver.kernels.compiled import given
from solver.kernels.elimination import Order, factorised, solve_each
from solver.kernels.newton import Pipes, respond
from solver.problem.headloss import SMOOTHING
from solver.problem.loading import Loading
from solver.problem.network import Network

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


@dataclass
class Response:
    """What a metre of extra head loss η on each of the network's regulators does."""

    network: Network
    conductance: Floats  # (block, link)
    heads: Floats  # (block, regulator, node)

    def flows(self, links: Ints) -> Floats:
        """(block, regulator, link)."""
        start, end = self.network.ends[links].T
        drop = self.heads[:, :, start] - self.heads[:, :, end]
        drop -= self.network.regulators[:, None] == links
        return drop * self.conductance[:, None, links]

    def to_targets(self, regulating: Mask) -> Floats:
        """(block, regulator, regulator): the η that moves each regulated head by a metre."""
        count, effect = regulating.shape[1], self.heads[:, :, self.network.regulated_nodes]
        both = regulating[:, :, None] & regulating[:, None]
        droop = np.where(self.network.sustains, 1e-7, -1e-7)  # or twin valves would be singular
        matrix = effect * both + np.eye(count) * np.where(regulating, droop, 1.0)[:, None]
        return np.linalg.inv(matrix) * both


class Newton:
    """One network's equations, as the kernels take them."""

    def __init__(self, network: Network, loading: Loading, order: Order | None = None) -> None:
        self.network, self.order = network, order or elimination_order(network)
        law, (start, end) = network.law, network.ends.T
        self.pipes = Pipes(
            given(start, np.uint32),
            given(end, np.uint32),
            given(law.r),
            float(law.n),
            given(law.a),
            given(law.b),
            given(law.lift),
            SMOOTHING,
            given(np.maximum(law.least_slope(_SLOWEST * network.area), 1e-3)),
            given(loading.demand),
            given(loading.leak),
        )

    def respond(self, point: Point) -> Response:
        state = given(point.head), given(point.flow), given(point.held, bool)
        steps, links = given(point.steps, np.int64), given(self.network.regulators, np.int64)
        return Response(self.network, *respond(self.pipes, self.order, steps, *state, links))

    def heads_from(self, inflows: Floats, conductance: Floats, step: int) -> Floats:
        """(row, node): what each row of inflows at the junctions adds."""
        size = self.network.junctions
        heads = np.zeros((len(inflows), len(self.network.nodes)))
        heads[:, :size] = inflows[:, :size]
        factors = factorised(self.order, given(conductance), self.pipes.leak[step])
        solve_each(self.order, factors, heads)
        return heads
