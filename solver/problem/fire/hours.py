"""The hours at which a fire leaves so much in hand that it need not be replayed.

An hour is *outdone* by one that has as much demand at every junction, no higher head at any source,
and the same settings. No fire can leave less pressure at the first than at the second.

Of the rest, hours at which every link is in the same state share a *layout*. Each fire is replayed
at the layout's busiest hour, where it draws pressure down furthest. That fall, with an allowance,
is then taken from the pressures of the layout's other hours.
"""

import numpy as np

from solver.arrays import Floats, Ints, kinds_of_rows
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.engine import Engine
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus, LinkValue
from solver.problem.fire.ample_room import AmpleRoom

_FALL_FACTOR = 1.2
_IN_HAND = 0.3  # metres, or the fall itself at a junction that the fire barely reaches


def _may_switch(model: Model) -> bool:
    """A PSV, an FCV, a control or a rule may act at one hour's fire and at no other's."""
    has_limiters = np.isin(model.link_kind, (LinkKind.PSV, LinkKind.FCV)).any()
    return bool(len(model.switched_in_a_fire) or has_limiters)


class FireScreen:
    """`calm` is the design's own model with no fire, and has a step for each hour to try."""

    def __init__(
        self,
        patched: PatchedModel,
        design: Design,
        calm: Simulation,
        pressure: Floats,
        busiest: int,
    ) -> None:
        """`pressure` is the calm one at the original model's nodes."""
        model = patched.model
        self._model, self._calm, self._nodes = model, calm, patched.original_nodes
        # A curve gives another outlet at another flow, so with one no hour speaks for another.
        self.can_skip = not (design.has_curves or _may_switch(model))
        self._prvs = np.flatnonzero(model.link_kind == LinkKind.PRV)
        self._inlets, outlets = model.ends[self._prvs].T
        active = calm.status[:, self._prvs] == LinkStatus.ACTIVE
        self._drops = np.where(active, calm.head[:, self._inlets] - calm.head[:, outlets], np.inf)
        above = calm.head[:, outlets] - model.elevation[outlets]
        above -= calm.setting[:, self._prvs] * model.units.of("pressure")[1]
        self._shut_by = above.clip(0)

        layout = kinds_of_rows(calm.status)
        alone = ~calm.converged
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
        self._pressure = pressure
        self._lowest = {k: self._pressure[hours].min(axis=0) for k, hours in self._alike.items()}
        self.busiest, self._ample = busiest, None
        self.at_first, self.afterwards = self.references, np.zeros(0, int)
        if len(references) > 1:
            self.at_first, self.afterwards = [busiest], np.setdiff1d(self.references, busiest)
            groups = [self._alike[hour] for hour in self.afterwards]
            self._ample = AmpleRoom(patched, calm, pressure, busiest, groups)

    def still_to_try(self, engine: Engine, heads: Floats, floor: Floats) -> list[int]:
        """Of `afterwards`, from the fire that `engine` has just solved at the busiest step."""
        if not self._ample:
            return []
        return self.afterwards[~self._ample.vouches_for(engine, heads, floor)].tolist()

    def lack_at_most(self, hour: int, engine: Engine, heads: Floats, floor: Floats) -> Floats:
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
        fall = _FALL_FACTOR * (calm.head[hour] - heads).clip(0)
        # A PRV hides a fall at its inlet only while it has that much drop to give up.
        needed = (fall[self._inlets] - self._drops[alike]).clip(0).sum(axis=1)
        # One that the fire opens would, at another hour, wait until its outlet fell further.
        needed += (self._shut_by[alike] - self._shut_by[hour])[:, opened].max(1, initial=0)
        least = floor + (fall + np.minimum(fall, _IN_HAND))[self._nodes]
        near = np.flatnonzero(self._lowest[hour] - least < needed.max())
        if len(near):
            lack[alike] = needed - (self._pressure[alike[:, None], near] - least[near]).min(axis=1)
        return lack

    def outdone_by(self, hour: int) -> Ints:
        """The other hours that it stands for."""
        return np.setdiff1d(np.flatnonzero(self._outdone_by == hour), hour)

    def _outdoing_hours(self, demand: Floats, busiest: int) -> Ints:
        """By hour: the busiest that outdoes it, or itself."""
        model, calm, by = self._model, self._calm, np.arange(len(demand))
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
