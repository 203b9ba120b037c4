"""A simulation on a network's own elements: what is drawn, and how the network stood."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.arrays import Floats, Mask, Record
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import DRY_HEAD, Simulation
from solver.epanet.toolkit import LinkStatus
from solver.problem.network import Network, wetted_heads
from solver.problem.supply import fed_by_step

_PINNED = 1e-3  # m³/s a metre: a draw so steep that the head stays where EPANET has it


@dataclass(frozen=True, eq=False)
class Loading(Record):
    """Arrays are (step, element)."""

    seconds: Floats  # that each step counts for
    demand: Floats  # a junction draws demand + leak * head
    leak: Floats
    head: Floats  # the fixed heads are boundary conditions; the rest is where Newton starts
    flow: Floats
    held: Mask  # a link at its least or its most flow
    regulating: Mask  # by regulator
    anchored: Mask  # by node: a fixed head, or a junction whose draw depends on its head

    @classmethod
    def of(cls, network: Network, model: Model, run: Simulation) -> "Loading":
        nodes, links, junctions = network.nodes, network.links, network.nodes[: network.junctions]
        head = wetted_heads(model, run)
        dry: Any = run.head < DRY_HEAD
        leak, settled = _outflow_slope(model, run) * ~dry, run.seconds * run.converged
        # Where outflow depends on pressure, a junction that is cut off drains and does not go dry.
        drained = ~fed_by_step(model, run) & ~dry & (run.wants_water | leak.any(axis=0))
        leak[drained] = _PINNED
        active = run.status == LinkStatus.ACTIVE
        held = (run.status <= LinkStatus.CLOSED) | (active & (model.link_kind == LinkKind.FCV))
        return cls(
            seconds=settled if settled.any() else run.seconds,
            demand=(run.outflow * ~(dry | drained) - leak * head)[:, junctions],
            leak=leak[:, junctions],
            head=head[:, nodes],
            flow=run.flow[:, links],
            held=held[:, links],
            regulating=active[:, links[network.regulators]],
            anchored=(leak.any(axis=0) | dry.any(axis=0))[nodes] | (nodes >= model.junctions),
        )


def _outflow_slope(model: Model, simulation: Simulation) -> Floats:
    """How much more a junction draws for each metre of head: leaks, and unmet demand."""
    pressure = simulation.head - model.elevation
    leaked = (simulation.outflow - simulation.delivered).clip(0)
    leaked[leaked < 1e-10] = 0
    exponent = np.where(model.has_emitter, model.emitter_exponent, 1.0)
    slope = exponent * leaked / np.maximum(pressure, 1.0)
    if model.pressure_driven:
        minimum, required, power = model.pressure_driven
        partly = (pressure < required) & (simulation.delivered > 0)
        slope += partly * power * simulation.delivered / np.maximum(pressure - minimum, 1.0)
    slope[:, model.junctions :] = 0
    return slope
