"""Estimated AZP of placements, on a few steps or on all, under the kind of control asked for."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from solver.arrays import Floats, Ints, kinds_of_rows
from solver.design.control import Control
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import ProblemArrays
from solver.hydraulics.sampling import Sample, representative_steps
from solver.hydraulics.screening import FEASIBLE, Screened, Screener
from solver.problem.candidates import (
    Placement,
    apart,
    closures_of,
    inlet_nodes,
    link_of,
    outlet_nodes,
)

_LANDMARKS = 200
_MOST_STEPS = 10
_CONFIRMING_STEPS = 48
_RESTLESS_SHARE = 0.1  # of the day, that may be left for the replay to decide
_CHUNK_VALUES = 2_000_000
_AT_REST = 0.04  # metres: after a Newton step so small, a score is right to about a millimetre
_LACK = 10.0  # metres of AZP that a rough score gives up for each metre that it lacks


class Scorer:
    def __init__(self, arrays: ProblemArrays, control: type[Control]) -> None:
        self.network, self.loading, self.control = arrays.network, arrays.loading, control
        self.screener = Screener(arrays, at_rest=_AT_REST)
        network, loading = arrays.network, arrays.loading
        switching = int(kinds_of_rows(network.most_flow[loading.seconds > 0] == 0).max()) + 1
        self.sample = representative_steps(loading, min(3 + switching, 6))
        self.day = representative_steps(loading, _CONFIRMING_STEPS)
        self._demand = loading.demand.sum(axis=1)
        self._mean_demand = float(np.average(self._demand, weights=loading.seconds))
        self.scores: dict[Placement, float] = {}
        self._confirmed: dict[Placement, float] = {}
        self._pressures: dict[Placement, Floats] = {}
        quantiles = np.linspace(0, 1, _LANDMARKS + 2)[1:-1]
        self._landmarks = np.searchsorted(arrays.weight.cumsum(), quantiles)
        self._with_none = float(arrays.azp(loading.head)[self.sample.steps] @ self.sample.shares)

    def solve(
        self, placements: list[Placement], sample: Sample, start: Point | None, iterations: int = 25
    ) -> Screened:
        """Placements of one shape, at every step of the sample; blocks run steps fastest."""
        steps, network = len(sample.steps), self.network
        start = start or Point.simulated(self.loading, sample.steps)
        batch = np.repeat(np.array(placements, int).reshape(len(placements), -1), steps, axis=0)
        origins, valves = np.tile(np.arange(steps), len(placements)), apart(batch)[0]
        groups = self.control.step_groups(self._demand[sample.steps], self._mean_demand)
        if groups is None or steps == 1 or (batch.size and not valves.size):
            return self.screener.settle(start, batch, max(iterations, 3), origins=origins)
        free = self.screener.settle(start, batch, iterations, origins=origins)
        # Steps that share a setting must all use the highest that any of them needs.
        is_far = self.screener.arrays.service is not None  # in service, at the pipe's far end
        ends = (outlet_nodes if is_far else inlet_nodes)(network.ends, valves)
        outlet = np.take_along_axis(free.point.head, ends, 1) - free.loss * (not is_far)
        flowing = np.abs(np.take_along_axis(free.point.flow, link_of(valves), 1)) > 1e-6
        outlet = np.where(flowing, outlet, -1e4).reshape(len(placements), steps, -1)
        for group in np.unique(groups):
            outlet[:, groups == group] = outlet[:, groups == group].max(axis=1, keepdims=True)
        return self.screener.settle(
            free.point, batch, iterations, outlet=outlet.reshape(valves.shape)
        )

    def score(self, placements: Iterable[Placement], start: Point | None = None) -> None:
        """Add to `scores`. An infeasible placement scores infinity."""
        for chunk in self.by_shape(each for each in placements if each not in self.scores):
            self._record(chunk, self.solve(chunk, self.sample, start))

    def _record(self, chunk: list[Placement], outcome: Screened) -> None:
        shares = self.sample.shares
        shape = (len(chunk), len(shares))
        feasible = outcome.lack.reshape(shape).max(axis=1) <= FEASIBLE
        azp = np.where(feasible, outcome.azp.reshape(shape) @ shares, np.inf)
        marks = shares @ outcome.point.head[:, self._landmarks].reshape(*shape, -1)
        self.scores.update(
            zip(chunk, np.nan_to_num(azp, nan=np.inf, posinf=np.inf).tolist(), strict=True)
        )
        self._pressures.update(zip(chunk, marks.astype(np.float32), strict=True))

    def by_shape(self, placements: Iterable[Placement], steps: int = 0) -> list[list[Placement]]:
        """In chunks that can be solved together."""
        alike = defaultdict(list)
        for placement in dict.fromkeys(placements):
            alike[len(placement), len(closures_of(placement))].append(placement)
        most = max(
            _CHUNK_VALUES // ((steps or len(self.sample.steps)) * len(self.network.links)), 2
        )
        return [same[k : k + most] for same in alike.values() for k in range(0, len(same), most)]

    def race(self, placements: Iterable[Placement], start: Point, count: int) -> list[Placement]:
        """Of each shape, return the few unlike ones that lead after two iterations from `start`."""
        demand = self._demand[start.steps]
        extremes = np.unique([demand.argmin(), demand.argmax()])
        shares = (np.ptp(demand) - np.abs(demand[extremes] - self._mean_demand)).clip(1e-9)
        typical = start.take(np.array([self.sample.shares[: len(start.steps)].argmax()]))
        sample, start = Sample(start.steps[extremes], shares / shares.sum()), start.take(extremes)
        winners = []
        for alike in self.by_shape(
            (each for each in placements if each not in self.scores), len(extremes)
        ):
            if len(alike) > 5 * count and not closures_of(alike[0]):
                # One iteration says enough of most valves, though it misleads about a closure.
                batch = np.array(alike, int)
                first = self.screener.settle(typical, batch, 1, origins=np.zeros(len(batch), int))
                alike = [
                    alike[k] for k in np.argsort(first.azp + first.lack, kind="stable")[: 5 * count]
                ]
            if len(alike) > count:
                outcome, shape = self.solve(alike, sample, start, 2), (len(alike), len(extremes))
                rough = outcome.azp.reshape(shape) @ sample.shares
                rough += _LACK * outcome.lack.reshape(shape).max(axis=1)
                heads = outcome.point.head[:, self._landmarks].reshape(*shape, -1)
                order = np.argsort(rough, kind="stable")[: 5 * count]
                changes = sample.shares @ (heads[order] - start.head[:, self._landmarks])
                alike = [alike[k] for k in order[_twins_last(changes)][:count]]
            winners += alike
        return winners

    def confirm(self, placement: Placement) -> float:
        """The estimate on many steps. A step that rules the placement out joins the sample."""
        if placement not in self._confirmed:
            outcome, shares = self.solve([placement], self.day, None), self.day.shares
            known = ~outcome.restless | (shares @ outcome.restless > _RESTLESS_SHARE)
            self._confirmed[placement] = float(
                np.average(outcome.azp[known], weights=shares[known])
            )
            if not outcome.lack[known].max() <= 5 * FEASIBLE:
                self.reject([placement])
                step, sample = self.day.steps[outcome.lack.argmax()], self.sample
                if step not in sample.steps and len(sample.steps) < _MOST_STEPS:
                    self.sample = Sample(np.append(sample.steps, step), np.append(sample.shares, 0))
        return self._confirmed[placement]

    def gain(self, placement: Placement) -> float:
        return self._with_none - self.scores[placement]

    def surcharge(self, more: dict[Placement, float]) -> None:
        """Add to some placements' estimates what screening itself does not see."""
        for placement, azp in more.items():
            self._confirmed[placement] = self.confirm(placement) + azp
            self.scores[placement] += azp

    def reject(self, placements: list[Placement]) -> None:
        for placement in placements:
            self._confirmed[placement] = self.scores[placement] = np.inf

    def distinct(self, placements: Iterable[Placement], count: int) -> list[Placement]:
        """The best few that shape the network's pressure in different ways."""
        chosen: list[Placement] = []
        for placement in sorted(placements, key=lambda p: (round(self.scores[p], 4), len(p), p)):
            if len(chosen) == count or np.isinf(self.scores[placement]):
                break
            apart = 0.01 * self.gain(placement)
            marks = self._pressures[placement]
            if all(np.abs(marks - self._pressures[other]).mean() > apart for other in chosen):
                chosen.append(placement)
        return chosen


def _twins_last(changes: Floats) -> Ints:
    """Order the rows so that only two that change the pressures alike come before any other."""
    apart = np.abs(changes[:, None] - changes).mean(axis=2)
    twins_ahead = np.tril(apart < 0.1 * np.abs(changes).mean(axis=1), -1).sum(axis=1)
    return np.argsort(twins_ahead // 2, kind="stable")
