"""The zones of a scheme, in the order to build them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.economics.case import Accounts, Step
from solver.economics.costs import CostItem
from solver.economics.effects import NO_EFFECT
from solver.economics.steps import RETUNING, Stage, on_top_of, retuned_only
from solver.metrics.duty import Valve
from solver.metrics.parts import OutOfTimeError, Part, Parts
from solver.problem.problem import Problem
from solver.runtime.errors import SimulationError, listing
from solver.runtime.progress import CUT_SHORT
from solver.schema import Schema
from solver.verify.own_scheme import normal_day_violations
from solver.verify.replayed import ReplayedDesign
from solver.verify.verdict import Standing, Verdict, standing

_CLEARLY_LOWER = 1.0  # metres; or half of the most that a part takes off, if that is less
_HARDLY = 0.05  # metres


class Zone(Schema):
    id: str
    valves: list[str]  # ids, of new and retuned PRVs
    pipes: list[str]  # their links
    closed: list[str]
    junctions: list[str]  # whose pressure it sets
    customers: int  # those of them that have demand
    main_length_m: float
    azp_before_m: float | None  # over its own junctions; none if it has none
    azp_after_m: float | None
    network_azp_m: float  # with it alone
    network_azp_so_far_m: float  # with it and the zones before it
    # What its step of the business case adds. None, for a zone that is all in the retuning.
    saved_m3_a_year: float | None
    savings_a_year: float | None
    cost: float | None
    payback_years: float | None
    alone: Standing


class Zoning:
    """A design's parts in the order to build them, and the steps in which they are credited."""

    def __init__(
        self,
        whole: ReplayedDesign,
        verdict: Verdict,
        accounts: Accounts,
        items: list[CostItem],
        in_time: Callable[[], bool],
    ) -> None:
        self._whole, self._verdict, self._in_time = whole, verdict, in_time
        self._appraiser, self._items, self._parts = accounts.appraiser, items, Parts(whole, in_time)
        self._first = retuned_only(whole, accounts.alone)
        self.notes: list[str] = []  # if it could not be split
        try:
            self._arrange(self._parts.split() if whole.design else [])
        except (OutOfTimeError, SimulationError) as error:
            is_late = isinstance(error, OutOfTimeError)
            why = CUT_SHORT if is_late else "EPANET cannot solve its parts alone"
            self.notes = [f"The scheme is given as one zone, since {why}."]
            self._arrange([frozenset(whole.design.links)])

    def zones(self, steps: list[Step]) -> list[Zone]:
        if not self._standings:
            return []
        problem, model, parts = self._whole.problem, self._whole.problem.model, self._parts
        owner = _owners([parts.alone(part) for part in self._standings])
        length: Any = np.bincount(
            model.ends.ravel(), np.repeat(model.length / 2, 2), len(model.node_ids)
        )
        valves = list(zip(self._whole.design.actions, self._whole.patched.valve_ids, strict=True))
        zones, by_name = [], {step.name: step for step in steps}
        for k, (part, holds) in enumerate(self._standings.items()):
            alone, inside, step = parts.alone(part), owner == k, by_name.get(_name(k))
            weight = _weights(inside, problem.weight, length)
            before, after = (
                float((run.mean(run.head) - model.elevation) @ weight) if inside.any() else None
                for run in (problem.today, alone.run)
            )
            zones.append(
                Zone(
                    id=_name(k),
                    valves=[name for action, name in valves if action.link in part],
                    pipes=[action.link for action in alone.design.actions],
                    closed=alone.closed,
                    junctions=[model.node_ids[node] for node in np.flatnonzero(inside)],
                    customers=int((inside & problem.day.served).sum()),
                    main_length_m=length[inside].sum(),
                    azp_before_m=before,
                    azp_after_m=after,
                    network_azp_m=alone.azp,
                    network_azp_so_far_m=(step or steps[0]).azp_m,
                    saved_m3_a_year=step.saved_m3_a_year if step else None,
                    savings_a_year=step.net_savings_a_year if step else None,
                    cost=step.cost if step else None,
                    payback_years=step.payback_years if step else None,
                    alone=holds,
                )
            )
        return zones

    def _arrange(self, found: list[Part]) -> None:
        parts, standings = self._parts, dict.fromkeys(found, Standing.of(self._verdict))
        parts.finish()
        if found[1:]:
            found = sorted(found, key=self._merit)
            standings = {
                p: standing(parts.alone(p), parts.violations(p), self._in_time) for p in found
            }
        found.sort(
            key=lambda p: (self._has_step(p), bool(standings[p].failed), not standings[p].holds)
        )
        if self._verdict.holds and found[1:]:
            found = self._with_losers_last(found)
        self._standings = {part: standings[part] for part in found}
        first, links = self._first, self._whole.design.links
        self.stages = [Stage(RETUNING, first.design.links, first)] if first else []
        done, waiting = Part(), Part()
        for k, part in enumerate(found):
            # Settings that new works may count on become final with the first of those.
            waiting |= part
            if self._has_step(part):
                done |= waiting
                now = tuple(link for link in links if link in waiting)
                self.stages.append(Stage(_name(k), now, self._after_retuning(done)))
                waiting = Part()
        self.stages = [replace(each, holds=self._holds_after(each)) for each in self.stages]

    def _with_losers_last(self, found: list[Part]) -> list[Part]:
        """A part that pays by itself may not once those before it are built."""
        paying, losing, done = [], [], Part()
        before = self._appraiser.effect(self._first) if self._first else NO_EFFECT
        retuned = set(self._first.design.links) if self._first else set()
        for part in found:
            if self._has_step(part):
                after = self._appraiser.effect(self._after_retuning(done | part))
                bought = [each for each in self._items if each.link in part - retuned]
                if self._appraiser.outlook(after - before, bought).net_present_value < 0:
                    losing.append(part)
                    continue
                before = after
            paying.append(part)
            done |= part
        return paying + losing

    def _holds_after(self, stage: Stage) -> bool | None:
        """The network may stand so for months. No stage is tried of a scheme not to be built."""
        known = {self._parts.alone(part).design: each for part, each in self._standings.items()}
        known[self._whole.design], after = self._verdict, stage.replayed
        if not (found := known.get(after.design)) and self._verdict.holds:
            found = standing(after, normal_day_violations(after), self._in_time)
        return found.holds if found and (found.holds or found.failed) else None

    def _has_step(self, part: Part) -> bool:
        """One that builds nothing is done in the retuning, where there is such a step."""
        return not (self._first and part <= set(self._whole.design.retuned))

    def _after_retuning(self, links: Part) -> ReplayedDesign:
        whole = self._whole
        if not self._first or len(links) == len(whole.design.links):
            return self._parts.alone(links)
        return ReplayedDesign(whole.problem, on_top_of(self._first.design, whole.design, links))

    def _merit(self, part: Part) -> tuple[float, float]:
        """The quickest to pay back is first."""
        if not self._has_step(part):
            return 0.0, self._parts.alone(part).azp
        effect, own = self._appraiser.effect(self._after_retuning(part)), part
        if self._first:
            effect -= self._appraiser.effect(self._first)
            own -= set(self._first.design.links)
        found = self._appraiser.outlook(effect, [e for e in self._items if e.link in own])
        years = np.inf if found.payback_years is None else found.payback_years
        return years, -found.net_savings_a_year


def doubtful_credit(problem: Problem, zones: list[Zone], valves: list[Valve]) -> list[str]:
    """AZP gives a junction half of each pipe, even of one whose valve stands at that very end."""
    model, told = problem.model, []
    at_far_end = {v.pipe for v in valves if v.new and v.at_node == v.to_node and not v.boundary}
    for zone in zones if problem.options.weights == "length" else []:
        own = model.length[model.links_of(at_far_end & set(zone.pipes))].sum() / 2
        if own > zone.main_length_m / 2 > 0:
            told.append(
                f"Most of the main that is counted in {zone.id} lies just upstream of "
                f"{listing(zone.valves)}, and keeps its pressure. That zone saves water only if "
                "the leaks are in mains beyond it that the model leaves out."
            )
    return told


def _name(place: int) -> str:
    return f"Z{place + 1}"


def _owners(parts: list[ReplayedDesign]) -> Ints:
    """By node: of the parts that clearly lower it, the one that lowers it most; or −1."""
    problem = parts[0].problem
    today = problem.today.mean(problem.today.head)
    falls = (
        np.array([today - each.run.mean(each.run.head) for each in parts]) * problem.day.supplied
    )
    least = (falls.max(axis=1, keepdims=True) / 2).clip(_HARDLY, _CLEARLY_LOWER)
    falls = np.where(falls >= least, falls, 0)
    return np.where(falls.any(axis=0), falls.argmax(axis=0), -1)


def _weights(inside: Mask, *choices: Floats) -> Floats:
    """Those of the AZP, unless it counts none of these junctions."""
    weight = next((each * inside for each in choices if each[inside].any()), 1.0 * inside)
    return weight / max(weight.sum(), 1e-12)
