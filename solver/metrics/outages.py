"""The outages that a design makes worse, each with a remedy that a replay proves."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from pydantic import Field

from solver.design.design import Design
from solver.hydraulics.outage_screening import OutageScreen
from solver.problem.segments import Segment, branches, segments
from solver.runtime.budget import SCREENINGS_A_REPLAY, affordable_outages
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.progress import CUT_SHORT
from solver.runtime.threads import THREADS, in_parallel
from solver.schema import Schema
from solver.verify.outage_replays import Losses, OutageReplays
from solver.verify.replayed import ReplayedDesign

UNSOLVED = "EPANET cannot solve it"
TOO_MANY = "the model is too large for every outage to be replayed"


class Outage(Schema):
    """Each pair is today's count, and the design's."""

    links: list[str]  # what is shut: the pipes, and then the isolation valves around them
    valves: list[str] = Field(default=[])  # those valves
    customers_short: list[int]  # below their minimum
    customers_dry: list[int]  # those of them with no water
    remedy: list[str]  # ids in design.inp. With these undone, it is no worse than today.

    @property
    def pipes(self) -> list[str]:
        return self.links[: len(self.links) - len(self.valves)]

    @property
    def more_short(self) -> int:
        return self.customers_short[1] - self.customers_short[0]

    @property
    def more_dry(self) -> int:
        return self.customers_dry[1] - self.customers_dry[0]

    @property
    def harm(self) -> tuple[int, int]:
        """A customer who is short today, and would be dry, is harmed too."""
        return max(self.more_short, self.more_dry), self.more_dry


class OutageNotRun(Schema):
    links: list[str]
    why: str


class OutageCheck(Schema):
    time_s: int
    segments: int
    has_isolation_valves: bool
    screened: int  # so many needed no replay
    not_run: list[OutageNotRun]
    valves_shut: list[Outage]  # each new PRV that fails shut, against today with no failure


def outages(
    best: ReplayedDesign, in_time: Callable[[], bool], screens: bool = True
) -> tuple[list[Outage], OutageCheck]:
    """Those that are worse than today, the worst first."""
    problem, model = best.problem, best.problem.model
    every = segments(model, problem.today)
    found: dict[Segment, Outage | str | None] = {}
    valves_shut, in_doubt = list[Outage](), every
    with suppress(OutOfTime), only_while(in_time):
        with (
            OutageReplays(problem, Design()) as today,
            OutageReplays(problem, best.design) as after,
        ):
            was, now = today.losses([]), after.losses([])
            if screens and was and now and not now.is_worse_than(was):
                in_doubt = _in_doubt(best, after, every)
            valves_shut = _valves_shut(best, after, was) if was else []
        flow = np.abs(best.day.run.flow[best.day.run.step_at(problem.today.busiest_time)])
        in_doubt = sorted(in_doubt, key=lambda each: -flow[list(each.pipes)].max())
        in_parallel(partial(_replay, best, found), [in_doubt[k::THREADS] for k in range(THREADS)])
    outcomes = [(each, found.get(each, CUT_SHORT)) for each in in_doubt]
    worse = [each for _, each in outcomes if isinstance(each, Outage)]
    check = OutageCheck(
        time_s=problem.today.busiest_time,
        segments=len(every),
        has_isolation_valves=any(each.valves for each in every),
        screened=len(every) - len(in_doubt),
        not_run=[
            OutageNotRun(links=[model.link_ids[k] for k in segment.links], why=why)
            for segment, why in outcomes
            if isinstance(why, str)
        ],
        valves_shut=valves_shut,
    )
    return sorted(worse, key=lambda each: each.harm, reverse=True), check


def _in_doubt(best: ReplayedDesign, after: OutageReplays, every: list[Segment]) -> list[Segment]:
    """Screening is for single pipes, and for a model in which no fall in pressure trips a link."""
    problem, patched, run = best.problem, after.patched, best.day.whole
    step = int(run.step_at(problem.today.busiest_time))
    if len(problem.model.switched_in_a_fire) or best.design.has_curves or not run.converged[step]:
        return every
    is_safe = branches(problem.model, problem.today)
    pipes = np.array([each.pipes[0] for each in every if not each.links[1:]], int)
    most = SCREENINGS_A_REPLAY * affordable_outages(len(is_safe))
    pipes = pipes[~is_safe[pipes]][:most]
    screen = OutageScreen(patched.model, run, step, after.spare(run.head[step]))
    is_safe[pipes] = screen.has_room(patched.original_links[pipes])
    return [each for each in every if each.links[1:] or not is_safe[each.pipes[0]]]


def _replay(
    best: ReplayedDesign, found: dict[Segment, Outage | str | None], some: list[Segment]
) -> None:
    """Each gets an outage that is worse, why it was not run, or None if it is no worse."""
    problem, names = best.problem, best.problem.model.link_ids
    most = affordable_outages(len(names)) // THREADS
    with OutageReplays(problem, Design()) as today, OutageReplays(problem, best.design) as after:
        for segment in some:
            if today.count + after.count > most:
                found[segment] = TOO_MANY
                continue
            shut = [names[link] for link in segment.links]
            now = after.losses(shut)
            was = today.losses(shut) if now and now.short else now
            if not (was and now):
                found[segment] = UNSOLVED
            elif now.is_worse_than(was):
                # No valve of the segment itself may be opened, or the burst would run again.
                sites = [each for each in _sites(best) if each not in shut]
                outage = _outage(after, shut, sites, was, now)
                found[segment] = outage.model_copy(update={"valves": shut[len(segment.pipes) :]})
            else:
                found[segment] = None


def _valves_shut(best: ReplayedDesign, after: OutageReplays, today: Losses) -> list[Outage]:
    found = []
    for action, valve in zip(best.design.actions, best.patched.valve_ids, strict=True):
        if action.is_new and (now := after.losses([valve])):
            sites = [valve, *(each for each in _sites(best) if each != valve)]
            to_try = sites if now.is_worse_than(today) else []
            found.append(_outage(after, [valve], to_try, today, now))
    return found


def _sites(best: ReplayedDesign) -> list[str]:
    """A boundary valve is the quickest to open, so those are first."""
    return [*best.design.closures, *best.patched.valve_ids]


def _outage(
    after: OutageReplays, shut: list[str], sites: list[str], was: Losses, now: Losses
) -> Outage:
    def mends(opened: Sequence[str]) -> bool:
        left = after.losses(shut, opened)
        return left is not None and not left.is_worse_than(was)

    remedy = next(([site] for site in sites if mends([site])), [])
    if not remedy and sites[1:] and mends(sites):
        remedy = sites
        for site in reversed(sites):
            fewer = [each for each in remedy if each != site]
            if fewer[1:] and mends(fewer):
                remedy = fewer
    return Outage(
        links=shut,
        customers_short=[was.short, now.short],
        customers_dry=[was.dry, now.dry],
        remedy=remedy,
    )
