"""Flow-modulated valves, replayed under one set of curves after another."""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats
from solver.design.control import Curve
from solver.design.controls import FlowModulated
from solver.design.controls.flow_modulated import MOST_POINTS
from solver.design.design import Design
from solver.design.recording import recorded
from solver.design.replay import PatchedModel, Replay
from solver.epanet.conditions import FireFlow
from solver.problem.fire.replayer import in_order
from solver.problem.problem import Problem
from solver.tuning.replayer import Iterate, Replayer
from solver.verify.acceptance import verify_schedule

_FLATTENING = 0.06  # of each slope
_SMALLER_FIRES = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)  # shares of a rating


def flows_of(design: Design) -> Floats:
    """(valve, point). A valve that has no curve yet gets some flows to begin with."""
    unset = np.arange(MOST_POINTS) * 1.0
    curves = (action.control.curve for action in design.actions)
    return np.array([np.array(curve)[:, 0] if curve else unset for curve in curves])


def flatter(outlets: Floats) -> Floats:
    """Raised a little toward their tops, for valves that chase each other in some fire."""
    return outlets + _FLATTENING * (outlets[:, -1:] - outlets)


class CurveReplayer(Replayer):
    """Its settings are (valve, point): the outlets of each curve, at `flows`."""

    def __init__(
        self, problem: Problem, design: Design, patched: PatchedModel, whole_run: bool = False
    ) -> None:
        groups = np.zeros(problem.periods.count, int)
        super().__init__(problem, design, patched, FlowModulated, groups, whole_run)
        self.flows: Floats = flows_of(design)

    @property
    def burnt(self) -> tuple[FireFlow, ...]:
        """Also smaller ones at the quietest hour, which a curve could take for a day's demand."""
        hydrants = self.problem.hydrants
        nodes = self.problem.model.nodes_of(fire.junction for fire in self.fires)
        full = {hydrants.fire(node, hydrants.hours.quietest) for node in nodes.tolist()}
        smaller = (
            FireFlow(fire.junction, share * fire.flow, hydrants.hours.quietest)
            for fire in full
            for share in _SMALLER_FIRES
        )
        return in_order(self.problem.model, (*self.fires, *smaller))

    def _normal_day(self, settings: Floats) -> tuple[Design, Replay]:
        curves: list[Curve] = [
            tuple(zip(flows.tolist(), outlets.tolist(), strict=True))
            for flows, outlets in zip(self.flows, settings, strict=True)
        ]
        design = self.design.with_controls(FlowModulated(((0, c[0][1]),), c) for c in curves)
        return recorded(self.patched, design, self.problem.periods)

    def _iterate(self, design: Design, settings: Floats, replays: list[Replay]) -> Iterate:
        """What is handed out is the schedule, so that gives the AZP, and must hold too."""
        iterate = super()._iterate(design, settings, replays)
        scheduled = self.patched.replay(design, self.problem.day.conditions)
        violations = iterate.violations + verify_schedule(self.problem, scheduled, replays[0])
        return replace(iterate, azp=self.problem.mean_azp(scheduled.run), violations=violations)
