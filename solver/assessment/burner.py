"""Fires at some hydrants, replayed with a design in place and set against today's."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import FireFlow
from solver.epanet.engine import Engine
from solver.problem.hydrants import Hydrants, in_order
from solver.problem.verify import PRESSURE_NOISE


@dataclass(frozen=True, eq=False)
class Burn:
    """One fire, as replayed."""

    fire: FireFlow
    hydrant: int
    junction: int  # of those held with it, the one with least to spare
    lack: float  # below the residual there; −∞ if no one is held at that hour
    converged: bool
    flow: Floats  # through each of the design's valves
    drop: Floats
    is_excused: bool = False  # some junction falls short that at this hour does so today too


class Burner:
    def __init__(
        self, hydrants: Hydrants, patched: PatchedModel, design: Design, nodes: Ints
    ) -> None:
        self._hydrants, self._patched, self._design = hydrants, patched, design
        self._residual = hydrants.options.fire_residual
        rows = hydrants.held(hydrants.at_busiest(nodes))
        # By held hydrant: the nodes that may be held with it, at one hour or another.
        self.watched = {k: row for k, row in zip(nodes.tolist(), rows, strict=True) if row.any()}

    def burn(
        self,
        fires: Iterable[FireFlow],
        look: Callable[[int, int, Engine, Floats], None] = lambda *_: None,
    ) -> list[Burn]:
        """`look` is given each fire's hydrant and time, and the engine that has solved it."""
        model, patched = self._hydrants.model, self._patched
        conditions = replace(self._hydrants.conditions, fires=in_order(model, fires))
        if not conditions.fires:
            return []
        valves, (inlets, outlets) = patched.valves.tolist(), patched.model.ends[patched.valves].T
        burns, shorts = [], dict[FireFlow, tuple[Ints, Floats]]()
        with patched.running(self._design, conditions) as engine:
            for fire in engine.fires():
                heads, node = engine.heads(), model.node_index[fire.junction]
                pressure = heads[patched.original_nodes] - model.elevation
                lack = np.where(self.watched[node], self._residual - pressure, -np.inf)
                if lack[worst := int(lack.argmax())] > PRESSURE_NOISE:
                    shorts[fire] = np.flatnonzero(lack > 0), lack[lack > 0]
                state = engine.has_converged(), engine.flows(valves), heads[inlets] - heads[outlets]
                burns.append(Burn(fire, node, worst, float(lack[worst]), *state))
                look(node, fire.start, engine, heads)
        return self._against_today(burns, shorts)

    def _against_today(
        self, burns: list[Burn], shorts: dict[FireFlow, tuple[Ints, Floats]]
    ) -> list[Burn]:
        """A shortfall counts only if today's network has none there, at that hour too."""
        short = [burn.fire for burn in burns if burn.fire in shorts]
        held = zip(short, self._hydrants.held(short), strict=True)
        counts = {fire: row[shorts[fire][0]] for fire, row in held}

        def counted(burn: Burn) -> Burn:
            (nodes, lack), counting = shorts[burn.fire], counts[burn.fire]
            lack = np.where(counting, lack, -np.inf)
            worst = int(nodes[lack.argmax()])
            return replace(burn, junction=worst, lack=lack.max(), is_excused=not counting.all())

        return [counted(burn) if burn.fire in counts else burn for burn in burns]
