"""Today's leakage, from what a utility measures, and the share of it that a design saves.

    leakage(t) ∝ Σ weight(j) · pressure(j, t)^N1, over the junctions j, with AZP's weights

The power is taken at each junction and step. Of a mean, it would give another answer.
"""

from typing import Literal

import numpy as np

from solver.arrays import Floats, Mask
from solver.assessment.replayed import ReplayedDesign
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.options import LEAKAGE_FIGURES
from solver.problem.problem import Problem
from solver.schema import Schema
from solver.units import DAY, HOUR, YEAR, Units

ASSUMED_LEAKAGE = 0.2  # of demand
_ENOUGH_MODELLED = 0.5  # of a measured leakage: with less, the model's leaks do not stand for it
_NIGHT = (22 * HOUR, 7 * HOUR)
Source = Literal["night_flow", "yearly_leakage", "leakage_share", "leakage", "model", "assumed"]


class Leakage(Schema):
    source: Source  # the option that gave it, if one did
    scaled_by: Literal["pressure", "model"]  # N1, or the replay of the model's own leaks
    today_m3s: float  # the mean
    input_m3s: float  # all that the model supplies where AZP counts
    night_time_s: int  # when demand is least
    night_m3s: float
    night_day_factor_h: float  # a day's leakage over an hour's at night
    is_steady: bool  # demand never changes, so the model has no night


class Leaks:
    """Those of one problem."""

    def __init__(self, problem: Problem) -> None:
        self._problem, today, options = problem, problem.today, problem.options
        demand = today.delivered[:, problem.in_zone].clip(0).sum(axis=1)
        self._night = today.live & (demand <= demand[today.live].min() * (1 + 1e-6))
        self._own = leaks(today, problem.in_zone)
        self.modelled = float(today.mean(self._own))
        self._input = float(today.mean(demand)) + self.modelled
        self.has_own = self.modelled > 1e-4 * (self._input - self.modelled) + 1e-9
        given: list[Source] = [name for name in LEAKAGE_FIGURES if getattr(options, name)]  # type: ignore[misc]
        self.source: Source = given[0] if given else "model" if self.has_own else "assumed"
        self.from_replay = self.has_own  # for the next line, which may take it back
        self.from_replay &= self.modelled >= _ENOUGH_MODELLED * self.today(options.n1)

    def described(self) -> Leakage:
        today, n1 = self._problem.today, self._problem.options.n1
        return Leakage(
            source=self.source,
            scaled_by="model" if self.from_replay else "pressure",
            today_m3s=self.today(n1),
            input_m3s=self._input,
            night_time_s=int(today.time[self._night][0]),
            night_m3s=self.today(n1) * 24 / self.night_day_factor(n1),
            night_day_factor_h=self.night_day_factor(n1),
            is_steady=bool(self._night[today.live].all()),
        )

    def today(self, n1: float) -> float:
        """The mean flow."""
        options = self._problem.options
        if self.source == "night_flow":
            return (options.night_flow - options.night_use) * self.night_day_factor(n1) / 24
        return {
            "yearly_leakage": options.yearly_leakage / YEAR,
            "leakage_share": options.leakage_share * self._input,
            "leakage": options.leakage,
            "model": self.modelled,
            "assumed": ASSUMED_LEAKAGE * self._input,
        }[self.source]

    def night_day_factor(self, n1: float) -> float:
        today = self._problem.today
        by_step = self._own if self.from_replay else self._by_pressure(today, n1)
        night = np.average(by_step, weights=today.seconds * self._night)
        return float(24 * today.mean(by_step) / night) if night > 0 else 24.0

    def saved_by_pressure(self, run: Simulation, n1: float) -> float:
        """As a share of today's."""
        was, now = (each.mean(self._by_pressure(each, n1)) for each in (self._problem.today, run))
        return float(1 - now / was) if was > 0 else 0.0

    def _by_pressure(self, run: Simulation, n1: float) -> Floats:
        weight = self._problem.weight
        pressure = (run.head - self._problem.model.elevation)[:, weight > 0]
        return pressure.clip(0) ** n1 @ weight[weight > 0]


def leaks(run: Simulation, zone: Mask) -> Floats:
    """The model's own, by step."""
    return (run.outflow - run.delivered)[:, zone].clip(0).sum(axis=1)


def leaked_with(design: ReplayedDesign) -> float:
    """The mean of the model's own. Part of a pipe's leakage moves to its valve's new junction."""
    model, in_zone, run = design.problem.model, design.problem.in_zone, design.day.whole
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


def night_flow_warnings(found: Leakage, night_use: float, model: Model) -> list[str]:
    if found.source != "night_flow":
        return []
    told = ["No legitimate night use was given, so all of the night flow counts as leakage."]
    told *= not night_use
    if found.is_steady:
        told.append(
            "The model's demand never changes, so it has no night to scale the night flow from. "
            "Leakage is taken as steady, which overstates it where pressure falls by day."
        )
    elif _NIGHT[1] < (model.start_clock + found.night_time_s) % DAY < _NIGHT[0]:
        told.append(
            f"The night flow is placed at {model.when(found.night_time_s)}, when the model's "
            "demand is least. That is not at night, so check the model's clock and patterns."
        )
    return told
