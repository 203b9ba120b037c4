"""From placements to designs that EPANET accepts."""

import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from solver.arrays import Floats
from solver.design.design import Design, Site
from solver.design.patch import Draft
from solver.epanet.simulation import WEEK, Conditions, Simulation, simulate
from solver.errors import SimulationError
from solver.hydraulics.newton import Point
from solver.hydraulics.sampling import Sample, representative_steps
from solver.hydraulics.screening import Outcome, Placement, Screener
from solver.problem.network import Network
from solver.problem.study import Study
from solver.progress import Progress
from solver.search.beam import WORTHWHILE
from solver.settings.control import CONTROLS, setting_groups, shared
from solver.settings.tuning import Replayed, Tuner

KEPT = 3  # the best design and its runners-up
_TANK_SHARES = (0.9, 0.35, 0.05)  # of the allowance; less is tried if a tank sinks over the week
_LARGE = 100_000  # steps times links
_RUNS_DOWN = "keeps running down"
_OWN_OPTIONS = Conditions(horizon=WEEK, own_options=True)


class Finisher:
    """The same placement always gives the same design, so each is finished once."""

    def __init__(self, study: Study, network: Network, progress: Progress) -> None:
        self.study, self.network, self.progress = study, network, progress
        self.today = float(study.today.mean(study.azp(study.today)))
        self.refusals: list[str] = []
        self._screener, self._day = Screener(network), Sample.everything(network)
        self._designs: dict[tuple[Placement, str], Replayed | None] = {}
        self._lock = threading.Lock()
        self._best = self.today
        self._first_settings = cache(self._settings_from_screening)
        # Today's week is needed only at the end of the first design, and the other core is idle.
        self._week = ThreadPoolExecutor(1).submit(lambda: study.whole_run)

    def best_of(self, leads: list[Placement], kept: int = KEPT) -> list[Replayed]:
        """Finish leads in turn, until there are enough and the rest promise no more."""
        control, found = self.study.options.control, list[Replayed]()
        self._finish_together([(placement, control) for placement in leads[:kept]])
        spare_tries = 2 if self.study.today.flow.size < _LARGE else 1
        for rank, placement in enumerate(leads):
            if found and (placement, control) not in self._designs and self.progress.expired(0.9):
                continue
            if rank >= kept and found and not self.progress.cut_short:
                enough = spare_tries and len(found) >= kept
                if not spare_tries or (enough and self._promise(placement) > found[0].azp - 0.01):
                    continue
                spare_tries -= 1
            if design := self.design(placement, control):
                found = sorted([*found, design], key=lambda each: each.merit)
        unlike: dict[tuple[str, ...], Replayed] = {}
        for each in found:
            unlike.setdefault(each.design.new_pipes(self.study.model), each)
        return list(unlike.values())[:kept]

    def by_control(self, best: Replayed) -> dict[str, Replayed]:
        """The same valves under each kind of control. A simpler kind may stand in for a richer."""
        placement = next(key[0] for key, design in self._designs.items() if design is best)
        if self.study.periods.count > 1:
            self._finish_together([(placement, control) for control in CONTROLS])
        kinds: dict[str, Replayed] = {}
        for control in CONTROLS:
            if control == self.study.options.control:
                design: Replayed | None = best
            elif self.study.periods.count == 1:
                design = best
            elif (placement, control) not in self._designs:
                continue
            else:
                design = self.design(placement, control)
            if choices := [*kinds.values(), *([design] if design else [])]:
                kinds[control] = min(choices[::-1], key=lambda each: each.azp)
        return kinds

    def _finish_together(self, tasks: list[tuple[Placement, str]]) -> None:
        """On both cores, since EPANET does most of the work and needs no interpreter."""

        def finish(task: tuple[Placement, str]) -> None:
            if task not in self._designs and not self.progress.expired(0.9):
                self.design(*task)

        with ThreadPoolExecutor(2) as pool:
            list(pool.map(finish, tasks))

    def design(self, placement: Placement, control: str) -> Replayed | None:
        if (placement, control) not in self._designs:
            design = self._designs[placement, control] = self._finish(placement, control)
            with self._lock:
                if design and control == self.study.options.control and design.azp < self._best:
                    self._best = design.azp
                    self.progress.accept(design.design, self.study.model, design.azp)
        return self._designs[placement, control]

    def misbehaving(self, placement: Placement) -> list[int]:
        """The valves through which EPANET sends nothing like the flow that screening expects.

        It can settle on another state than ours, as when a PRV starves a constant-power pump.
        """
        sites, needed, _ = self._first_settings(placement)
        if not sites:
            return []
        draft, links = Draft(self.study.file, self.study.model, sites), [s.link for s in sites]
        try:
            replay = draft.replay(needed, Conditions())
        except SimulationError:
            return []
        local = self.network.local(links)
        expected = self._day.shares @ np.abs(self._screened(placement).point.flow[:, local])
        error = np.abs(replay.mean(replay.flow[:, draft.valves]) - expected)
        wrong = local[error > 0.8 * expected + 0.01 * self.network.area[local]]
        return [valve for valve in placement if valve // 2 in wrong]

    def _promise(self, placement: Placement) -> float:
        sample = representative_steps(self.network, 24)
        start = Point.simulated(self.network, sample.steps)
        outcome = self._screener.settle(start, np.tile(placement, (len(sample.steps), 1)))
        return float(outcome.azp @ sample.shares)

    def _screened(self, placement: Placement) -> Outcome:
        start = Point.simulated(self.network, self._day.steps)
        return self._screener.settle(start, np.tile(placement, (len(self._day.steps), 1)), 15)

    def _finish(self, placement: Placement, control: str) -> Replayed | None:
        sites, needed, importance = self._first_settings(placement)
        if not sites:
            return None
        draft = Draft(self.study.file, self.study.model, sites)
        groups = setting_groups(control, needed, importance)
        for share in _TANK_SHARES:
            tuner = Tuner(self.study, draft, groups, share)
            accepted = tuner.tune(shared(needed, groups), self.progress)
            helpful = [each for each in accepted if each.azp < self.today - WORTHWHILE]
            faults = [fault for each in tuner.tried[:1] if not accepted for fault in each.faults]
            for each in helpful[:2]:
                if not (faults := self._faults_in_service(draft, each.design)):
                    return each
            self.refusals += faults[:1]
            if not (faults and faults[0].endswith(_RUNS_DOWN)) or self.progress.expired():
                break
        return None

    def _settings_from_screening(
        self, placement: Placement
    ) -> tuple[tuple[Site, ...], Floats, Floats]:
        """Screening's answer as sites and (valve, period) settings, without idle valves."""
        network, model, periods = self.network, self.study.model, self.study.periods
        outcome, (links, backward) = self._screened(placement), np.divmod(placement, 2)
        period = periods.at(self.study.today.time[self._day.steps])
        sites, settings, importance = [], [], []
        for link, back, loss in zip(links, backward, outcome.loss.T, strict=True):
            site = Site(int(network.links[link]), not back)
            flow = np.abs(outcome.point.flow[:, link])
            flowing = flow > 1e-4 * network.area[link]
            if site.is_new(model) and np.abs(loss).max() < 0.01:
                continue
            source, sink = outcome.point.head[:, network.ends[link, [back, 1 - back]]].T
            downstream = replace(site, upstream=False)
            ahead, behind = (
                source - loss - site.elevation(model),
                sink - downstream.elevation(model),
            )
            # The upstream end also relieves the pipe itself, but may leave the outlet in suction.
            steps = flowing if flowing.any() else slice(None)
            if not site.is_new(model) or ahead[steps].min() < min(5.0, behind[steps].min()):
                site, ahead = downstream, behind
            wanted = np.where(flowing, ahead + 0.5 * (loss < 0.002), ahead - 2).clip(0)
            wanted = np.where(flowing, wanted, np.minimum(wanted, wanted[steps].min()))
            if not flowing.any() and (loss > 0).all():  # a dead end keeps the pressure it is given
                wanted = ahead.clip(0)
            settings.append(_by_period(wanted, flowing, period, periods.count))
            sites.append(site)
            importance.append(flow.mean() + 1e-6)
        return tuple(sites), np.array(settings), np.array(importance)

    @cached_property
    def _today_in_service(self) -> Simulation | None:
        try:
            return simulate(self.study.file.engine_bytes, self.study.model, self._service)
        except SimulationError:
            return None

    @cached_property
    def _service(self) -> Conditions:
        return _OWN_OPTIONS if self._week.result() else Conditions(own_options=True)

    def _faults_in_service(self, draft: Draft, design: Design) -> list[str]:
        """Run the whole duration under the file's own options, as its owner will."""
        whole = self._week.result()
        try:
            replay = draft.replay(design.settings, self._service)
        except SimulationError as error:
            fault = f"EPANET fails under the file's own options: {error}"
            return [fault] if self._today_in_service else []
        halted = replay.time[-1] < min(self.study.model.duration, self._service.horizon)
        today = self._today_in_service if halted or not replay.converged.all() else None
        if today and (replay.time[-1] < today.time[-1] or today.converged.all()):
            return ["EPANET does not converge under the file's own options"]
        if whole is None or halted:
            return []
        sinking = whole.running_down(replay.of(draft.original_nodes, draft.original_links))
        return [f"tank {name} {_RUNS_DOWN}" for name in sinking]


def _by_period(wanted: Floats, flowing: Iterable[bool], period: np.ndarray, count: int) -> Floats:
    """The highest setting that a flowing step needs; where none flows, one that stays shut."""
    highest, lowest = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(highest, period, np.where(np.asarray(flowing), wanted, -np.inf))
    np.minimum.at(lowest, period, wanted)
    settings = np.where(np.isfinite(highest), highest, lowest)
    known = np.maximum.accumulate(np.where(np.isfinite(settings), np.arange(count), 0))
    return settings[known]  # a period in which no step begins is part of the one before
