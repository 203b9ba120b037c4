"""A fire at every hydrant and every hour, with a design in place."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.assessment.fire_screening import FireScreen
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import FireFlow
from solver.epanet.engine import Engine
from solver.problem.hydrants import Hydrants, in_order
from solver.problem.verify import PRESSURE_NOISE, SERVICE_TOLERANCE
from solver.threads import in_parallel

_ALL_UP_TO = 500  # hydrants: with more, a design that loses one is tried on a sample
_SAMPLE = 200
_BATCH = 1000
_WORTH_SHARING = 16  # hydrants
# Every one; those that screening leaves in doubt; or those, and of a lost hydrant only the worst.
Hours = Literal["all", "in doubt", "until lost"]
# Each design that has been tried at every hydrant, so that its verdict need not try it again.
_TRIED: WeakKeyDictionary[Hydrants, dict[Design, "FireCheck"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Burn:
    """One fire, as replayed with the design."""

    fire: FireFlow
    pressure: float  # at the hydrant
    junction: int  # of those held with it, the one with least to spare
    lack: float  # below the residual there; −∞ if no one is held at that hour
    converged: bool
    flow: Floats  # through each of the design's valves
    drop: Floats


@dataclass(frozen=True)
class FireCheck:
    tried: list[int] = field(default_factory=list)  # hydrants, as nodes
    held: list[Burn] = field(default_factory=list)  # the fires that were replayed, of held hydrants
    weak: list[Burn] = field(default_factory=list)  # and of weak ones, where only their own counts

    def __add__(self, other: "FireCheck") -> "FireCheck":
        return FireCheck(self.tried + other.tried, self.held + other.held, self.weak + other.weak)

    def short(self, by: float = SERVICE_TOLERANCE) -> list[Burn]:
        """The worst first."""
        return sorted((each for each in self.held if each.lack > by), key=lambda each: -each.lack)


class FireTrial:
    """One design's fires. `hours` says which of a hydrant's are replayed."""

    def __init__(
        self, hydrants: Hydrants, patched: PatchedModel, design: Design, hours: Hours = "until lost"
    ) -> None:
        self.hydrants, self.patched, self.design = hydrants, patched, design
        self._model, self._residual = hydrants.model, hydrants.options.fire_residual
        self._hours = hours

    def everywhere(self, in_time: Callable[[], bool], may_sample: bool = True) -> FireCheck:
        """It stops when time is up, or with `may_sample`, once a sample has lost a hydrant."""
        nodes, check = self.hydrants.nodes, FireCheck()
        if known := _TRIED.setdefault(self.hydrants, {}).get(self.design):
            return known
        sample = nodes[:: -(-len(nodes) // _SAMPLE)] if len(nodes) > _ALL_UP_TO else nodes
        rest = np.setdiff1d(nodes, sample)
        stride = -(-len(rest) // _BATCH)
        for batch in (sample, *(rest[k::stride] for k in range(stride))):
            if not in_time() or (may_sample and any(each.converged for each in check.short())):
                return check
            check += self.at(batch)
        return _TRIED[self.hydrants].setdefault(self.design, check)

    def at(self, nodes: Ints) -> FireCheck:
        if not len(nodes):
            return FireCheck()
        self._screen  # noqa: B018 (made once, before the threads need it)
        parts = np.array_split(nodes, 1 + (len(nodes) > _WORTH_SHARING))
        return sum(in_parallel(self._at, parts), FireCheck())

    @cached_property
    def _screen(self) -> FireScreen:
        hydrants, anywhere = self.hydrants, self._model.node_ids[0]
        none = tuple(FireFlow(anywhere, 0.0, time) for time in hydrants.times)
        calm = self.patched.replay(self.design, replace(hydrants.conditions, fires=none)).whole
        return FireScreen(self.patched, self.design, calm, hydrants.times.index(hydrants.busiest))

    def _at(self, nodes: Ints) -> FireCheck:
        hydrants, names = self.hydrants, [self._model.node_ids[node] for node in nodes]
        rows = hydrants.held(hydrants.at_busiest(nodes))
        weak = nodes[~rows.any(axis=1)]
        # One that is weak, and yet gives the fire flow today, is watched for its own pressure.
        gives = hydrants.pressure_today(hydrants.at_busiest(weak)) >= self._residual
        rows[np.searchsorted(nodes, weak[gives]), weak[gives]] = True
        watched, is_weak = dict(zip(names, rows, strict=True)), np.isin(nodes, weak)
        weak_names = {name for name, each in zip(names, is_weak, strict=True) if each}

        shorts: dict[FireFlow, tuple[Ints, Floats]] = {}
        burns, doubts = self._at_references(watched, shorts)
        burns = self._resolved(burns, shorts, weak_names)
        lost = {each.fire.junction for each in burns if each.lack > 2 * SERVICE_TOLERANCE}
        more = []
        for name, lack in doubts.items():
            hours = np.flatnonzero(lack > 0)
            if (
                self._hours == "until lost" and name in lost
            ):  # only its worst hour is still of interest
                hours = hours[np.argsort(-lack[hours], kind="stable")[:1]]
            more += [hydrants.fire(self._model.node_index[name], hydrants.times[k]) for k in hours]
        others = [burn for burn, _, _ in self._burnt(more, watched, shorts)]
        burns += self._resolved(others, shorts, weak_names)
        return FireCheck(
            nodes.tolist(),
            [each for each in burns if each.fire.junction not in weak_names],
            [each for each in burns if each.fire.junction in weak_names],
        )

    def _at_references(
        self, watched: dict[str, Mask], shorts: dict[FireFlow, tuple[Ints, Floats]]
    ) -> tuple[list[Burn], dict[str, Floats]]:
        """Also gives, by hydrant and hour, the most that the fires not yet replayed could lack."""
        hydrants, screen, times = self.hydrants, self._screen, self.hydrants.times
        fires = [
            hydrants.fire(self._model.node_index[name], times[hour])
            for hour in screen.references
            for name, row in watched.items()
            if times[hour] == hydrants.busiest or row.any()
        ]
        start = np.inf if self._hours == "all" else -np.inf
        doubts = {name: np.full(len(times), start) for name, row in watched.items() if row.any()}
        burns = []
        for burn, engine, heads in self._burnt(fires, watched, shorts):
            burns.append(burn)
            if (name := burn.fire.junction) in doubts:
                hour = times.index(burn.fire.start)
                lack = screen.lack_at_most(hour, engine, heads, watched[name], self._residual)
                doubts[name] = np.maximum(doubts[name], lack)
        for lack in doubts.values():
            lack[screen.references] = -np.inf
        return burns, doubts

    def _burnt(
        self,
        fires: Sequence[FireFlow],
        watched: dict[str, Mask],
        shorts: dict[FireFlow, tuple[Ints, Floats]],
    ) -> Iterator[tuple[Burn, Engine, Floats]]:
        """Adds to `shorts` the watched nodes that fall short in a fire, and by how much."""
        if not fires:
            return
        model, patched = self._model, self.patched
        conditions = replace(self.hydrants.conditions, fires=in_order(model, fires))
        valves, (inlets, outlets) = patched.valves.tolist(), patched.model.ends[patched.valves].T
        with patched.running(self.design, conditions) as engine:
            for fire in engine.fires():
                heads = engine.heads()
                pressure = heads[patched.original_nodes] - model.elevation
                lack = np.where(watched[fire.junction], self._residual - pressure, -np.inf)
                if lack[worst := int(lack.argmax())] > PRESSURE_NOISE:
                    shorts[fire] = np.flatnonzero(lack > 0), lack[lack > 0]
                own = pressure[model.node_index[fire.junction]]
                state = engine.has_converged(), engine.flows(valves), heads[inlets] - heads[outlets]
                yield Burn(fire, float(own), worst, float(lack[worst]), *state), engine, heads

    def _resolved(
        self, burns: list[Burn], shorts: dict[FireFlow, tuple[Ints, Floats]], weak: set[str]
    ) -> list[Burn]:
        """A shortfall counts only if today's network has none there, at that hour too."""
        of_held = [b.fire for b in burns if b.fire in shorts and b.fire.junction not in weak]
        of_weak = [b.fire for b in burns if b.fire in shorts and b.fire.junction in weak]
        counts = {
            fire: row[shorts[fire][0]]
            for fire, row in zip(of_held, self.hydrants.held(of_held), strict=True)
        }
        gives = self.hydrants.pressure_today(of_weak) >= self._residual
        counts |= dict(zip(of_weak, gives[:, None], strict=True))

        def resolved(burn: Burn) -> Burn:
            nodes, lack = shorts.pop(burn.fire)
            lack = np.where(counts[burn.fire], lack, -np.inf)
            return replace(burn, junction=int(nodes[lack.argmax()]), lack=float(lack.max()))

        return [resolved(burn) if burn.fire in counts else burn for burn in burns]
