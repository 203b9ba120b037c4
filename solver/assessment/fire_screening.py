"""The hours at which a fire leaves so much in hand that it need not be replayed.

An hour is *outdone* by one that has as much demand at every junction, no higher head at any source,
and the same settings. No fire can leave less pressure at the first than at the second.

Of the rest, hours at which every link is in the same state share a *layout*. Each fire is replayed
at the layout's busiest hour, where it draws pressure down furthest. That fall, with an allowance,
is then taken from the pressures of the layout's other hours.
"""

import numpy as np

from solver.arrays import Floats, Ints, Mask, kinds_of_rows
from solver.assessment.ample_room import AmpleRoom
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.engine import Engine
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus, LinkValue
from solver.problem.supply import parts

_FALL_FACTOR = 1.2
_IN_HAND = 0.3  # metres
_SHARE_DOUBT = 0.4  # how far a valve's share of a fire may differ, where its zone has other feeds


def _may_switch(model: Model) -> bool:
    """A PSV, an FCV or a control on a pressure may act at one hour's fire and at no other's."""
    return bool(
        len(model.thresholds) or np.isin(model.link_kind, (LinkKind.PSV, LinkKind.FCV)).any()
    )


class FireScreen:
    """`calm` is the design's own model with no fire, and has a step for each hour to try."""

    def __init__(
        self, patched: PatchedModel, design: Design, calm: Simulation, busiest: int, residual: float
    ) -> None:
        self._model, self._calm, self._nodes = patched.model, calm, patched.original_nodes
        model, self._residual = patched.model, residual
        self._prvs = np.flatnonzero(model.link_kind == LinkKind.PRV)
        self._inlets, outlets = model.ends[self._prvs].T
        active = calm.status[:, self._prvs] == LinkStatus.ACTIVE
        self._drops = np.where(active, calm.head[:, self._inlets] - calm.head[:, outlets], np.inf)
        above = calm.head[:, outlets] - model.elevation[outlets]
        above -= calm.setting[:, self._prvs] * model.units.of("pressure")[1]
        self._shut_by = above.clip(0)
        pairs = zip(patched.valves.tolist(), design.actions, strict=True)
        self._curves = {k: np.array(a.control.curve).T for k, a in pairs if a.control.curve}

        layout = kinds_of_rows(calm.status)
        alone = ~calm.converged | _may_switch(model)
        layout = np.where(alone, len(alone) + np.arange(len(alone)), layout)
        demand, references = calm.delivered.clip(0).sum(axis=1), {busiest}
        self._outdone_by = self._outdoing_hours(demand, busiest)
        layout = np.where(self._outdone_by == np.arange(len(layout)), layout, -1)
        # Mains that fill a store, or join two sources, can run fullest when demand is least.
        has_transfers = len(model.node_ids) - model.junctions > 1
        for hours in (np.flatnonzero(layout == each) for each in np.unique(layout[layout >= 0])):
            if busiest not in hours:
                references.add(int(hours[demand[hours].argmax()]))
            if has_transfers:
                references.add(int(hours[demand[hours].argmin()]))
        self.references = sorted(references)
        self._alike = {hour: np.flatnonzero(layout == layout[hour]) for hour in references}
        self._pressure = calm.head[:, self._nodes] - patched.original.elevation
        self._lowest = {k: self._pressure[hours].min(axis=0) for k, hours in self._alike.items()}
        self._zones = {hour: self._zones_of_curves(hour) for hour in references if self._curves}
        self.busiest, self._ample = busiest, None
        self.at_first, self.afterwards = self.references, np.zeros(0, int)
        if len(references) > 1 and not (self._curves or _may_switch(model)):
            self.at_first, self.afterwards = [busiest], np.setdiff1d(self.references, busiest)
            groups = [self._alike[hour] for hour in self.afterwards]
            self._ample = AmpleRoom(patched, calm, busiest, groups, residual)

    def still_to_try(self, engine: Engine, heads: Floats, watched: Mask) -> list[int]:
        """Of `afterwards`, from the fire that `engine` has just solved at the busiest step."""
        if not self._ample:
            return []
        return self.afterwards[~self._ample.vouches_for(engine, heads, watched)].tolist()

    def lack_at_most(self, hour: int, engine: Engine, heads: Floats, watched: Mask) -> Floats:
        """By hour, from the fire that `engine` has just solved at a reference hour, to `heads`.

        It is −∞ at the hours of other layouts, or if all have room, and +∞ where this fire is no
        guide.
        """
        calm, alike = self._calm, self._alike[hour]
        lack = np.full(len(calm.time), -np.inf)
        if len(alike) == 1:
            return lack
        state = engine.project.links(LinkValue.STATE)
        switched = state != calm.status[hour]
        opened = switched[self._prvs] & (state[self._prvs] >= LinkStatus.OPEN)
        if switched.sum() > opened.sum() or not engine.has_converged():
            lack[alike] = np.inf
            return lack
        fall = self._falls(hour, _FALL_FACTOR * (calm.head[hour] - heads), engine)
        # A PRV hides a fall at its inlet only while it has that much drop to give up.
        needed = (fall[:, self._inlets] - self._drops[alike]).clip(0).sum(axis=1)
        # One that the fire opens would, at another hour, wait until its outlet fell further.
        needed += (self._shut_by[alike] - self._shut_by[hour])[:, opened].max(1, initial=0)
        needed += self._residual + _IN_HAND
        fall = fall.take(self._nodes, 1)
        near = np.flatnonzero(watched & (self._lowest[hour] - fall.max(axis=0) < needed.max()))
        if len(near):
            lack[alike] = needed - (self._pressure[alike[:, None], near] - fall[:, near]).min(
                axis=1
            )
        return lack

    def outdone_by(self, hour: int) -> Ints:
        """The other hours that it stands for."""
        return np.setdiff1d(np.flatnonzero(self._outdone_by == hour), hour)

    def _outdoing_hours(self, demand: Floats, busiest: int) -> Ints:
        """By hour: the busiest that outdoes it, or itself."""
        model, calm, by = self._model, self._calm, np.arange(len(demand))
        if self._curves or _may_switch(model):  # a curve may give more where more is asked
            return by
        by_itself = (model.link_kind == LinkKind.CHECK_VALVE_PIPE) | (calm.setting != 0) & (
            model.link_kind == LinkKind.PRV
        )
        switches = np.hstack([calm.setting, np.where(by_itself, 0, calm.status)])
        # A tank that is full or empty passes water one way only, which its links' states show.
        kind = kinds_of_rows(switches)
        sources, kept = calm.head[:, model.junctions :], list[int]()
        for hour in sorted(by[calm.converged], key=lambda k: (k != busiest, -demand[k])):
            outdoes = (
                (kind[kept] == kind[hour])
                & (calm.delivered[kept] >= calm.delivered[hour] - 1e-9).all(axis=1)
                & (sources[kept] <= sources[hour] + 1e-6).all(axis=1)
            )
            if outdoes.any():
                by[hour] = kept[outdoes.argmax()]
            else:
                kept.append(int(hour))
        return by

    def _falls(self, hour: int, fall: Floats, engine: Engine) -> Floats:
        """(hour, node). What a curve gave in this fire, it may not give on another stretch."""
        if not self._curves:
            return fall.clip(0)[None]
        alike, flows = self._alike[hour], engine.flows(list(self._curves))
        falls = np.tile(fall.clip(0), (len(alike), 1))
        each_valve = zip(self._curves.items(), flows, self._zones[hour], strict=True)
        for (link, curve), flow, (zone, is_sole_feed) in each_valve:
            calm, doubt = self._calm.flow[:, link], 0.02 if is_sole_feed else _SHARE_DOUBT
            more = flow - calm[hour]
            gave = np.interp(flow, *curve) - np.interp(calm[hour], *curve)
            gives = np.interp(calm + more - doubt * abs(more), *curve) - np.interp(calm, *curve)
            less = (max(gave, _FALL_FACTOR * gave) - gives)[alike, None]
            if is_sole_feed:
                falls[:, zone] = fall[zone] + less
            else:
                falls[:, zone] = np.maximum(falls[:, zone], fall[zone].clip(0) + less)
        return falls

    def _zones_of_curves(self, hour: int) -> list[tuple[Ints, bool]]:
        """For each valve that has one: the nodes that it reaches, and whether it alone does."""
        model, status = self._model, self._calm.status[hour]
        regulating = (model.link_kind == LinkKind.PRV) & (status == LinkStatus.ACTIVE)
        part = parts(model, (status >= LinkStatus.OPEN) & ~regulating)
        feeds = np.append(part[model.junctions :], part[model.ends[regulating, 1]])
        zones = (part[model.ends[link, 1]] for link in self._curves)
        return [
            (np.flatnonzero(part == zone), bool(regulating[link] and (feeds == zone).sum() == 1))
            for link, zone in zip(self._curves, zones, strict=True)
        ]
