"""How the gauges, and the junctions, answer to small changes in the model at each instant.

With K = AᵀGA + L as in `hydraulics/newton.py`, a gauge that reads cₕᵀh + cᵩᵀq has the potential

    w = K⁻¹ (cₕ + AᵀG cᵩ)

One solve then gives its answer to everything: G (A w − cᵩ) to extra loss on each link, and −w to
extra demand at each junction. A regulator that is active holds its node, so the potential of that
node's head is taken off in the proportion that cancels the regulator's own loss.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.calibration.gauges import Gauges
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.hydraulics.newton import Newton, Point
from solver.hydraulics.ordering import elimination_order
from solver.problem.loading import Loading
from solver.problem.network import build_network


@dataclass(frozen=True, eq=False)
class GaugeResponse:
    """Arrays are (instant, gauge, element), over all of the model's elements of that kind."""

    to_loss: Floats  # by link. At an active regulator it is the answer to its setting instead.
    to_demand: Floats  # by node
    to_head: Floats  # by reservoir or tank


class Linearised:
    """`model` has the roughness and the losses of `run`. `given` is the one that was read."""

    def __init__(self, model: Model, run: Simulation, given: Model) -> None:
        self.model, self.network = model, build_network(model, run)
        loading = Loading.of(self.network, model, run)
        self._newton = Newton(self.network, loading, elimination_order(self.network, given))
        self._instants = len(run.time)
        response = self._newton.respond(Point.simulated(loading, np.arange(self._instants)))
        self._conductance, self._regulator_heads = response.conductance, response.heads
        self._active = loading.regulating
        self._to_targets = response.to_targets(loading.regulating)

    def of_gauges(self, gauges: Gauges) -> GaugeResponse:
        model, network, incidence = self.model, self.network, self.network.incidence
        of_heads = gauges.of_heads[:, network.nodes].toarray()
        of_flows = gauges.of_flows[:, network.links].toarray()
        regulators, count = network.regulators, len(gauges)
        regulated = np.zeros((len(regulators), len(network.nodes)))
        regulated[np.arange(len(regulators)), network.regulated_nodes] = 1
        sizes = len(model.link_ids), len(model.node_ids), len(model.node_ids) - model.junctions
        found = GaugeResponse(*(np.zeros((self._instants, count, n), np.float32) for n in sizes))
        fixed = incidence[:, network.junctions :]
        sources = network.nodes[network.junctions :] - model.junctions
        for instant, conductance in enumerate(self._conductance):
            inflows = np.vstack([of_heads + (of_flows * conductance) @ incidence, regulated])
            potential, of_regulated = np.split(
                self._newton.heads_from(inflows, conductance, instant), [count]
            )
            own = potential @ incidence[regulators].T - of_flows[:, regulators]
            to_setting = (own * conductance[regulators]) @ self._to_targets[instant].T
            potential -= to_setting @ of_regulated
            to_loss = ((incidence @ potential.T).T - of_flows) * conductance
            found.to_head[instant][:, sources] = -to_loss @ fixed
            active = self._active[instant]
            to_loss[:, regulators[active]] = to_setting[:, active]
            found.to_loss[instant][:, network.links] = to_loss
            found.to_demand[instant][:, network.nodes] = -potential
        return found

    def heads(self, instant: int, losses: Floats, demands: Floats) -> Floats:
        """(row, node): the rise for each row of extra losses by link and demands by node."""
        network, conductance = self.network, self._conductance[instant]
        inflows = (losses[:, network.links] * conductance) @ network.incidence
        rise = self._newton.heads_from(inflows - demands[:, network.nodes], conductance, instant)
        held = rise[:, network.regulated_nodes] @ self._to_targets[instant]
        whole = np.zeros((len(losses), len(self.model.node_ids)))
        whole[:, network.nodes] = rise - held @ self._regulator_heads[instant]
        return whole
