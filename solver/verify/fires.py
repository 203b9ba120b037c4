"""A fire at every hydrant and every hour, with a design in place."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import FireFlow
from solver.epanet.engine import Engine
from solver.epanet.model import Model
from solver.epanet.simulation import DRY_HEAD
from solver.problem.cases.fires import Fires
from solver.problem.checks import PRESSURE_NOISE, SERVICE_TOLERANCE
from solver.problem.fire.hydrants import Hydrants
from solver.problem.fire.ratings import in_two
from solver.problem.fire.replayer import FireReplayer
from solver.problem.violation import Kind, Violation
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.threads import in_parallel
from solver.verify.smaller_fires import SMALLEST, Sample, fill_in

_ALL_UP_TO = 500  # hydrants: with more, a design that loses one is tried on a sample
_SAMPLE = (50, 200)
_SAMPLE_VALUES = 3_000_000  # hydrants times links
# Every one; those that screening leaves in doubt; or those, and of a lost hydrant only the worst.
Hours = Literal["all", "in doubt", "until lost"]


@dataclass(frozen=True, eq=False)
class Burn:
    """One fire, as replayed."""

    fire: FireFlow
    hydrant: int
    junction: int  # the one with least to spare
    pressure: float  # there
    lack: float  # below its floor
    converged: bool
    most_trials: float  # that EPANET took for this fire, or for any before it
    flow: Floats  # through each of the design's valves
    drop: Floats

    def violation(self, model: Model) -> Violation:
        kind = Kind.LOW_PRESSURE if self.lack < -DRY_HEAD else Kind.NO_SUPPLY
        name = model.node_ids[self.junction]
        return Violation(kind, Fires.name, name, self.fire.moment.start, round(self.lack, 3))


@dataclass(frozen=True)
class FireCheck:
    tried: list[int] = field(default_factory=list)  # hydrants, as nodes
    burns: list[Burn] = field(default_factory=list)

    def __add__(self, other: "FireCheck") -> "FireCheck":
        return FireCheck(self.tried + other.tried, self.burns + other.burns)

    def short(self, by: float = SERVICE_TOLERANCE) -> list[Burn]:
        """The worst first."""
        return sorted((each for each in self.burns if each.lack > by), key=lambda each: -each.lack)

    def losses(self) -> list[Burn]:
        """The worst fire of each hydrant that is lost, the worst first."""
        worst: dict[int, Burn] = {}
        for burn in self.short():
            if burn.converged:
                worst.setdefault(burn.hydrant, burn)
        return list(worst.values())


class FireTrial:
    """One design's fires. `hours` says which of a hydrant's are replayed."""

    def __init__(
        self, hydrants: Hydrants, patched: PatchedModel, design: Design, hours: Hours = "until lost"
    ) -> None:
        self.hydrants, self.patched, self.design = hydrants, patched, design
        self._hours = hours

    def everywhere(
        self,
        in_time: Callable[[], bool],
        tried: FireCheck | None = None,
        enough: float = SERVICE_TOLERANCE,
    ) -> FireCheck:
        """Try the hydrants that are not `tried` yet, a batch at a time.

        It stops when time is up, or after a batch in which a fire falls short by `enough`.
        """
        hydrants, nodes, check = self.hydrants, self.hydrants.nodes, tried or FireCheck()
        most = int(np.clip(_SAMPLE_VALUES // len(hydrants.model.link_ids), *_SAMPLE))
        sample = nodes[:: -(-len(nodes) // most)] if len(nodes) > _ALL_UP_TO else nodes
        at_risk = hydrants.most_at_risk()
        rest = np.append(at_risk, np.setdiff1d(nodes, at_risk))
        rest = rest[~np.isin(rest, sample)]
        parts = np.array_split(rest, len(hydrants.batches(rest))) if len(rest) else []
        with suppress(OutOfTime), only_while(in_time):
            for batch in (sample, *parts):
                if not len(batch := np.setdiff1d(batch, check.tried)):
                    continue
                if not in_time() or any(each.converged for each in check.short(enough)):
                    break
                check += self.at(batch)
        return check

    def at(self, nodes: Ints) -> FireCheck:
        """A hydrant that gives nothing today has nothing to lose. With no design, none has."""
        hydrants = self.hydrants
        hydrants.rate(nodes)
        giving = np.array([k for k in nodes.tolist() if hydrants.rating(k).flow], int)
        if not (len(giving) and self.design):
            return FireCheck(nodes.tolist())
        replayer = self._replayer

        def burnt(some: Ints) -> list[Burn]:
            watcher = _DesignWatcher(hydrants, replayer, some, self._hours == "until lost")
            replayer.sweep(some, watcher, skips_hours=self._hours != "all")
            return watcher.burns

        parts = in_parallel(burnt, in_two(giving))
        return FireCheck(nodes.tolist(), [burn for part in parts for burn in part])

    def upsets_epanet(self) -> bool:
        """Whether EPANET converges in every fire at every hour today, and not with the design."""
        hydrants, moments = self.hydrants, self.hydrants.hours.moments
        giving = [node for node in hydrants.nodes.tolist() if hydrants.rating(node).flow]
        fires = [hydrants.fire(node, moment) for moment in moments for node in giving]
        if self._replayer.converges_in_all(fires):
            return False
        return hydrants.today.replayer.converges_in_all(fires)

    @cached_property
    def _replayer(self) -> FireReplayer:
        today = self.hydrants.today.replayer
        return FireReplayer(self.patched, self.design, self.hydrants.hours, today)


class _DesignWatcher:
    """Sets each fire against its hydrant's floors."""

    def __init__(
        self, hydrants: Hydrants, replayer: FireReplayer, nodes: Ints, stops_when_lost: bool
    ) -> None:
        self._hydrants, self._replayer, self._stops_when_lost = hydrants, replayer, stops_when_lost
        self._floors = {node: hydrants.floor(node) for node in nodes.tolist()}
        self._flows = {node: hydrants.kept_flow(node) for node in nodes.tolist()}
        patched = replayer.patched
        self._valves = patched.valves.tolist()
        self._inlets, self._outlets = patched.model.ends[patched.valves].T
        curves = (action.control.curve for action in replayer.design.actions)
        self._curves = [np.array(curve).T if curve else None for curve in curves]
        self._has_curves = replayer.design.has_curves
        self._lost: set[int] = set()
        self.burns: list[Burn] = []

    def burn(self, engine: Engine, hydrant: int, hour: int) -> None:
        full = self._burn(engine, hydrant, hour, 1.0)
        if not self._has_curves or full.spare.min() < -PRESSURE_NOISE or self.is_lost(hydrant):
            return
        calm, replayer = self._replayer.calm, self._replayer
        spare = replayer.calm_pressure[hour] - self._floors[hydrant]
        least = self._sample(0.0, calm.flow[hour, self._valves], calm.head[hour], spare)
        if spare.min() < -PRESSURE_NOISE:  # a hydrant keeps the residual in the smallest fire too
            least = self._burn(engine, hydrant, hour, SMALLEST)
        if least.spare.min() >= -PRESSURE_NOISE:
            fill_in(self._curves, least, full, lambda k: self._burn(engine, hydrant, hour, k))

    def floor(self, hydrant: int) -> Floats:
        return self._floors[hydrant]

    def is_lost(self, hydrant: int) -> bool:
        return self._stops_when_lost and hydrant in self._lost

    def _burn(self, engine: Engine, hydrant: int, hour: int, share: float) -> Sample:
        name, moment = self._hydrants.model.node_ids[hydrant], self._hydrants.hours.moments[hour]
        fire = FireFlow(name, share * self._flows[hydrant], moment)
        engine.burn(name, fire.flow)
        heads, flow, converged = engine.heads(), engine.flows(self._valves), engine.has_converged()
        pressure = self._replayer.pressure(heads, hour)
        spare = pressure - self._floors[hydrant]
        worst = int(spare.argmin())
        drop, lack = heads[self._inlets] - heads[self._outlets], -float(spare[worst])
        lowest, trials = float(pressure[worst]), engine.most_trials
        self.burns.append(Burn(fire, hydrant, worst, lowest, lack, converged, trials, flow, drop))
        if converged and lack > 2 * SERVICE_TOLERANCE:
            self._lost.add(hydrant)
        return self._sample(share, flow, heads, spare)

    def _sample(self, share: float, flow: Floats, heads: Floats, spare: Floats) -> Sample:
        ground = self._replayer.patched.model.elevation[self._outlets]
        return Sample(share, flow, heads[self._outlets] - ground, spare)
