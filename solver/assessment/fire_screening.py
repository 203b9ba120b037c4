"""The hours at which a fire leaves so much in hand that it need not be replayed.

Hours at which every link is in the same state share a *layout*. Each fire is replayed at the
layout's busiest hour, where it draws pressure down furthest. That fall, with an allowance, is then
taken from the pressures of the layout's other hours.
"""

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.engine import Engine
from solver.epanet.model import LinkKind
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus, LinkValue

_FALL_FACTOR = 1.2
_IN_HAND = 0.3  # metres
_LIMITERS = (LinkKind.PSV, LinkKind.FCV)  # they may begin to act in a fire at any hour


class FireScreen:
    """`calm` is the design's own model with no fire, and has a step for each hour to try."""

    def __init__(
        self, patched: PatchedModel, design: Design, calm: Simulation, busiest: int
    ) -> None:
        model, self._calm = patched.model, calm
        self._heads = calm.head[:, patched.original_nodes]
        self._nodes, self._elevation = patched.original_nodes, patched.original.elevation
        self._prvs = np.flatnonzero(model.link_kind == LinkKind.PRV)
        self._inlets, outlets = model.ends[self._prvs].T
        active = calm.status[:, self._prvs] == LinkStatus.ACTIVE
        self._drops = np.where(active, calm.head[:, self._inlets] - calm.head[:, outlets], np.inf)
        pairs = zip(patched.valves.tolist(), design.actions, strict=True)
        self._curves = {k: np.array(a.control.curve).T for k, a in pairs if a.control.curve}

        self._layout: Ints = np.unique(calm.status, axis=0, return_inverse=True)[1].ravel()
        alone = ~calm.converged | np.isin(model.link_kind, _LIMITERS).any()
        self._layout = np.where(alone, len(alone) + np.arange(len(alone)), self._layout)
        demand, references = calm.delivered.clip(0).sum(axis=1), {busiest}
        # Mains that fill a store, or join two sources, can run fullest when demand is least.
        has_transfers = len(model.node_ids) - model.junctions > 1 or self._curves
        for layout in np.unique(self._layout):
            hours = np.flatnonzero(self._layout == layout)
            if busiest not in hours:
                references.add(int(hours[demand[hours].argmax()]))
            if has_transfers:
                references.add(int(hours[demand[hours].argmin()]))
        self.references = sorted(references)

    def lack_at_most(
        self, hour: int, engine: Engine, heads: Floats, watched: Mask, residual: float
    ) -> Floats:
        """By hour, from the fire that `engine` has just solved at a reference hour, to `heads`.

        It is −∞ at the hours of other layouts, and +∞ where this fire is no guide.
        """
        calm, alike = self._calm, self._layout == self._layout[hour]
        lack = np.full(len(alike), -np.inf)
        if alike.sum() == 1:
            return lack
        fall = _FALL_FACTOR * (calm.head[hour] - heads).clip(0)
        pressure = self._heads[alike][:, watched] - self._elevation[watched]
        lack[alike] = (residual + _IN_HAND + fall[self._nodes][watched] - pressure).max(axis=1)
        # A PRV hides a fall at its inlet only while it has that much drop to give up.
        lack[alike] += (fall[self._inlets] - self._drops[alike]).clip(0).sum(axis=1)
        lack[alike] += self._help_from_curves(hour, engine)
        switched = (engine.project.links(LinkValue.STATE) != calm.status[hour]).any()
        return np.where(alike & (switched or not engine.has_converged()), np.inf, lack)

    def _help_from_curves(self, hour: int, engine: Engine) -> float:
        """What a curve gave in this fire, or could take, on another of its stretches."""
        most, flows = 0.0, engine.flows(list(self._curves))
        for (link, curve), flow in zip(self._curves.items(), flows, strict=True):
            before = self._calm.flow[hour, link]
            steepest = (np.diff(curve[1]) / np.diff(curve[0])).max(initial=0)
            given = np.interp(flow, *curve) - np.interp(before, *curve)
            most = max(most, given, steepest * (before - flow))
        return most
