"""For each junction, the fire that leaves it least above its floor today.

It is a guide to which fires a design must watch. Only replays say whether the design holds.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Record
from solver.epanet.simulation import Simulation
from solver.problem.fire.hydrants import Hydrants

NO_HYDRANT = -1


@dataclass(frozen=True, eq=False)
class FireFalls(Record):
    hydrants: Ints  # as nodes
    fall: Floats  # (hour, hydrant, node), at the quietest hour and at the busiest step
    demand: Floats  # the network's, at those two
    floor: Floats  # by node, in its worst fire
    worst: Ints  # by node: its hydrant's place in `hydrants`, or NO_HYDRANT

    @classmethod
    def of(cls, hydrants: Hydrants, day: Simulation) -> "FireFalls":
        """`day` is today's run of the busiest day on which fires are tried."""
        nodes, count = _most_telling(hydrants), len(hydrants.model.node_ids)
        moments = hydrants.hours.quietest, hydrants.hours.busiest
        fires = [hydrants.fire(node, moment) for moment in moments for node in nodes.tolist()]
        fall = hydrants.today.falls(fires).reshape(2, len(nodes), count)
        floor, need = np.full((2, count), -np.inf)
        worst = np.full(count, NO_HYDRANT)
        for place, node in enumerate(nodes.tolist()):
            own = hydrants.floor(node)
            is_worse = own + fall[1, place] > need
            worst[is_worse], floor[is_worse] = place, own[is_worse]
            need = np.maximum(need, own + fall[1, place])
        demand = _demand(day)[day.step_at(np.array([each.start for each in moments]))]
        return cls(nodes, fall, demand, floor, worst)

    def busyness(self, run: Simulation) -> Floats:
        """By step: from 0 at the quietest hour to 1 at the busiest."""
        return ((_demand(run) - self.demand[0]) / max(np.ptp(self.demand), 1e-9)).clip(0, 1)

    def needed(self, busyness: Floats) -> Floats:
        """(step, node): the pressure that its worst fire takes to its floor, or −∞ with none."""
        known = np.flatnonzero(self.worst != NO_HYDRANT)
        quiet, busy = self.fall[:, self.worst[known], known]
        fall = np.full((len(busyness), len(self.worst)), -np.inf)
        fall[:, known] = quiet + busyness[:, None] * (busy - quiet)
        return self.floor + fall


def _demand(run: Simulation) -> Floats:
    return run.delivered.clip(0).sum(axis=1)


def _most_telling(hydrants: Hydrants) -> Ints:
    """Those that give some flow. Of very many, the weakest of each few that follow in the file."""
    hydrants.survey(lambda: False)  # a run has usually surveyed more, as far as it had time
    weakest_first = hydrants.most_at_risk()
    ranks = np.argsort(weakest_first)
    most = max(hydrants.batch_values // len(hydrants.model.node_ids), 1)
    if len(ranks) > most:
        ranks = np.array([few.min() for few in np.array_split(ranks, most)])
    return weakest_first[ranks]
