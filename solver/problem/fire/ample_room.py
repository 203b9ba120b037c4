"""The hydrants with so much in hand that their fire at the busiest step speaks for other hours.

That fire shows how far each head falls, and how each one-way valve answers. Twice the fall is taken
from the pressures of another hour, with more for each valve that stands otherwise then. An hour at
which a pump, a tank or a control stands otherwise is never vouched for.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.replay import PatchedModel
from solver.epanet.engine import Engine
from solver.epanet.model import LinkKind
from solver.epanet.simulation import Simulation
from solver.epanet.toolkit import LinkStatus, LinkValue

_FALL_FACTOR = 2.0
_IN_HAND = 1.0  # metres, or the fall itself at a junction that the fire barely reaches
_NOISE = 0.01  # metres
_TRICKLE = 1e-4  # m³/s


class AmpleRoom:
    """`calm` is the design's own model with no fire. Each of `groups` is some of its steps."""

    def __init__(
        self,
        patched: PatchedModel,
        calm: Simulation,
        pressure: Floats,
        busiest: int,
        groups: Sequence[Ints],
    ) -> None:
        model, self._nodes = patched.model, patched.original_nodes
        is_prv = (model.link_kind == LinkKind.PRV) & (calm.setting != 0).all(axis=0)
        self._one_way = is_prv | (model.link_kind == LinkKind.CHECK_VALVE_PIPE)
        self._valves = valves = np.flatnonzero(self._one_way)
        self._inlets, outlets = model.ends[valves].T
        self._head, self._status = calm.head[busiest], calm.status[busiest]
        self._flow = calm.flow[busiest, valves]
        others = np.hstack([calm.status[:, ~self._one_way], calm.setting[:, ~self._one_way]])
        is_alike = (others == others[busiest]).all(axis=1) & calm.converged
        drop, status = calm.head[:, self._inlets] - calm.head[:, outlets], calm.status[:, valves]
        target = model.elevation[outlets] + calm.setting[:, valves] * model.units.of("pressure")[1]
        shut_by = np.maximum((calm.head[:, outlets] - target) * is_prv[valves], -drop).clip(0)

        def worst(values: Floats | Mask) -> Any:
            return np.array([values[hours].min(axis=0) for hours in groups])

        # Each is by group.
        self._is_alike, self._pressure = worst(is_alike), worst(pressure)
        self._drop, self._least_flow = worst(drop.clip(0)), worst(calm.flow[:, valves])
        self._shut_by = -worst(-shut_by * (status <= LinkStatus.CLOSED))
        self._wide_open = worst(status == LinkStatus.OPEN)
        self._always_shut = worst(status <= LinkStatus.CLOSED)

    def vouches_for(self, engine: Engine, heads: Floats, floor: Floats) -> Mask:
        """By group, from the fire that `engine` has just solved at the busiest step, to `heads`."""
        state = engine.project.links(LinkValue.STATE)
        if ((state != self._status) & ~self._one_way).any() or not engine.has_converged():
            return np.zeros(len(self._is_alike), bool)
        state, fall = state[self._valves], _FALL_FACTOR * (self._head - heads).clip(0)
        passes = state >= LinkStatus.OPEN
        # A valve hides a fall at its inlet while it has that much drop to give up, or is shut.
        is_same = self._wide_open & (state == LinkStatus.OPEN) | self._always_shut & ~passes
        more = (fall[self._inlets] - self._drop).clip(0) * ~is_same + self._shut_by * passes
        # One that made up the fire by passing less must have as much to give up at that hour.
        given_up = self._flow - engine.flows(self._valves.tolist())
        can_give = (given_up < _TRICKLE) | (_FALL_FACTOR * given_up < self._least_flow)
        least = floor + (fall + np.minimum(fall, _IN_HAND))[self._nodes]
        left = (self._pressure - least).min(axis=1) + _NOISE
        return self._is_alike & can_give.all(axis=1) & (left > more.sum(axis=1))
