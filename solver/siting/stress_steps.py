"""What service asks of a placement, from solving its worst few steps.

`ServiceLimits` goes by how today's network falls in each case, and a placement makes another.
So the busiest step is solved again, with the peak day's demand and with each of the fires that the
placement has most to fear. Every outlet is then raised by the most that any of those needs.
"""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import Limits, ProblemArrays
from solver.hydraulics.screening import Screener
from solver.hydraulics.service_limits import FIRE_NOISE
from solver.problem.candidates import Placement, apart, link_of, outlet_nodes
from solver.problem.cases import PeakDay
from solver.problem.checks import SERVICE_TOLERANCE
from solver.problem.load_case import ROUNDING
from solver.problem.problem import Problem
from solver.siting.scoring import Scorer

_FIRES, _FIRES_BEHIND = 6, 4  # for the closures, and for each PRV
_DEEPER = (1.0, 2.0, 5.0)  # guesses at a closure's real effect, as multiples of the linear one
_TOUCHED, _CUT_OFF = 0.05, 1e3  # metres
_PEAK_DAY = -1  # in place of a hydrant
_WAIVED_FLOOR = -100.0  # metres. With none, a valve to a waived zone could lose head without end.
_UNSET = -1e4  # an outlet that never binds


class StressSteps:
    def __init__(self, problem: Problem, arrays: ProblemArrays, scorer: Scorer) -> None:
        self._problem, self._arrays, self._scorer = problem, arrays, scorer
        self._rerouting = arrays.service.rerouting if arrays.service else None
        fire = arrays.service.fire if arrays.service else None
        self._least = fire.least.max(axis=0) if fire else 0.0
        self.tested: set[Placement] = set()

    def surcharges(self, placements: list[Placement]) -> Floats:
        """For placements of one shape: the AZP to add to each one's score, or infinity."""
        scorer, network, sample = self._scorer, self._arrays.network, self._scorer.sample
        self.tested.update(placements)
        count, steps = len(placements), len(sample.steps)
        batch = np.repeat(np.array(placements, int).reshape(count, -1), steps, axis=0)
        calm, valves = scorer.solve(placements, sample, None), apart(batch)[0]
        heads = np.take_along_axis(calm.point.head, outlet_nodes(network.ends, valves), 1)
        flowing = np.abs(np.take_along_axis(calm.point.flow, link_of(valves), 1)) > 1e-6
        busiest = self._arrays.loading.demand[sample.steps].sum(axis=1).argmax()
        blocks = np.arange(count) * steps + busiest
        held = np.where(flowing, heads, _UNSET)
        needed, holds = self._needs(calm.point.take(blocks), batch[blocks], held[blocks])
        rise = (needed - heads[blocks]).clip(0)
        if scorer.control.follows_flow or not (rise[holds] > 0.01).any():
            return np.where(holds, 0.0, np.inf)
        raised = scorer.screener.settle(calm.point, batch, outlet=held + np.repeat(rise, steps, 0))
        more = (raised.azp - calm.azp).reshape(count, steps) @ sample.shares
        return np.where(holds, more.clip(0), np.inf)

    def _needs(self, calm: Point, batch: Ints, outlets: Floats) -> tuple[Floats, Mask]:
        """By placement: the most that each outlet must give, and whether that is enough."""
        feared = [
            [_PEAK_DAY, *self._feared(*each)]
            for each in zip(calm.head, calm.flow, batch, strict=True)
        ]
        owner = np.repeat(np.arange(len(batch)), list(map(len, feared)))
        hydrants, steps = np.unique(np.concatenate(feared), return_inverse=True)
        screener = self._screener(int(calm.steps[0]), hydrants)
        start = replace(calm.take(owner), steps=steps)
        found = screener.settle(start, batch[owner], 12, outlets[owner])
        self._scorer.screener.work += screener.work
        valves = apart(batch[owner])[0]
        heads = np.take_along_axis(found.point.head, outlet_nodes(screener.network.ends, valves), 1)
        flowing = np.abs(np.take_along_axis(found.point.flow, link_of(valves), 1)) > 1e-6
        needed, lack = np.full(outlets.shape, _UNSET), np.zeros(len(batch))
        np.maximum.at(needed, owner, np.where(flowing, heads, _UNSET))
        np.maximum.at(lack, owner, np.nan_to_num(found.lack, nan=np.inf))
        return needed, lack <= SERVICE_TOLERANCE

    def _feared(self, head: Floats, flow: Floats, placement: Ints) -> list[int]:
        """Places in `FireFalls.hydrants`. To a fire behind it, a PRV is one more closure."""
        service, rerouting = self._arrays.service, self._rerouting
        if not (service and service.fire and rerouting):
            return []
        fire, (valves, closed) = service.fire, (each[0] for each in apart(placement[None]))
        # Each junction in its worst fire today, and then each hydrant in its own.
        places, nodes = np.arange(len(rerouting.hydrants)), rerouting.hydrants
        own = head[nodes] - fire.floor[nodes] - fire.fall[1, nodes, places]
        spare, hydrants = (
            np.append(head[: len(fire.floor)] - self._least, own),
            np.append(fire.worst, places),
        )

        def worst(deeper: Floats, count: int) -> list[int]:
            touched = np.flatnonzero((deeper > _TOUCHED) & (deeper < _CUT_OFF))
            guesses = [(spare - times * deeper)[touched] for times in _DEEPER]
            orders = [hydrants[touched[np.argsort(each, kind="stable")[:50]]] for each in guesses]
            return list(dict.fromkeys(np.column_stack(orders).ravel().tolist()))[:count]

        deeper = rerouting.deepening(closed)
        # Screening has counted on the valves' help in these, and one that is wide open gives none.
        helped = hydrants[np.argsort(spare, kind="stable")[: min((spare < 0).sum(), 50)]]
        feared = worst(deeper, _FIRES) or list(dict.fromkeys(helped.tolist()))[:_FIRES]
        for link in link_of(valves):
            if abs(flow[link]) < 2 * rerouting.flows.max():  # or no fire would turn it round
                behind = rerouting.deepening(np.append(closed, link)) - deeper
                feared += worst(behind, _FIRES_BEHIND)
        return list(dict.fromkeys(feared))

    def _screener(self, step: int, hydrants: Ints) -> Screener:
        """With a step for each, made from that one."""
        problem, arrays = self._problem, self._arrays.at(np.full(len(hydrants), step))
        network, options, peak = arrays.network, problem.options, problem.case(PeakDay)
        junctions, is_fire = network.nodes[: network.junctions], hydrants != _PEAK_DAY
        on_fire_day = problem.hydrants.hours.busiest.demand_factor
        factor = np.where(is_fire, on_fire_day, options.peak_factor)
        drawn = problem.today.delivered[step, junctions].clip(0)  # a well gives no more
        demand = arrays.loading.demand + (factor - 1)[:, None] * drawn
        least = np.tile(np.where(peak.supplied, peak.floor, -np.inf)[junctions], (len(hydrants), 1))
        if self._rerouting and is_fire.any():
            places = hydrants[is_fire]
            demand[is_fire, self._rerouting.hydrants[places]] += self._rerouting.flows[places]
            burning = problem.fire_falls.hydrants[places].tolist()
            least[is_fire] = [problem.hydrants.floor(node)[junctions] for node in burning]
        arrays = replace(
            arrays, loading=replace(arrays.loading, demand=demand), limits=Limits.none(network)
        )
        # Tanks and pumps stand otherwise on those days, so ask for no more than they give here.
        steps = np.arange(len(hydrants))
        plain = Screener(arrays).settle(
            Point.simulated(arrays.loading, steps), np.zeros((len(steps), 0), int)
        )
        least = np.minimum(
            least.clip(_WAIVED_FLOOR) + network.elevation[: len(junctions)],
            plain.point.head[:, : len(junctions)] - ROUNDING,
        )
        least[is_fire] -= FIRE_NOISE
        return Screener(
            replace(arrays, limits=replace(arrays.limits, min_head=least)), at_far_end=True
        )
