"""The problem in one load case, as the arrays that both methods work on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Record
from solver.hydraulics.service_limits import ServiceLimits
from solver.problem.candidates import Candidates
from solver.problem.load_case import RECEIVED_SHARE, ROUNDING, LoadCase
from solver.problem.loading import Loading
from solver.problem.network import Network
from solver.problem.problem import Problem
from solver.problem.supply import spill

TANK_ROOM = 0.9  # of a tank's allowance, that the search aims to use
RECEIVED_AIM = RECEIVED_SHARE + 0.005  # likewise, of what a reservoir receives today


@dataclass(frozen=True, eq=False)
class Limits(Record):
    min_head: Floats  # (step, junction)
    max_head: Floats
    max_flow: Floats  # by link
    least_inflow: Floats  # (step, fixed head); finite for tanks and receiving reservoirs

    @classmethod
    def none(cls, network: Network) -> "Limits":
        steps, fixed = len(network.most_flow), len(network.nodes) - network.junctions
        head = np.full((steps, network.junctions), np.inf)
        return cls(
            -head, head, np.full(len(network.links), np.inf), np.full((steps, fixed), -np.inf)
        )

    @classmethod
    def of(
        cls,
        case: LoadCase,
        loading: Loading,
        keep_thresholds: bool = True,
        tank_room: float = TANK_ROOM,
    ) -> "Limits":
        model, today, network = case.model, case.today, case.network
        junctions, fixed = np.split(network.nodes, [network.junctions])
        spare_inflow = np.full(len(model.node_ids), np.inf)
        spare_inflow[model.tanks] = tank_room * case.tank_allowance()
        if len(today.time) > 1:
            spare_inflow[model.tanks] *= model.tank_area[model.tanks] / today.seconds.sum()
        spare_inflow[case.receiving] = 0
        needed = today.outflow - spare_inflow
        needed[:, model.tanks] -= spill(model, today)
        needed[:, case.receiving] *= RECEIVED_AIM
        least = np.minimum(case.min_head(today, keep_thresholds), today.head - ROUNDING)
        top = loading.head.max(axis=1, keepdims=True)
        if len(model.pumps) or (loading.demand < 0).any():
            top = top + network.law.lift.max(initial=0.0) + 10  # a throttled pump lifts higher
        return cls(
            min_head=least[:, junctions],
            max_head=np.broadcast_to(top, loading.demand.shape),
            max_flow=case.max_flow[network.links],
            least_inflow=needed[:, fixed],
        )


@dataclass(frozen=True, eq=False)
class ProblemArrays(Record):
    """Everything is numbered as in its network. The objective is AZP = weight @ head + offset."""

    network: Network
    loading: Loading
    limits: Limits
    weight: Floats  # by junction
    offset: Floats  # by step
    candidates: Candidates
    service: ServiceLimits | None = None  # only screening knows of these, and only on this network

    @classmethod
    def of(cls, problem: Problem, case: LoadCase) -> "ProblemArrays":
        model, network = problem.model, case.network
        loading, place = Loading.of(network, model, case.today), np.full(len(model.link_ids), -1)
        place[network.links] = np.arange(len(network.links))
        return cls(
            network,
            loading,
            Limits.of(case, loading),
            weight=problem.weight[network.nodes[: network.junctions]],
            offset=np.full(len(loading.seconds), -problem.weight @ model.elevation),
            candidates=problem.candidates.moved(place, np.ones(len(place), int)),
        )._with_retuned_prvs_open()

    def with_forced_closures(self) -> "ProblemArrays":
        """The links that must be closed are shut all day, so the methods need not know of them."""
        network, loading = self.network, self.loading
        closed = np.isin(np.arange(len(network.links)), self.candidates.closed)
        network = replace(
            network,
            least_flow=np.where(closed, 0.0, network.least_flow),
            most_flow=np.where(closed, 0.0, network.most_flow),
            plain=network.plain & ~closed,
        )
        loading = replace(loading, held=loading.held | closed, flow=loading.flow * ~closed)
        return replace(self, network=network, loading=loading)

    def _with_retuned_prvs_open(self) -> "ProblemArrays":
        """They become plain openings, on which the methods put a valve of their own."""
        network, loading = self.network, self.loading
        retuned = np.isin(np.arange(len(network.links)), self.candidates.retuned)
        kept = ~retuned[network.regulators]
        network = replace(
            network,
            regulators=network.regulators[kept],
            sustains=network.sustains[kept],
            target=network.target[:, kept],
            least_flow=np.where(retuned, -np.inf, network.least_flow),
        )
        loading = replace(
            loading, held=loading.held & ~retuned, regulating=loading.regulating[:, kept]
        )
        return replace(self, network=network, loading=loading)

    def at(self, steps: Ints) -> "ProblemArrays":
        """With only those steps, and no limits of service."""

        def some(record: Any, *names: str) -> Any:
            return replace(record, **{name: getattr(record, name)[steps] for name in names})

        network = some(self.network, "least_flow", "most_flow", "target")
        return replace(
            self,
            network=replace(network, law=some(network.law, "a", "lift")),
            loading=some(
                self.loading, "seconds", "demand", "leak", "head", "flow", "held", "regulating"
            ),
            limits=some(self.limits, "min_head", "max_head", "least_inflow"),
            offset=self.offset[steps],
            service=None,
        )

    def azp(self, head: Floats, steps: Any = slice(None)) -> Floats:
        return head[..., : self.network.junctions] @ self.weight + self.offset[steps]
