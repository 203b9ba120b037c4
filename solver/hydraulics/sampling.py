"""A few time steps that stand for the whole day."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats, Ints
from solver.epanet.simulation import busiest_step
from solver.problem.loading import Loading


@dataclass(frozen=True, eq=False)
class Sample:
    steps: Ints
    shares: Floats  # of the day; they add up to 1

    @classmethod
    def everything(cls, loading: Loading) -> "Sample":
        live = np.flatnonzero(loading.seconds > 0)
        return cls(live, loading.seconds[live] / loading.seconds.sum())


def representative_steps(loading: Loading, count: int, required: tuple[int, ...] = ()) -> Sample:
    """The busiest and the required steps, then those that best stand for the rest (k-medoids)."""
    day = Sample.everything(loading)
    if len(day.steps) <= count:
        return day
    flows = loading.flow[day.steps]
    flows = flows - flows.mean(axis=0)
    products = flows @ flows.T
    squares = np.diag(products)
    distance = np.sqrt((squares[:, None] + squares - 2 * products).clip(0))
    wanted = np.searchsorted(
        day.steps, [busiest_step(loading.demand, loading.seconds), *required]
    ).tolist()
    chosen = list(dict.fromkeys(wanted))
    while len(chosen) < count and (nearest := distance[chosen].min(axis=0)).max() > 1e-7:
        chosen.append(int((np.minimum(distance, nearest) @ day.shares).argmin()))
    shares = np.bincount(distance[chosen].argmin(axis=0), day.shares, len(chosen)).astype(float)
    return Sample(day.steps[chosen], shares)
