"""A design's run in EPANET, from which every reported figure comes."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.control import Control
from solver.design.controls import Fixed
from solver.design.design import Design
from solver.design.patch import Patch
from solver.epanet.conditions import Conditions, Fittings
from solver.epanet.engine import Engine, running
from solver.epanet.model import Model, read_model
from solver.epanet.simulation import Simulation, simulate
from solver.epanet.text import InpFile
from solver.epanet.toolkit import LinkStatus

SHUT_VELOCITY = 1e-3  # m/s in its pipe: with less, a valve counts as shut
_ANY = Fixed(((0, 1.0),))  # settings do not change what a model holds
_KEPT_TEXTS = 3
_Text = tuple[bytes, dict[int, Floats]]  # and the curves, which it cannot hold


@dataclass(frozen=True, eq=False)
class ValveStates:
    """(step, valve), in one replay."""

    ids: list[str]
    outlet: Floats  # pressure
    drop: Floats
    velocity: Floats
    active: Mask
    shut: Mask

    @classmethod
    def of(cls, model: Model, valves: Ints, run: Simulation) -> "ValveStates":
        inlet, outlet = (run.head[:, nodes] for nodes in model.ends[valves].T)
        status = run.status[:, valves]
        return cls(
            [model.link_ids[valve] for valve in valves],
            outlet - model.elevation[model.ends[valves, 1]],
            inlet - outlet,
            run.flow[:, valves] / model.area[valves],
            status == LinkStatus.ACTIVE,
            status <= LinkStatus.CLOSED,
        )

    def at(self, steps: Ints) -> "ValveStates":
        states: list[Any] = [self.outlet, self.drop, self.velocity, self.active, self.shut]
        return ValveStates(self.ids, *(each[steps] for each in states))


@dataclass(frozen=True, eq=False)
class Replay:
    whole: Simulation  # with the design's own links and nodes
    run: Simulation  # of the original model's elements alone, so it compares with today's
    valves: ValveStates

    @classmethod
    def unchanged(cls, model: Model, today: Simulation) -> "Replay":
        return cls(today, today, ValveStates.of(model, np.zeros(0, int), today))

    def at(self, steps: Ints) -> "Replay":
        """Only those steps."""
        return Replay(self.whole.at(steps), self.run.at(steps), self.valves.at(steps))


class PatchedModel:
    """The model with a design's valves in it. It replays them under any settings."""

    def __init__(self, file: InpFile, original: Model, design: Design) -> None:
        self.file, self.original, self._texts = file, original, dict[Any, _Text]()
        patch = Patch(file, original, file.replay_lines)
        self.valve_ids = design.with_controls(_ANY for _ in design.actions).apply(patch)
        model = read_model(InpFile(patch.finish()), geometry=False)
        self.model = replace(model, duration=original.duration)
        # Where the design's valves and the original's elements are in this model.
        self.valves = self.model.links_of(self.valve_ids)
        self.original_nodes = self.model.nodes_of(original.node_ids)
        self.original_links = self.model.links_of(original.link_ids)
        links = original.links_of(action.link for action in design.actions)
        self._beside_own_prvs = [
            (valve, link)
            for action, valve, link in zip(design.actions, self.valves, links, strict=True)
            if action.is_parallel and not original.is_pipe[link]
        ]

    def replay(
        self, design: Design, conditions: Conditions, shut: str = "", losses: Sequence[float] = ()
    ) -> Replay:
        """`shut` is the id of a valve that has failed shut. `losses` are each one's when open."""
        text, fittings = self.inputs(design, conditions, shut, losses)
        whole = simulate(text, self.model, conditions, fittings)
        run = whole.of(self.original_nodes, self.original_links)
        for valve, link in self._beside_own_prvs:  # the model's link stands for both
            flow, status = run.flow.copy(), run.status.copy()
            flow[:, link] += whole.flow[:, valve]
            status[:, link] = np.maximum(status[:, link], whole.status[:, valve])
            run = replace(run, flow=flow, status=status)
        return Replay(whole, run, ValveStates.of(self.model, self.valves, whole))

    def running(self, design: Design, conditions: Conditions) -> AbstractContextManager[Engine]:
        """For more fires than there is room to keep."""
        text, fittings = self.inputs(design, conditions)
        return running(text, self.model, conditions, fittings)

    def inputs(
        self, design: Design, conditions: Conditions, shut: str = "", losses: Sequence[float] = ()
    ) -> tuple[bytes, Fittings]:
        """A design is replayed in one case after another, so the last few texts are kept."""
        names = tuple(getattr(action, "name", "") for action in design.actions)
        looped = conditions.closed_loop and design.has_curves
        key = design, names, conditions.setting_error, looped, shut
        if (found := self._texts.get(key)) is None:
            if len(self._texts) >= _KEPT_TEXTS:
                self._texts = {}
            found = self._texts[key] = self._text(design, conditions, shut)
        return found[0], Fittings(found[1], dict(zip(self.valves.tolist(), losses, strict=False)))

    def _text(self, design: Design, conditions: Conditions, shut: str) -> _Text:
        controls, curves, valves = list[Control](), {}, self.valves.tolist()
        for action, valve, name in zip(design.actions, valves, self.valve_ids, strict=True):
            error = conditions.setting_error
            control = action.control.lowered(error) if error else action.control
            if conditions.closed_loop and control.curve and name != shut:
                curves[valve], control = np.array(control.curve).T, Fixed(control.schedule[:1])
            controls.append(control)
        patch = Patch(self.file, self.original, self.file.replay_lines, shut)
        design.with_controls(controls).apply(patch)
        return patch.finish(), curves
