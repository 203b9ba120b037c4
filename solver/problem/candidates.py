"""Which valves a method may choose, and what it finds."""

from dataclasses import dataclass, field, replace

import numpy as np

from solver.arrays import Ints
from solver.hydraulics.reduction import Reduction
from solver.hydraulics.screening import Placement
from solver.problem.network import Network
from solver.problem.study import Study


@dataclass(frozen=True, eq=False)
class Brief:
    valves: Ints  # every valve that may be used
    pinned_links: tuple[int, ...]  # each must have one: retuned PRVs and forced pipes
    free: int  # how many more to place

    @classmethod
    def of(cls, study: Study, network: Network) -> "Brief":
        links = np.flatnonzero(network.candidate)
        two_way = links[(network.least_flow[:, links] < 0).any(axis=0)]
        retuned = network.local(study.retuned).astype(int)
        valves = np.sort(np.concatenate([2 * links, 2 * two_way + 1, 2 * retuned]))
        pinned = (*retuned.tolist(), *network.local(study.forced).tolist())
        return cls(valves, pinned, min(study.options.valves, len(links)) - len(study.forced))

    @property
    def total(self) -> int:
        return self.free + len(self.pinned_links)

    def only_on(self, links: Ints) -> "Brief":
        allowed = np.isin(self.valves // 2, [*links, *self.pinned_links])
        return replace(self, valves=self.valves[allowed])

    def reduced(self, reduction: Reduction) -> "Brief":
        """The same on a reduced network, which may have room for fewer valves."""
        links, backward = np.divmod(self.valves, 2)
        valves = 2 * reduction.owner[links] + (backward ^ (reduction.sign[links] < 0))
        valves = np.unique(valves[valves >= 0])
        pinned = tuple(reduction.owner[list(self.pinned_links)].tolist())
        return Brief(valves, pinned, min(self.free, len(np.unique(valves // 2)) - len(pinned)))

    def expanded(self, reduction: Reduction, placement: Placement) -> Placement:
        """A reduced placement on the full network, each valve on a pipe behind its link."""
        links, backward = np.divmod(self.valves, 2)
        image = 2 * reduction.owner[links] + (backward ^ (reduction.sign[links] < 0))
        return tuple(sorted(int(self.valves[(image == valve).argmax()]) for valve in placement))


@dataclass
class Findings:
    """The placements worth finishing, best first, for each number of new valves asked for."""

    leads: dict[int, list[Placement]] = field(default_factory=dict)
    stop_reason: str = ""
    links_before: int = 0
    links_after: int = 0
    fit_error_m: float | None = None
