"""Today's leakage, from what a utility measures, and the share of it that a design saves.

    leakage(t) ∝ Σ weight(j) · pressure(j, t)^N1, over the junctions j, with AZP's weights

The power is taken at each junction and step. Of a mean, it would give another answer.
"""

from functools import cache
from typing import Literal, cast

import numpy as np

from solver.arrays import Floats, Mask
from solver.design.replay import Replay
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.inputs.options import LEAKAGE_FIGURES
from solver.problem.problem import Problem
from solver.schema import Schema
from solver.units import DAY, HOUR, YEAR, Units
from solver.verify.replayed import ReplayedDesign

ASSUMED_LEAKAGE = 0.2  # of demand
_VERY_LEAKY = 0.6  # of the input
_FAR_ABOVE = 2.0  # times the model's own night flow
_NIGHT = (22 * HOUR, 7 * HOUR)
Source = Literal["night_flow", "yearly_leakage", "leakage_share", "leakage", "model", "assumed"]


class Leakage(Schema):
    source: Source  # the option that gave it, if one did
    modelled_share: float  # of it, that follows the model's own leaks. The rest goes by N1.
    today_m3s: float  # the mean
    input_m3s: float  # all that the model supplies where AZP counts
    night_time_s: int  # when demand is least
    night_m3s: float
    night_input_m3s: float
    night_day_factor_h: float  # a day's leakage over an hour's at night
    is_steady: bool  # demand never changes, so the model has no night


class Leaks:
    """Those of one problem. The model's own stand for as much of a given figure as they can."""

    def __init__(self, problem: Problem) -> None:
        self._problem, today, options = problem, problem.today, problem.options
        demand = today.delivered[:, problem.in_zone].clip(0).sum(axis=1)
        self._night = today.live & (demand <= demand[today.live].min() * (1 + 1e-6))
        own = leaks(today, problem.in_zone)
        self._own = own * (today.mean(own) > 1e-4 * today.mean(demand) + 1e-9)  # or it is noise
        self._input, self.modelled = demand + self._own, float(today.mean(self._own))
        given = [cast(Source, name) for name in LEAKAGE_FIGURES if getattr(options, name)]
        self.source: Source = given[0] if given else "model" if self.modelled else "assumed"
        self.by_step = cache(self._by_step)

    def described(self) -> Leakage:
        today, n1 = self._problem.today, self._problem.options.n1
        return Leakage(
            source=self.source,
            modelled_share=self.modelled_share(n1),
            today_m3s=self.today(n1),
            input_m3s=today.mean(self._input),
            night_time_s=int(today.time[self._night][0]),
            night_m3s=self._at_night(self.by_step(n1).sum(axis=0)),
            night_input_m3s=self._at_night(self._input),
            night_day_factor_h=self.night_day_factor(n1),
            is_steady=bool(self._night[today.live].all()),
        )

    def today(self, n1: float) -> float:
        """The mean flow."""
        return float(self._problem.today.mean(self.by_step(n1).sum(axis=0)))

    def modelled_share(self, n1: float) -> float:
        own = float(self._problem.today.mean(self.by_step(n1)[0]))
        return own / self.today(n1) if own else 0.0

    def night_day_factor(self, n1: float) -> float:
        night = self._at_night(self.by_step(n1).sum(axis=0))
        return 24 * self.today(n1) / night if night > 0 else 24.0

    def saved(self, today: Simulation, run: Simulation, leaked: float, n1: float) -> float:
        """As a share of today's on that day. `leaked` is the mean of the model's own in `run`."""
        own, was = self.modelled_share(n1), today.mean(leaks(today, self._problem.in_zone))
        replayed = 1 - leaked / was if own and was else 0.0
        return own * replayed + (1 - own) * self.saved_by_pressure(run, n1, today)

    def _by_step(self, n1: float) -> Floats:
        """(2, step): the part that the model's own leaks stand for, and the rest."""
        options, mean = self._problem.options, self._problem.today.mean
        given = {
            "night_flow": options.night_flow - options.night_use,
            "yearly_leakage": options.yearly_leakage / YEAR,
            "leakage_share": options.leakage_share * mean(self._input),
            "leakage": options.leakage,
            "model": self.modelled,
            "assumed": ASSUMED_LEAKAGE * mean(self._input),
        }[self.source]
        measure = self._at_night if self.source == "night_flow" else mean
        own, shape = min(given, measure(self._own)), self._by_pressure(self._problem.today, n1)
        shape = shape if measure(shape) > 0 else np.ones(len(shape))
        return np.array(
            [self._own * (own and own / measure(self._own)), shape * (given - own) / measure(shape)]
        )

    def _at_night(self, by_step: Floats) -> float:
        return float(np.average(by_step, weights=self._problem.today.seconds * self._night))

    def saved_by_pressure(
        self, run: Simulation, n1: float, today: Simulation | None = None
    ) -> float:
        """As a share of today's, on the normal day unless another is given."""
        runs = today or self._problem.today, run
        was, now = (each.mean(self._by_pressure(each, n1)) for each in runs)
        return float(1 - now / was) if was > 0 else 0.0

    def _by_pressure(self, run: Simulation, n1: float) -> Floats:
        weight = self._problem.weight
        pressure = (run.head - self._problem.model.elevation)[:, weight > 0]
        return pressure.clip(0) ** n1 @ weight[weight > 0]


def leaks(run: Simulation, zone: Mask) -> Floats:
    """The model's own, by step."""
    return (run.outflow - run.delivered)[:, zone].clip(0).sum(axis=1)


def leaked_with(design: ReplayedDesign, replay: Replay | None = None) -> float:
    """The mean of the model's own. Part of a pipe's leakage moves to its valve's new junction."""
    model, in_zone, run = design.problem.model, design.problem.in_zone, (replay or design.day).whole
    zone = in_zone
    if design.design:
        patched = design.patched
        zone = np.zeros(len(patched.model.node_ids), bool)
        for action, valve in zip(design.design.actions, patched.valves, strict=True):
            zone[patched.model.ends[valve]] = in_zone[action.at_junction(model)]
        zone[patched.original_nodes] = in_zone
    return float(run.mean(leaks(run, zone)))


def impossible_leakage(found: Leakage, units: Units) -> list[str]:
    """Nearly always a slip of the unit."""
    if found.today_m3s <= found.input_m3s:
        return []
    given, supplied = (units.show(each, "flow") for each in (found.today_m3s, found.input_m3s))
    return [
        f"The leakage given, {given}, is more than the {supplied} that the model supplies, so the "
        "savings cannot be right. Check the figure and its unit."
    ]


def doubtful_leakage(found: Leakage, night_use: float, model: Model, units: Units) -> list[str]:
    share = found.today_m3s / max(found.input_m3s, 1e-12)
    told = [
        f"The leakage given is {share:.0%} of all that the model supplies. Check that it was "
        "measured for the same area."
    ] * (_VERY_LEAKY < share <= 1 and found.source not in ("leakage_share", "model"))
    if found.source != "night_flow":
        return told
    flows = found.night_m3s + night_use, found.night_input_m3s
    if share <= 1 and flows[0] > _FAR_ABOVE * flows[1]:
        given, own = (units.show(each, "flow") for each in flows)
        told = [
            f"The night flow given, {given}, is far above the model's own {own}. Check that it was "
            "measured for the same area, and that the model's demand includes leakage."
        ]
    return told + _night_warnings(found, night_use, model)


def _night_warnings(found: Leakage, night_use: float, model: Model) -> list[str]:
    told = ["No legitimate night use was given, so all of the night flow counts as leakage."]
    told *= not night_use
    if found.is_steady:
        told.append(
            "Demand is the same all through the model's run, so it has no night to scale the night "
            "flow from. Leakage is taken as steady, which overstates it where pressure falls by "
            "day."
        )
    elif _NIGHT[1] < (model.start_clock + found.night_time_s) % DAY < _NIGHT[0]:
        told.append(
            f"The night flow is placed at {model.when(found.night_time_s)}, when the model's "
            "demand is least. That is not at night, so check the model's clock and patterns."
        )
    return told
