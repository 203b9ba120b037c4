"""One design, replayed in everything that it is held to."""

from dataclasses import dataclass, replace

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.design.design import Design
from solver.design.recording import recorded
from solver.design.replay import SHUT_VELOCITY, PatchedModel, Replay
from solver.epanet.conditions import FireFlow
from solver.epanet.simulation import DRY_HEAD
from solver.epanet.toolkit import LinkStatus
from solver.problem.cases.fires import Fires
from solver.problem.checks import verify
from solver.problem.load_case import LoadCase
from solver.problem.problem import Problem
from solver.problem.violation import Kind, Violation
from solver.runtime.errors import SimulationError
from solver.verify.acceptance import verify_schedule, verify_whole_run
from solver.verify.trust import with_cut_off_dry

# The metres of AZP that each part of a design must gain. A PRV that stays shut loses to a closure.
WORTH_A_VALVE, WORTH_A_CLOSURE = 0.003, 0.002
AS_GOOD = 0.1  # metres of AZP: in service, the cheaper of two designs so near is taken
ON_THE_LIMIT = 0.006  # metres below a minimum that are only rounding
_SOME_DROP = 0.01  # metres
_SMALLER_FIRES = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)  # shares of a rating
_MOST_UNBALANCED = 4  # steps more than today. They are slow, and any one refuses the design.

Replays = list[tuple[LoadCase, Replay]]  # the normal day is first, and any fires are last


@dataclass(frozen=True)
class Held:
    """What a design is held to, besides its problem's load cases. Each repair adds to it."""

    fires: tuple[FireFlow, ...] = ()
    untripped: frozenset[tuple[FireFlow, int]] = frozenset()  # a link that stays open in that fire
    whole_run: bool = False  # under the file's own options, for all of its days
    tank_share: float = 0.98  # of what a tank may lose in a day
    steepest: float = 4000.0  # metres for each m³/s: more, and a meter's error swings the outlet
    keep_thresholds: bool = True  # no junction crosses the threshold of a control or a rule
    stagger: float = 0.0  # metres by which each valve is raised above the one before
    fixed: frozenset[str] = frozenset()  # links whose valve has one setting all day
    keeps_sites: bool = False  # its valves are built already
    repairs: int = 0


@dataclass(frozen=True, eq=False)
class Trial:
    """A design, and what its replays say. A group is the periods that share a setting."""

    design: Design
    patched: PatchedModel
    held: Held
    in_service: bool
    groups: Ints  # each period's
    azp: float
    azp_by_group: Floats  # what each adds to the AZP
    lack: Floats  # the worst shortfall of pressure in each group
    overdraw: float  # the most that a tank loses past its allowance, in allowances
    violations: list[Violation]
    acting: Mask  # by valve: it is not wide open throughout
    passing: Mask  # by valve: it passes water in some case
    reducing: Mask  # by valve: it holds back pressure in some case, as no check valve would
    fading: float = 0.0  # metres of its saving that quiet days take back, over a year

    @property
    def shortfall(self) -> float:
        return float(self.lack.max())

    @property
    def has_collapsed(self) -> bool:
        """Some junction has lost its supply, so the pressures and the AZP mean nothing."""
        return self.shortfall >= -DRY_HEAD

    @property
    def merit(self) -> float:
        """Its AZP, with a penalty for pressure that is taken from inside the checks' tolerance."""
        return max(self.azp, 0) + 3 * max(self.shortfall - ON_THE_LIMIT, 0)

    @property
    def rank(self) -> float:
        """Its AZP, with what its valves and closures must gain to be worth building."""
        valves, closures = len(self.design.new_pipes), len(self.design.closures)
        return self.azp + self.fading + WORTH_A_VALVE * valves + WORTH_A_CLOSURE * closures


def replay_trial(
    problem: Problem, patched: PatchedModel, design: Design, held: Held, groups: Ints
) -> tuple[Trial, Replays]:
    """Replay the design in every load case that it is held to. Raises SimulationError."""
    violations = []
    if design.has_curves:
        # What is handed out is the schedule that the curves give, so that must hold too.
        design, day = recorded(patched, design, problem.periods)
        handed_out = patched.replay(design, problem.day.conditions)
        violations += verify_schedule(problem, handed_out, day)
    else:
        handed_out = day = _replay(problem, patched, design, problem.day)
    cases = problem.cases[1:]
    if held.fires:
        cases.append(Fires(problem.hydrants, _with_smaller_fires(problem, design, held.fires)))
    replays: Replays = [(problem.day, day)]
    replays += [(case, _replay(problem, patched, design, case)) for case in cases]

    lack = np.zeros(groups.max() + 1)
    for case, replay in replays:
        violations += verify(case, replay)
        periods = problem.periods.at(replay.run.time[case.steps(replay.run)])
        np.maximum.at(lack, groups[periods], case.lack(replay.run).max(axis=1))
    for trip in _trips(held, *replays[-1]):
        violations.append(trip)
        lack[groups[problem.periods.at(np.array(trip.time))]] = -DRY_HEAD
    if held.whole_run and not violations:
        violations = verify_whole_run(problem, patched, design)

    run, valves = handed_out.run, [replay.valves for _, replay in replays]
    by_step = problem.azp(run) * run.seconds / run.seconds.sum()
    trial = Trial(
        design,
        patched,
        held,
        problem.options.in_service,
        groups,
        azp=float(by_step.sum()),
        azp_by_group=np.bincount(groups[problem.periods.at(run.time)], by_step, len(lack)) * 1.0,
        lack=lack,
        overdraw=max(_overdraw(case, replay) for case, replay in replays),
        violations=violations,
        acting=np.any(np.vstack([each.active | each.shut for each in valves]), axis=0),
        reducing=np.any(np.vstack([each.drop > _SOME_DROP for each in valves]), axis=0),
        passing=np.any(np.vstack([each.velocity > SHUT_VELOCITY for each in valves]), axis=0),
    )
    return trial, replays


def with_fading(problem: Problem, trial: Trial) -> Trial:
    """Pressure that is lost to friction comes back when demand falls. A valve's does not."""
    quiet, options = problem.quiet_day, problem.options
    if not (options.in_service and options.quiet_days and quiet.runs_today):
        return trial
    try:
        run = trial.patched.replay(trial.design, quiet.conditions).run
    except SimulationError:
        return trial
    if any(map(problem.day.traps_an_inflow, (quiet.today, run))):
        return trial
    was, now = (
        problem.mean_azp(problem.day.with_dry_at_no_pressure(r)) for r in (quiet.today, run)
    )
    lost = (problem.azp_today - trial.azp) - (was - now)
    return replace(trial, fading=options.quiet_days * max(lost, 0.0))


def _replay(problem: Problem, patched: PatchedModel, design: Design, case: LoadCase) -> Replay:
    """Replay one case as the verdict will see it, in which a zone that is shut in is dry."""
    conditions = case.conditions
    if not conditions.fires:
        most = int((~case.today.converged).sum()) + _MOST_UNBALANCED
        conditions = replace(conditions, most_unbalanced=most)
    replay = patched.replay(design, conditions)
    if case not in problem.service_cases:
        return replay
    return replace(replay, run=with_cut_off_dry(case, patched, replay))


def _overdraw(case: LoadCase, replay: Replay) -> float:
    if case.is_about_pressure_alone:
        return 0.0
    shares = case.tank_losses(replay.run) / case.tank_allowance().clip(1e-9)
    return float(shares.max(initial=1.0)) - 1


def _with_smaller_fires(
    problem: Problem, design: Design, fires: tuple[FireFlow, ...]
) -> list[FireFlow]:
    """A curve could take a small fire at the quietest hour for the demand of an ordinary day."""
    if not design.has_curves:
        return list(fires)
    quietest, index = problem.hydrants.hours.quietest, problem.model.node_index
    whole = {problem.hydrants.fire(index[fire.junction], quietest) for fire in fires}
    smaller = [replace(fire, flow=share * fire.flow) for fire in whole for share in _SMALLER_FIRES]
    return [*fires, *smaller]


def _trips(held: Held, case: LoadCase, replay: Replay) -> list[Violation]:
    """A link that a fire shuts counts as a loss of supply, whatever the pressures then show."""
    if not isinstance(case, Fires):
        return []
    return [
        Violation(Kind.NO_SUPPLY, case.name, fire.junction, int(replay.run.time[step]))
        for fire, link in sorted(held.untripped)
        if replay.run.status[step := case.fires.index(fire), link] == LinkStatus.CLOSED
    ]
