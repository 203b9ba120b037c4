"""Which fires a design's settings must be held to. They are added as they are found to bind."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import Conditions, FireFlow
from solver.problem.checks import PRESSURE_NOISE
from solver.problem.problem import Problem
from solver.problem.tracing import valve_zones
from solver.verify.fires import FireCheck

_SUSPECTS = 10  # hydrants, in each valve's zone
_LEVELS = 6  # of demand, that stand for the stretches of a curve
_FIRES_A_ZONE = 4  # that are added at a time, where there are fewer settings than this


class FireWatch:
    """Guesses at one design's worst fires. `groups` says which periods share a setting."""

    def __init__(
        self, problem: Problem, patched: PatchedModel, design: Design, groups: Ints
    ) -> None:
        run = patched.replay(design, Conditions(closed_loop=True)).run
        model, hydrants, falls = problem.model, problem.hydrants, problem.fire_falls
        self._hydrants, self._falls = hydrants, falls
        links = model.links_of(action.link for action in design.actions).tolist()
        self._zone = valve_zones(model, problem.today, run, links)
        busiest_day = hydrants.hours.busiest.demand_factor
        self._moments = [at for at in hydrants.hours.moments if at.demand_factor == busiest_day]
        times, day = np.array([at.start for at in self._moments]), problem.fire_day.today
        steps, busyness = problem.today.step_at(times), falls.busyness(day)[day.step_at(times)]
        self._group = groups[problem.periods.at(times)]
        if design.has_curves:
            self._group = np.round(busyness * (_LEVELS - 1)).astype(int)
        self._group_at = dict(zip(times.tolist(), self._group.tolist(), strict=True))
        self._each = max(_FIRES_A_ZONE // len(np.unique(self._group)), 1)
        # (hour, node). The spare pressure is an estimate, and comparable only within one zone.
        pressure = run.head[run.step_at(times)] - model.elevation
        is_lowered = (problem.today.head[steps] - model.elevation - pressure).max(axis=0) > 0.02
        pressure -= (problem.today.head[steps] - day.head[day.step_at(times)]).clip(0, 100)
        today, hours = hydrants.today.replayer, [hydrants.hours.place[at] for at in self._moments]
        own_hydrant = np.append(falls.hydrants, 0)[falls.worst]
        can_burn = is_lowered & ~today.dry[hours] & ~today.gives_nothing[hours][:, own_hydrant]
        self._spare: Floats = np.where(can_burn, pressure - falls.needed(busyness), np.inf)

    def likeliest(self) -> list[FireFlow]:
        """For each zone and setting, return the fires with the least estimated spare pressure."""
        fires = []
        for group in np.unique(self._group):
            hours = np.flatnonzero(self._group == group)
            for node in self._lowest(self._spare[hours].min(axis=0), self._each):
                moment = self._moments[hours[self._spare[hours, node].argmin()]]
                hydrant = self._falls.hydrants[self._falls.worst[node]]
                fires.append(self._hydrants.fire(int(hydrant), moment))
        return fires

    def suspects(self, known: Iterable[FireFlow]) -> Ints:
        """The hydrants that are worth trying before all are."""
        nodes = self._lowest(self._spare.min(axis=0), _SUSPECTS)
        watched = self._hydrants.model.nodes_of(fire.junction for fire in known)
        return np.union1d(self._falls.hydrants[self._falls.worst[nodes]], watched)

    def missed(self, check: FireCheck) -> list[FireFlow]:
        """Of the fires that fall short, the worst for each zone and setting."""
        fires, taken = [], Counter[tuple[int, int]]()
        for burn in check.short(PRESSURE_NOISE):
            group = self._group_at[burn.fire.moment.start]
            taken[key := (self._zone[burn.junction], group)] += 1
            if taken[key] <= self._each + 1:
                fires.append(burn.fire)
        return fires

    def _lowest(self, spare: Floats, count: int) -> Ints:
        """In each zone, the nodes with least to spare, no two of which have one worst hydrant."""
        nodes = np.argsort(spare, kind="stable")[: np.isfinite(spare).sum()]
        pairs = np.column_stack([self._zone[nodes], self._falls.worst[nodes]])
        nodes = nodes[np.sort(np.unique(pairs, axis=0, return_index=True)[1])]
        by_zone = (nodes[self._zone[nodes] == zone][:count] for zone in np.unique(self._zone))
        return np.concatenate(list(by_zone))
