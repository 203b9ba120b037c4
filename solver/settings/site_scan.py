"""Sites from replays alone: a fixed valve on each pipe in turn, as low as EPANET allows.

This is the search for where our own hydraulics cannot be trusted to know what EPANET will do.
"""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats, Ints
from solver.design.actions import NewPrv, Retune
from solver.design.control import Control
from solver.design.controls import CONTROLS, Fixed
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.simulation import Simulation
from solver.problem.candidates import inlet_nodes, is_backward, link_of, outlet_nodes
from solver.problem.feeds import prvs_of
from solver.problem.problem import Problem
from solver.runtime.progress import Progress
from solver.settings.bisection import descend, scan
from solver.siting.beam import WORTHWHILE
from solver.tuning.first import NEAR_SUCTION
from solver.tuning.replayer import Iterate, Replayer

_KEPT = 3
_WORK = 4e7  # steps times links, over all the replays for one more valve
_OVERHEAD = 8_000  # what a replay costs however small its model, in the same measure
_TIME_SHARE = 0.9
_STILL = 1e-7  # m³/s


class SiteScan:
    """Its valves keep one setting all day, which any kind of control can do."""

    def __init__(self, problem: Problem, control: type[Control], progress: Progress) -> None:
        self.problem, self.progress = problem, progress
        self.control = Fixed if control.follows_flow else control
        self._cost = _OVERHEAD + sum(case.today.flow.size for case in problem.cases)
        self._groups = np.zeros(problem.periods.count, int)

    def pinned(self) -> Iterate | None:
        """The retuned PRVs, and then each forced valve that gains something."""
        best = self._retuned()
        for link in self.problem.candidates.forced:
            best = next(iter(self.one_more(best, np.array([link]))), best)
        return best

    def _retuned(self) -> Iterate | None:
        """Down from the most that each gives today."""
        problem, model = self.problem, self.problem.model
        links = list(problem.candidates.retuned)
        if not links:
            return None
        design = Design(tuple(Retune(model.link_ids[link], self.control(())) for link in links))
        replayer, outlets = self._replayer(design, None), model.ends[links, 1]
        highest = (problem.today.head[:, outlets] - model.elevation[outlets]).max(axis=0)
        start = replayer.at(highest.clip(0)[:, None])
        if not start or start.violations:
            return None
        return descend(replayer, start, lambda: not self.progress.expired(_TIME_SHARE))

    def one_more(self, base: Iterate | None, links: Ints | None = None) -> list[Iterate]:
        """The best few designs that add a valve to `base`, on one of `links` if they are given."""
        problem, found, work = self.problem, list[Iterate](), 0.0
        run = (
            base.patched.replay(base.design, problem.day.conditions).run if base else problem.today
        )
        ceiling = (base.azp if base else problem.azp_today) - WORTHWHILE
        for valve in self._sites(base, run, links).tolist():
            if work > _WORK or self.progress.expired(_TIME_SHARE):
                break
            to_beat = found[-1].azp if len(found) == _KEPT else ceiling
            best, replays = self._at_site(base, run, valve, to_beat)
            work += replays * self._cost
            found = sorted(filter(None, [*found, best]), key=lambda each: round(each.azp, 3))[
                :_KEPT
            ]
        return found

    def _sites(self, base: Iterate | None, run: Simulation, links: Ints | None) -> Ints:
        """Valves that face the flow at some step. The busiest is first, and its twins are last."""
        model, valves = self.problem.model, self.problem.candidates.valves
        taken = model.links_of(base.design.links if base else ())
        valves = valves[model.is_pipe[link_of(valves)] & ~np.isin(link_of(valves), taken)]
        if self.problem.options.single_feed:
            design = base.design if base else Design((), self.problem.options.close)
            sole = self.problem.feeds.sole_feeds(
                model.links_of(design.closures), prvs_of(design, model)
            )[0]
            valves = valves[sole[link_of(valves), is_backward(valves)]]
        if links is not None:
            valves = valves[np.isin(link_of(valves), links)]
        flow = run.flow[:, link_of(valves)] * np.where(is_backward(valves), -1, 1)
        facing = flow[run.live].max(axis=0) > -_STILL
        valves, passed = valves[facing], np.maximum(run.mean(flow.clip(0))[facing], _STILL)
        size = np.round(20 * np.log(passed))  # pipes in series pass about the same
        order = np.argsort(-size, kind="stable")
        twins_ahead = np.arange(len(order)) - np.searchsorted(-size[order], -size[order])
        return valves[order[np.argsort(twins_ahead // 2, kind="stable")]]

    def _at_site(
        self, base: Iterate | None, run: Simulation, valve: int, to_beat: float
    ) -> tuple[Iterate | None, int]:
        """Also gives the number of replays that it took."""
        model, best, replays = self.problem.model, None, 0
        name, actions = model.link_ids[link_of(valve)], base.design.actions if base else ()
        others: Floats = base.settings if base else np.zeros((0, 1))
        inlet = run.head[:, inlet_nodes(model.ends, valve)].max()
        action = NewPrv(name, self.control(()), forward=not is_backward(valve))
        ground = action.elevation(model)
        falls = replace(action, upstream=False).elevation(model) < ground
        for upstream in (True, False):
            action = replace(action, upstream=upstream)
            replayer = self._replayer(Design((*actions, action)), base)
            top = max(float(inlet - action.elevation(model)), 0.0) + 1
            best = scan(replayer, others, top, best.azp + 0.01 if best else to_beat) or best
            replays += replayer.replays
            lowest = min((each.settings[-1, 0] for each in replayer.accepted()), default=np.inf)
            outlet = run.head[run.live, outlet_nodes(model.ends, valve)].min() - ground
            # The lower end is for a valve that suction would hold back at the upper one.
            if not (falls and min(lowest, outlet) < NEAR_SUCTION):
                break
        return best, replays

    def _replayer(self, design: Design, base: Iterate | None) -> Replayer:
        problem = self.problem
        control = CONTROLS[base.control] if base else self.control
        design = replace(design, closures=base.design.closures if base else problem.options.close)
        patched = PatchedModel(problem.file, problem.model, design)
        groups = base.groups if base else self._groups
        return Replayer(problem, design, patched, control, groups, whole_run=True)
