"""The best settings for given valves, at one step, in a few Newton steps.

It solves the NLP of `paper.formulation`, with its valves fixed, in the space of the valves alone.
A Newton step makes heads h(η) and flows q(η) affine in the valves' head losses η, with each active
PRV or PSV of the network still holding its own node. Then a linear program chooses η:

    minimise    wᵀh(η) + 1000 s
    subject to  h(η) − h_min + s ≥ 0                       at each junction
                100 q(η) / area + s ≥ 0                    through each valve, in its direction
                10 (1 − |q(η)| / q_max) + s ≥ 0            in each pipe that is near its limit
                20 (inflow(η) − least) / |least| + s ≥ 0   into each tank
                0 ≤ η ≤ the reach of this iteration,  s ≥ 0

This repeats until the heads rest, and s is then what the placement lacks. Unlike the formulation,
it lets a valve that would pass nothing shut against a higher head: q = 0, with η of either sign.
A closure is a link whose flow is held at zero.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.hydraulics.newton import Newton, Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.rows import tank_feeds
from solver.hydraulics.service_limits import for_kernel
from solver.kernels.compiled import given
from solver.kernels.devices import Devices, State
from solver.kernels.screening import Batch, Outcome, Rules, settle
from solver.problem.candidates import apart, is_backward, link_of
from solver.problem.network import Network
from solver.runtime.deadline import check_clock
from solver.runtime.threads import in_parallel

FEASIBLE = 0.02  # the most that any row may lack, in metres or their like
_AT_REST = 0.003  # metres
_BATCH_VALUES = 60_000  # blocks times links, between looks at the clock
_WORTH_SHARING = 6_000  # likewise, between threads
_OVERHEAD = 5_000  # links that a batch counts as in each iteration, for the proposals behind it


@dataclass
class Screened:
    """By block."""

    point: Point
    loss: Floats  # each valve's, in its own direction; negative if shut against a higher head
    azp: Floats
    lack: Floats
    restless: Mask  # still moving at the last iteration, so its figures are not to be trusted


class Screener:
    """In service, and with `at_far_end`, a valve's outlet is its pipe's downstream node."""

    def __init__(
        self,
        arrays: ProblemArrays,
        may_shut: bool = True,
        at_far_end: bool = False,
        at_rest: float = _AT_REST,
    ) -> None:
        self.arrays, self.network, self._at_rest = arrays, arrays.network, at_rest
        self.work = 0  # links times iterations: a clock that is the same on every computer
        self.newton_steps = 0
        self.newton = Newton(arrays.network, arrays.loading)
        self._constants = (
            self.newton.pipes,
            self.newton.order,
            _devices(arrays.network),
            _rules(arrays, may_shut, at_far_end),
            for_kernel(arrays.service),
        )
        self._closable = np.array(arrays.candidates.closable, int)

    def settle(
        self,
        start: Point,
        placements: Ints,
        iterations: int = 25,
        outlet: Floats | None = None,
        origins: Ints | None = None,
    ) -> Screened:
        """Optimise each block's placement from its own block of `start`, or that in `origins`.

        `outlet` is (block, valve): the least head to leave it.
        """
        count, (valves, closed) = len(placements), apart(placements)
        origins = np.arange(count) if origins is None else origins
        steps, held, service = start.steps[origins], start.held, self.arrays.service
        if len(closable := self._closable):  # `start` may be another placement's
            held = held.copy()
            held[:, closable] = self.arrays.loading.held[start.steps[:, None], closable]
        begin = State(
            given(start.head), given(start.flow), given(held, bool), given(start.regulating, bool)
        )
        end = State._make(np.empty((count, each.shape[1]), each.dtype) for each in begin)
        outcome = Outcome(
            np.zeros(valves.shape),
            np.zeros(count),
            np.zeros(count, bool),
            np.zeros(count, np.int64),
        )
        outlets = np.full(valves.shape, -np.inf) if outlet is None else outlet

        def run(blocks: Ints) -> None:
            check_clock()
            extra = service.extra_falls(valves[blocks], closed[blocks]) if service else None
            batch = Batch(
                given(blocks, np.int64),
                given(origins[blocks], np.int64),
                given(steps[blocks], np.int64),
                given(link_of(valves[blocks]), np.int64),
                given(1 - 2 * is_backward(valves[blocks])),
                given(closed[blocks], np.int64),
                given(outlets[blocks]),
                given(np.zeros((len(blocks), 0, 0)) if extra is None else extra, np.float32),
                int(iterations),
                self._at_rest,
            )
            settle(*self._constants, batch, begin, end, outcome)

        links = len(self.network.links)
        batches = -(-count * links // _BATCH_VALUES)
        shares = min(batches + batches % 2 * (count * links > _WORTH_SHARING), count)
        in_parallel(run, np.array_split(np.argsort(origins, kind="stable"), shares))
        batches = min(batches + batches % 2 * (batches > 1), count)
        self.newton_steps += (steps_taken := int(outcome.iterations.sum()))
        self.work += steps_taken * (links + 30)
        self.work += _OVERHEAD * sum(e.max() for e in np.array_split(outcome.iterations, batches))
        azp = self.arrays.azp(end.head, steps)
        return Screened(Point(steps, *end), outcome.loss, azp, outcome.lack, outcome.restless)


def _devices(network: Network) -> Devices:
    limited = np.isfinite(network.least_flow) | np.isfinite(network.most_flow)
    links, place = np.flatnonzero(limited.any(axis=0)), np.full(len(network.links), -1)
    place[network.regulators] = np.arange(len(network.regulators))
    return Devices(
        given(links, np.int64),
        given(network.least_flow[:, links]),
        given(network.most_flow[:, links]),
        given(place[links], np.int64),
        given(network.regulators, np.int64),
        given(network.regulated_nodes, np.int64),
        given(network.sustains, bool),
        given(network.target),
    )


def _rules(arrays: ProblemArrays, may_shut: bool, at_far_end: bool) -> Rules:
    network, limits = arrays.network, arrays.limits
    tanks = np.flatnonzero(np.isfinite(limits.least_inflow).any(axis=0))
    links, inflow = tank_feeds(network, network.junctions + tanks)
    least = limits.least_inflow[:, tanks]
    return Rules(
        given(arrays.weight),
        given(np.maximum(limits.min_head, -1e7)),
        given(limits.max_flow),
        given(network.area),
        given(links, np.int64),
        given(inflow),
        given(least),
        given(20 / np.maximum(np.abs(least).max(axis=0), 1e-3)),
        may_shut,
        at_far_end,
    )
