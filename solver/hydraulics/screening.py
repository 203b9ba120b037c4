"""The best settings for given valves, at one step, in about a millisecond.

It solves the NLP of `minlp.formulation`, with its valves fixed, in the space of the valves alone.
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

import threading
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.deadline import check_clock
from solver.epanet.simulation import DRY_HEAD
from solver.hydraulics.newton import Newton, Point, Response
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.rows import fast_links, overload, pressure_rows, tank_feeds, velocity_rows
from solver.hydraulics.simplex import minimise
from solver.problem.candidates import apart, inlet_nodes, is_backward, link_of, outlet_nodes
from solver.threads import in_parallel

FEASIBLE = 0.02  # the most that any row may lack, in metres or their like
_BATCH_VALUES = 60_000  # blocks times links: more would fall out of the processor's cache
_OVERHEAD = 5_000  # what an iteration costs however small its batch, in links
_MOST_LOSS = 500.0
_SETTLED = 0.003
_SWITCHED = 1.0  # stands for how far heads moved, where a device has changed state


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
        self, arrays: ProblemArrays, may_shut: bool = True, at_far_end: bool = False
    ) -> None:
        self._at_far_end = at_far_end
        self.arrays, self.network, self.may_shut = arrays, arrays.network, may_shut
        network, limits = arrays.network, arrays.limits
        self.work = 0  # links times iterations: a clock that is the same on every computer
        self._local = threading.local()
        tanks = network.junctions + np.flatnonzero(np.isfinite(limits.least_inflow).any(axis=0))
        self._tank_links, self._tank_inflow = tank_feeds(network, tanks)
        self._least_inflow = limits.least_inflow[:, tanks - network.junctions]
        self._tank_scale = 20 / np.maximum(np.abs(self._least_inflow).max(axis=0), 1e-3)
        limited = np.isfinite(network.least_flow) | np.isfinite(network.most_flow)
        self._devices = np.flatnonzero(limited.any(axis=0))
        self._device_law = network.law.of(self._devices)
        self._closable = np.array(arrays.candidates.closable, int)
        self._min_head = np.maximum(limits.min_head, -1e7)

    @property
    def newton(self) -> Newton:
        if not hasattr(self._local, "newton"):
            self._local.newton = Newton(self.network, self.arrays.loading)
        return self._local.newton

    def settle(
        self, start: Point, placements: Ints, iterations: int = 25, outlet: Floats | None = None
    ) -> Screened:
        """Optimise each block's placement from `start`.

        `outlet` is (block, valve): the least head to leave it.
        """
        count, (valves, closed) = len(placements), apart(placements)
        point, loss = start.take(np.arange(count)), np.zeros(valves.shape)
        if len(closable := self._closable):  # `start` may be another placement's
            point.held[:, closable] = self.arrays.loading.held[point.steps[:, None], closable]
        _close(point, closed)
        outcome = Screened(point, loss, np.zeros(count), np.zeros(count), np.zeros(count, bool))
        batches = -(-count * len(self.network.links) // _BATCH_VALUES)
        batches = min(batches + batches % 2 * (batches > 1), count)

        def run(blocks: Ints) -> int:
            return self._iterate(outcome, blocks, valves, closed, iterations, outlet)

        self.work += sum(in_parallel(run, np.array_split(np.arange(count), batches)))
        outcome.azp = self.arrays.azp(outcome.point.head, start.steps)
        return outcome

    def _iterate(
        self,
        outcome: Screened,
        blocks: Ints,
        valves: Ints,
        closed: Ints,
        iterations: int,
        outlet: Floats | None,
    ) -> int:
        network, work = self.network, 0
        point = outcome.point.take(blocks)
        outcome.loss[blocks] = self._losses(point, valves[blocks])
        reach = np.full(outcome.loss.shape, _MOST_LOSS)
        last_move = np.zeros_like(reach)
        service = self.arrays.service
        extra = service.extra_falls(valves[blocks], closed[blocks]) if service else None
        for iteration in range(iterations):
            check_clock()
            work += _OVERHEAD + len(blocks) * (len(network.links) + 30)
            high = np.maximum(outcome.loss[blocks], 0) + reach[blocks]
            if outlet is not None and not self.arrays.service:
                ends = (outlet_nodes if self._at_far_end else inlet_nodes)(
                    network.ends, valves[blocks]
                )
                inlet = (
                    np.take_along_axis(point.head, ends, 1)
                    + outcome.loss[blocks] * self._at_far_end
                )
                high = np.minimum(high, (inlet - outlet[blocks]).clip(0))
            # At first no valve has a loss to give up, and hoping that it will saves iterations.
            in_hand = outcome.loss[blocks].clip(0) + _MOST_LOSS * (iteration == 0)
            loss, lack, change = self._step(
                point,
                valves[blocks],
                closed[blocks],
                outcome.loss[blocks],
                high,
                in_hand,
                None if outlet is None else outlet[blocks],
                extra,
            )
            move = loss - outcome.loss[blocks]
            if iteration >= 3:  # an optimum between vertices would be hopped over for ever
                turned = move * last_move[blocks] < 0
                reach[blocks] = np.where(turned, 0.4 * np.abs(move) + 1e-4, 1.2 * reach[blocks])
            last_move[blocks], outcome.loss[blocks] = move, loss
            outcome.lack[blocks] = np.maximum(
                lack, overload(point.flow, self.arrays.limits.max_flow)
            )
            if iteration == iterations - 1 > 5:
                outcome.lack[blocks] = np.maximum(outcome.lack[blocks], change - 0.5)
                outcome.restless[blocks] = change > 0.5
            outcome.point.put(blocks, point)
            moving = (change > np.maximum(_SETTLED, 0.05 * lack)) | (iteration == 0)
            # Devices that switch out of step can leave a zone with no feed for one iteration.
            moving |= (lack > -DRY_HEAD) & (change == _SWITCHED)
            if not moving.any():
                break
            blocks, point = blocks[moving], point.take(moving)
            extra = None if extra is None else extra[moving]
        return work

    def _losses(self, point: Point, valves: Ints) -> Floats:
        """What the valves take off the head at a point."""
        network = self.network
        extra = point.head @ network.incidence.T - network.law.at(point.flow, point.steps)[0]
        return np.take_along_axis(extra * ~point.held, link_of(valves), 1) * _signs(valves)

    def _step(
        self,
        point: Point,
        valves: Ints,
        closed: Ints,
        loss: Floats,
        high: Floats,
        in_hand: Floats,
        outlet: Floats | None,
        extra_falls: Floats | None,
    ) -> tuple[Floats, Floats, Floats]:
        """Move `point`. Returns the valves' losses, the rows' lack and how far heads moved."""
        network, size = self.network, self.network.junctions
        links, sign = link_of(valves), _signs(valves)
        response = self.newton.respond(point, links)
        mix = self._with_regulators(response, point, sign)
        heads = mix @ response.head_change[:, :, :size]
        cost = heads[:, 1:] @ self.arrays.weight + 1e-7
        least = self._min_head[point.steps]
        if (service := self.arrays.service) and (valves.size or extra_falls is not None):
            outlets = outlet_nodes(network.ends, valves)
            rises, stiffness = _by_outlet(mix[:, 1:], response, outlets, heads[:, 1:])
            in_hand = in_hand * stiffness
            flow = np.abs(np.take_along_axis(point.flow, links, 1))
            least = np.maximum(
                least, service.least_head(point.steps, outlets, rises, in_hand, flow, extra_falls)
            )
            if outlet is not None:
                least = service.holding(point.steps, least, outlets, outlet)
        pressures = pressure_rows(heads, point.head[:, :size] - least)

        passed = mix @ response.flows(links) * (100 * sign / network.area[links])[:, None]
        flowing = passed[:, 0] + (loss[:, None] @ passed[:, 1:])[:, 0]
        stiffness = -np.diagonal(passed[:, 1:], axis1=1, axis2=2)
        # With the others as they are, would this valve pass nothing even when wide open?
        shut = (flowing + stiffness * loss < 1e-4 * stiffness) & (stiffness > 1e-6) & self.may_shut
        rows = [pressures, passed, -passed * shut[:, None], *self._flow_rows(response, point, mix)]
        low, high = np.where(shut, -_MOST_LOSS, 0.0), np.where(shut, _MOST_LOSS, high)
        loss, lack = minimise(cost, np.concatenate(rows, axis=2), low, high)

        columns = mix[:, 0] + (loss[:, None] @ mix[:, 1:])[:, 0]
        change, point.flow = response.at(columns)
        # A zone that is briefly shut in gets wild heads, which would drive flow through shut links.
        point.head += change.clip(-_MOST_LOSS, _MOST_LOSS)
        switched = self._switch_devices(point, closed, columns[:, 1 + links.shape[1] :])
        return loss, lack, np.where(switched, _SWITCHED, np.abs(change).max(axis=1))

    def _with_regulators(self, response: Response, point: Point, sign: Ints) -> Floats:
        """(block, 1 + valve, column): each unknown, with the regulators' answer to it."""
        network, own = self.network, 1 + sign.shape[1]
        mix = np.eye(own) * np.hstack([np.ones((len(sign), 1)), sign])[:, None]
        if not len(network.regulators):
            return mix
        nodes = network.regulated_nodes
        error = mix @ response.head_change[:, :own, nodes]
        error[:, 0] += np.nan_to_num(point.head[:, nodes] - network.target[point.steps])
        return np.concatenate([mix, -error @ response.to_targets(point.regulating)], axis=2)

    def _flow_rows(self, response: Response, point: Point, mix: Floats) -> list[Floats]:
        """Velocity in the pipes that are near their limit, and the inflow of each tank."""
        max_flow, count, rows = self.arrays.limits.max_flow, len(mix), []
        if len(fast := fast_links(point.flow, max_flow)):
            flows = mix @ response.flows(np.tile(fast, (count, 1)))
            rows.append(velocity_rows(flows, point.flow[:, fast], max_flow[fast]))
        if len(self._tank_links):
            flows = mix @ response.flows(np.tile(self._tank_links, (count, 1)))
            rows.append(flows @ self._tank_inflow)
            rows[-1][:, 0] -= self._least_inflow[point.steps]
            rows[-1] *= self._tank_scale
        return rows

    def _switch_devices(self, point: Point, closed: Ints, regulator_loss: Floats) -> Mask:
        """Let check valves, pumps and existing valves change state, as EPANET's would."""
        network, links, steps = self.network, self._devices, point.steps
        if not len(links):
            return np.zeros(len(steps), bool)
        least, most = (
            limit[steps[:, None], links] for limit in (network.least_flow, network.most_flow)
        )
        if closed.size:  # a pipe to a tank that fills is such a device too
            is_closed = (links == closed[:, :, None]).any(axis=1)
            least, most = np.where(is_closed, 0.0, least), np.where(is_closed, 0.0, most)
        flow, was_held = point.flow[:, links], point.held[:, links]
        at_least = np.abs(flow - least) <= np.abs(flow - most)
        flow = np.where(was_held, np.where(at_least, least, most), flow)
        drop = point.head[:, network.ends[links, 0]] - point.head[:, network.ends[links, 1]]
        push = drop - self._device_law.at(flow, steps)[0]
        excess = point.head[:, network.regulated_nodes] - network.target[steps]
        excess = np.nan_to_num(np.where(network.sustains, -excess, excess), nan=-np.inf)
        blocked = np.zeros_like(point.held)
        blocked[:, network.regulators] = excess > -1e-3
        released = np.where(at_least, (push > 1e-3) & ~blocked[:, links], push < -1e-3)
        outside = (flow < least - 1e-6) | (flow > most + 1e-6)
        held = np.where(was_held, ~released | (least == most), outside)
        point.held[:, links], point.flow[:, links] = held, flow.clip(least, most)
        regulating = np.where(point.regulating, regulator_loss > -1e-4, excess > 1e-3)
        regulating &= ~point.held[:, network.regulators]
        switched = (held != was_held).any(axis=1) | (regulating != point.regulating).any(axis=1)
        point.regulating = regulating
        return switched


def _close(point: Point, links: Ints) -> None:
    np.put_along_axis(point.held, links, True, 1)
    np.put_along_axis(point.flow, links, 0.0, 1)


def _by_outlet(
    mix: Floats, response: Response, outlets: Ints, by_loss: Floats
) -> tuple[Floats, Floats]:
    """(block, valve, junction): the rise in head for a metre more at each valve's outlet node.

    Also (block, valve): that node's own rise for a metre less of loss.
    """
    effect = mix @ np.take_along_axis(response.head_change, outlets[:, None], 2)
    effect -= 1e-3 * np.eye(outlets.shape[1])  # a hair more, so that it has an inverse
    rises = (np.linalg.inv(effect) @ by_loss).clip(-1, 1)
    return rises, -np.diagonal(effect, axis1=1, axis2=2).clip(-1, 0)


def _signs(valves: Ints) -> Ints:
    """+1 where a valve passes water along its link, and −1 against it."""
    return np.where(is_backward(valves), -1, 1)
