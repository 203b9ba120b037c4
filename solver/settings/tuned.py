"""A placement's or a design's best settings. Each is tuned once, and always to the same end."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from solver.design.controls import CONTROLS, Fixed, Scheduled
from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.hydraulics.newton import Point
from solver.hydraulics.problem_arrays import TANK_ROOM, ProblemArrays
from solver.hydraulics.sampling import Sample, representative_steps
from solver.hydraulics.screening import Screened, Screener
from solver.hydraulics.today import with_service, without_thresholds
from solver.problem.candidates import Placement, link_of, valves_of
from solver.problem.cases.fires import Fires
from solver.problem.problem import Problem
from solver.problem.thresholds import has_crossed
from solver.problem.violation import Kind, Violation
from solver.runtime.errors import SimulationError, UnsettledError
from solver.runtime.progress import Progress
from solver.runtime.threads import in_parallel
from solver.settings.bisection import descend
from solver.settings.missed_fires import missed_fires
from solver.settings.pipe_ends import at_near_end
from solver.settings.trades import traded
from solver.settings.trips import without_trips
from solver.siting.beam import WORTHWHILE
from solver.siting.closures import WORTH_CLOSING
from solver.tuning.curve_tuning import CurveTuner
from solver.tuning.curves import CurveReplayer, flatter
from solver.tuning.first import FirstSettings, first_settings
from solver.tuning.loop import Tuner
from solver.tuning.replayer import Iterate, Replayer
from solver.verify.acceptance import verify_whole_run
from solver.verify.fires import FireTrial
from solver.verify.marks import NOT_CHECKED, marked

_SURVEY_SHARE = 0.35  # of the time limit
_FIRE_ROUNDS = 10
_NEAR = 0.5  # metres: how far settings that one more fire has caught out are likely to fall
_WORTH_THE_FAR_END = 0.005  # metres of AZP. The near end relieves the pipe too.
_TANK_SHARES = (TANK_ROOM, 0.35, 0.05)  # less is tried if a tank sinks over the week


def rank(iterate: Iterate) -> float:
    """Among accepted designs. One more valve, or closure, must gain something."""
    design = iterate.design
    return iterate.azp + WORTHWHILE * len(design.new_pipes) + WORTH_CLOSING * len(design.closures)


def best_unlike(
    designs: list[Iterate], count: int, key: Callable[[Iterate], float] = rank
) -> list[Iterate]:
    """The best few, no two on the same sites."""
    unlike: dict[object, Iterate] = {}
    for each in sorted(designs, key=key):
        unlike.setdefault(each.design.sites, each)
    return list(unlike.values())[:count]


class TunedDesigns:
    def __init__(self, problem: Problem, arrays: ProblemArrays, progress: Progress) -> None:
        self.problem, self.progress = problem, progress
        if problem.holds_fires:
            problem.hydrants.survey(lambda: bool(progress.remaining(_SURVEY_SHARE)))
        self._arrays = arrays = with_service(problem, arrays)
        # A control's threshold is a limit to keep. Crossing it may do no harm, so try that too.
        self.views = [arrays, *filter(None, [without_thresholds(problem, arrays)])]
        self.refusals: list[Violation] = []
        self.designs: dict[tuple[Placement, str], Iterate | None] = {}
        self.two_way: set[int] = set()
        self._screeners = [Screener(view) for view in self.views]
        self._day = Sample.everything(arrays.loading)
        self._lock, self._best = threading.Lock(), problem.azp_today
        self._firsts = cache(self._first_settings)
        self.lowered, self.traded = cache(self._lowered), cache(self._traded)
        # These two can be handed what a copy of the process has found.
        self.tuned_under: dict[tuple[Iterate, str], Iterate | None] = {}
        self.proofs: dict[Iterate, Iterate | None] = {}

    def of(self, placement: Placement, control: str) -> Iterate | None:
        if (placement, control) not in self.designs:
            firsts = self._firsts(placement)
            if CONTROLS[control].follows_flow and (flat := self.of(placement, Fixed.kind)):
                firsts = [self._resuming(flat)]
            tuned = filter(None, (self._tune(first, control) for first in firsts))
            self.designs[placement, control] = min(tuned, key=rank, default=None)
        return self.designs[placement, control]

    def together(self, tasks: list[tuple[Placement, str]]) -> None:
        """Tune several at once, while there is time."""

        def tune(task: tuple[Placement, str]) -> None:
            if self._has_time():
                found = self.of(*task)
                self.announce(found if task[1] == self.problem.options.control else None)

        in_parallel(tune, [task for task in tasks if task not in self.designs])

    def get_ahead(self, leads: list[Placement]) -> None:
        """The first few, and on the normal day the leader under the other controls too."""
        problem, options = self.problem, self.problem.options
        tasks = [(each, options.control) for each in leads[: 3 - options.in_service]]
        if problem.periods.count > 1 and not (options.in_service or options.quick):
            kinds = [kind for kind, control in CONTROLS.items() if not control.follows_flow]
            tasks += [(leader, kind) for leader in leads[:1] for kind in kinds]
        if problem.is_worth_a_copy:
            self.together(list(dict.fromkeys(tasks)))

    def announce(self, found: Iterate | None) -> Iterate | None:
        """Tell the run's listener, if it is the best so far. It must be a possible answer."""
        if found is None:
            return None
        is_proved = self.is_proved(found)
        with self._lock:
            self.progress.keep((not is_proved, rank(found)), found.design)
            if is_proved and rank(found) < self._best:
                self._best, design = rank(found), found.design
                text = design.inp(self.problem.file, self.problem.model)
                text = marked(text, "" if self.problem.options.in_service else NOT_CHECKED)
                self.progress.accept(text, design.new_pipes, found.azp, design.closures)
        return found

    def is_proved(self, found: Iterate) -> bool:
        """It has been through every fire that it must hold in."""
        trial = FireTrial(self.problem.hydrants, found.patched, found.design)
        if not self.problem.holds_fires:
            return True
        return trial.is_complete and not trial.so_far.short()

    def replayed_azp(self, placement: Placement) -> float | None:
        found = self.announce(self.of(placement, self.problem.options.control))
        return found.azp if found else None

    def misbehaving(self, placement: Placement) -> list[int]:
        """The valves through which EPANET sends nothing like the flow that screening expects.

        It can settle on another state than ours, as when a PRV starves a constant-power pump.
        And screening does not see a flow turn round in a fire.
        """
        first, network = next(iter(self._firsts(placement)), None), self._arrays.network
        if first is None:
            return []
        try:
            whole = first.patched.replay(first.design, self.problem.day.conditions).whole
        except SimulationError:
            return []
        links = network.local(self.problem.model.links_of(a.link for a in first.design.actions))
        screened = _screened(self._screeners[0], placement, self._day)
        expected = self._day.shares @ np.abs(screened.point.flow[:, links])
        error = np.abs(whole.mean(whole.flow[:, first.patched.valves]) - expected)
        wrong = links[error > 0.8 * expected + 0.01 * network.area[links]]
        return [
            valve for valve in valves_of(placement) if link_of(valve) in {*wrong, *self.two_way}
        ]

    def is_blocked(self, placement: Placement) -> bool:
        """One of its links has been seen to carry water back in a case of service."""
        return any(link_of(valve) in self.two_way for valve in valves_of(placement))

    def promise(self, placement: Placement) -> float:
        """Screening's estimate of the most that any settings can do."""
        sample = representative_steps(self._arrays.loading, 24)
        estimates = (_screened(each, placement, sample, 25).azp for each in self._screeners)
        return min(float(azp @ sample.shares) for azp in estimates)

    def _first_settings(self, placement: Placement) -> list[FirstSettings]:
        """One for each view in which the valves would be set differently."""
        firsts: list[FirstSettings] = []
        for screener in self._screeners:
            screened, keep = (
                _screened(screener, placement, self._day),
                screener.arrays is self._arrays,
            )
            first = first_settings(self.problem, screener.network, placement, screened, keep)
            if first and not any(first.is_like(other) for other in firsts):
                firsts.append(first)
        return firsts

    def under(self, start: Iterate, control: str) -> Iterate | None:
        if (start, control) not in self.tuned_under:
            self.tuned_under[start, control] = self._under(start, control)
        return self.tuned_under[start, control]

    def proved(self, start: Iterate, everywhere: bool = True) -> Iterate | None:
        if not everywhere:
            return self._proved(start, everywhere)
        if start not in self.proofs:
            self.proofs[start] = self._proved(start)
        return self.proofs[start]

    def _under(self, start: Iterate, control: str) -> Iterate | None:
        """A design's valves, tuned from its own settings under any kind of control."""
        if not start.design.actions:
            return start
        is_flat = start.groups.max() == 0 and not start.design.has_curves
        if CONTROLS[control].follows_flow:
            if not (is_flat or start.design.has_curves):
                start = self.under(start, Fixed.kind) or start
        elif control not in (Fixed.kind, Scheduled.kind) and is_flat and len(start.groups) > 1:
            # One setting all day does not say when a lower one would do.
            start = self.under(start, Scheduled.kind) or start
        return self._tune(self._resuming(start, control), control)

    def eased(self, start: Iterate) -> Iterate | None:
        """A design tuned on from where it is, for a problem that asks a little less."""
        first = replace(self._resuming(start), fires=start.fires, reach=2 * _NEAR)
        return self._tune(first, start.control)

    def _resuming(self, start: Iterate, control: str = "") -> FirstSettings:
        """Its fires go with it only to the same kind of control, as others need other hours."""
        problem, starts = self.problem, self.problem.periods.starts
        replay = start.patched.replay(start.design, problem.day.conditions)
        return FirstSettings(
            start.design,
            start.patched,
            needed=np.array([action.control.at(starts) for action in start.design.actions]),
            importance=replay.whole.flow[:, start.patched.valves].mean(axis=0).clip(0) + 1e-6,
            keep_thresholds=not has_crossed(problem.model, problem.today, replay.run),
            fires=start.fires if control == start.control else (),
        )

    def at_better_ends(self, start: Iterate) -> Iterate:
        """A valve at its pipe's far end is stiffer, which may not suit a zone's other feeds."""
        for pipe in start.design.new_pipes:
            if self._has_time() and (first := at_near_end(self.problem, start, pipe)):
                moved = self._tune(first, start.control)
                if moved and moved.azp < start.azp + _WORTH_THE_FAR_END:
                    start = moved
        return start

    def _proved(self, start: Iterate, everywhere: bool = True) -> Iterate | None:
        """Try fires, hold the design to those that fall short, and so on until none does.

        When time is up it is left as it is, and its verdict says what that is worth.
        """
        problem, found = self.problem, start
        for _ in range(_FIRE_ROUNDS if problem.holds_fires else 0):
            replayer = _resumed(problem, found.design, found, found.patched)
            try:
                if not (untripped := without_trips(problem, found, replayer, self._has_time)):
                    return None
                found = untripped
                missed = missed_fires(problem, found, self._has_time if everywhere else None)
            except SimulationError as error:
                if isinstance(error, UnsettledError):
                    calmer = replayer.at(flatter(found.settings))
                    if calmer and not calmer.violations:
                        found = calmer
                        continue
                self.refusals.append(Violation(Kind.UNSOLVED, Fires.name, cause=str(error)))
                return None
            if not missed or self.progress.expired():
                return found
            first = replace(self._resuming(found), fires=(*found.fires, *missed), reach=_NEAR)
            if not (retuned := self._tune(first, found.control)):
                return None
            found = retuned
        return None if problem.holds_fires else found

    def _lowered(self, start: Iterate, control: str) -> Iterate:
        """As far as replays alone can take it, under a control for which its own may stand in."""
        kind, groups, settings = CONTROLS[control], start.groups, start.settings
        if kind.follows_flow or not start.design.actions:
            return start
        if start.control != control:
            groups = (self.under(start, control) or start).groups
            periods = np.unique(groups, return_index=True)[1]
            settings = start.settings[:, start.groups][:, periods]
        replayer = Replayer(self.problem, start.design, start.patched, kind, groups, whole_run=True)
        replayer.fires = start.fires if start.control == control else ()
        same = replayer.at(settings)
        if not same or same.violations:
            return start
        return min(
            start, self._without_open_valves(descend(replayer, same, self._has_time)), key=rank
        )

    def _traded(self, start: Iterate, control: str) -> Iterate:
        """Likewise, with one setting raised where that lets another fall by more."""
        if (
            CONTROLS[control].follows_flow
            or self.problem.options.in_service
            or not start.design.actions
        ):
            return start
        best = traded(self.problem, start, CONTROLS[control], self._has_time)
        return start if best is start else self.lowered(best, control)

    def _has_time(self) -> bool:
        return not self.progress.expired(0.9)

    def _tune(self, first: FirstSettings, control: str) -> Iterate | None:
        problem, kind = self.problem, CONTROLS[control]
        if not first.design.actions:
            return self._as_it_is(first)
        for share in _TANK_SHARES:
            tuner: Tuner | CurveTuner = (
                CurveTuner(problem, first, share)
                if kind.follows_flow
                else Tuner(problem, first, kind, share)
            )
            accepted = tuner.tune(self.progress)
            self.two_way.update(self._arrays.network.local(problem.model.links_of(tuner.blocking)))
            violations = tuner.tried[0].violations if tuner.tried and not accepted else []
            gaining = [each for each in accepted if each.azp < problem.azp_today - WORTHWHILE]
            for each in gaining[:2]:
                if not (violations := verify_whole_run(problem, first.patched, each.design)):
                    return self._without_open_valves(each)
            self.refusals += violations[:1]
            sinking = violations and violations[0].kind == Kind.TANK_RUNNING_DOWN
            if not sinking or self.progress.expired():
                break
        return None

    def _as_it_is(self, first: FirstSettings) -> Iterate | None:
        """Closures alone have no settings."""
        groups = np.zeros(self.problem.periods.count, int)
        replayer = Replayer(
            self.problem, first.design, first.patched, Fixed, groups, whole_run=True
        )
        replayer.fires = first.fires
        if not (found := replayer.at(np.zeros((0, 1)))):
            return None
        self.refusals += found.violations[:1]
        gains = found.azp < self.problem.azp_today - WORTHWHILE
        return found if gains and not found.violations else None

    def _without_open_valves(self, found: Iterate) -> Iterate:
        """A new valve that ends up wide open all day is not worth buying."""
        pairs = zip(found.design.actions, found.acting, strict=True)
        idle = [action.link for action, acts in pairs if action.is_new and not acts]
        return min(found, self.with_fewer_valves(found, found.design.without(*idle)), key=rank)

    def with_fewer_valves(self, found: Iterate, design: Design) -> Iterate:
        """That design under the settings that its valves have in `found`, if it holds so."""
        if not design or design == found.design:
            return found
        kept = [k for k, action in enumerate(found.design.actions) if action in design.actions]
        patched = PatchedModel(self.problem.file, self.problem.model, design)
        fewer = _resumed(self.problem, design, found, patched).at(found.settings[kept])
        return fewer if fewer and not fewer.violations else found


def _resumed(problem: Problem, design: Design, like: Iterate, patched: PatchedModel) -> Replayer:
    replayer = Replayer(
        problem, design, patched, CONTROLS[like.control], like.groups, whole_run=True
    )
    if design.has_curves:
        replayer = CurveReplayer(problem, design, patched, whole_run=True)
    replayer.fires = like.fires
    return replayer


def _screened(
    screener: Screener, placement: Placement, sample: Sample, iterations: int = 15
) -> Screened:
    start = Point.simulated(screener.arrays.loading, sample.steps)
    return screener.settle(
        start, np.tile(np.array(placement, int), (len(sample.steps), 1)), iterations
    )
