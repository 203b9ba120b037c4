"""For each junction, the fire that draws its pressure down furthest today.

It is a guide to which fires a design must watch. Only replays say whether the design holds.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints, Record
from solver.epanet.simulation import Simulation
from solver.problem.hydrants import Hydrants

NO_HYDRANT = -1


@dataclass(frozen=True, eq=False)
class FireFalls(Record):
    hydrants: Ints  # those that are held, as nodes
    fall: Floats  # (hour, hydrant, node), at the quietest hour and at the busiest step
    demand: Floats  # the network's, at those two
    worst: Ints  # by node: its hydrant's place in `hydrants`, or NO_HYDRANT

    @classmethod
    def of(cls, hydrants: Hydrants) -> "FireFalls":
        today, count = hydrants.day.today, len(hydrants.customers)
        demand = _demand(today)[today.step_at(hydrants.times)]
        hours = [int(demand.argmin()), hydrants.times.index(hydrants.busiest)]
        nodes = _most_telling(hydrants)
        fires = [[hydrants.fire(node, hydrants.times[hour]) for node in nodes] for hour in hours]
        fall = hydrants.falls([*fires[0], *fires[1]]).reshape(2, len(nodes), count)
        held = np.vstack([np.where(hydrants.held(fires[1]), fall[1], -np.inf), np.zeros(count)])
        held[-1] = -1e9  # so that a node which is held with no hydrant picks this row
        worst = held.argmax(axis=0)
        return cls(nodes, fall, demand[hours], np.where(worst < len(nodes), worst, NO_HYDRANT))

    def busyness(self, run: Simulation) -> Floats:
        """By step: from 0 at the quietest hour to 1 at the busiest."""
        return ((_demand(run) - self.demand[0]) / max(np.ptp(self.demand), 1e-9)).clip(0, 1)

    def own_fall(self, busyness: Floats) -> Floats:
        """(step, node): under the node's worst fire, and −∞ if it has none."""
        known = np.flatnonzero(self.worst != NO_HYDRANT)
        quiet, busy = self.fall[:, self.worst[known], known]
        fall = np.full((len(busyness), len(self.worst)), -np.inf)
        fall[:, known] = quiet + busyness[:, None] * (busy - quiet)
        return fall


def _demand(run: Simulation) -> Floats:
    return run.delivered.clip(0).sum(axis=1)


def _most_telling(hydrants: Hydrants) -> Ints:
    """The held hydrants. Of very many, the weakest of each few that follow in the file."""
    hydrants.survey(lambda: False)  # a run has usually surveyed more, as far as it had time
    pressure = hydrants.surveyed()
    held = np.flatnonzero(pressure >= hydrants.options.fire_residual)
    most = max(hydrants.batch_values // len(hydrants.customers), 1)
    if len(held) > most:
        held = np.array([few[pressure[few].argmin()] for few in np.array_split(held, most)])
    return hydrants.nodes[held]
