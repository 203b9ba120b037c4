"""A study made definite: the load cases that must hold, what AZP counts, where valves may go."""

from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from solver.arrays import Floats, Mask
from solver.design.control import Periods
from solver.design.controls import CONTROLS
from solver.design.design import Design
from solver.design.replay import Replay
from solver.design.stored import unpacked
from solver.epanet.conditions import WEEK, Conditions
from solver.epanet.simulation import Simulation
from solver.inputs.standards import STANDARDS, US
from solver.problem import cases
from solver.problem.ages import Ages
from solver.problem.candidates import Candidates, feeds_the_average, refuse_closures, retunable_prvs
from solver.problem.cases.held_outage import held_outages
from solver.problem.cases.normal_day import NormalDay
from solver.problem.cases.own_options import OwnOptions
from solver.problem.cases.quiet_day import QuietDay
from solver.problem.cases.service import ServiceCase
from solver.problem.checks import verify
from solver.problem.feeds import Feeds
from solver.problem.fire.falls import FireFalls
from solver.problem.fire.hydrants import Hydrants
from solver.problem.load_case import LoadCase
from solver.problem.network import Network
from solver.problem.sentences import shortfall
from solver.problem.study import Study
from solver.problem.violation import Kind
from solver.runtime.budget import Size, affordable_trials
from solver.runtime.errors import InputError, listing
from solver.units import DAY

_WORK_TO_OPEN = 20_000  # link-steps that a replay costs, however small its model
_SOLVES_IN_CLOSED_LOOP = 3  # at each step, until the valves rest on their curves
Case = TypeVar("Case", bound=LoadCase)


class Problem:
    """Building one checks the options against the model. Given `today`, it runs no simulation."""

    def __init__(self, study: Study, today: Simulation | None = None) -> None:
        self.study = study
        self.file, self.model, self.options = study.file, study.model, study.options
        self.day = NormalDay(study, today)
        self.today = self.day.today
        self._further = {kind: kind(study) for kind in cases.FURTHER_CASES}
        for case in self._further.values():
            case.share_today(self.day)
        self.own_options = OwnOptions(self.case(cases.LaterDays))
        self.quiet_day, self._outages = QuietDay(study), held_outages(self.day)
        self.hydrants, self.ages = Hydrants(self.day), Ages(self.day)
        self.periods = Periods.of(self.model, on_the_quarter_hour=self.options.in_service)
        self.in_zone = self._zone()
        self.weight = self._weights()
        self.retunable = retunable_prvs(self.day) & feeds_the_average(self.day, self.weight)
        self.candidates = Candidates.of(self.day, self.retunable)
        self._check_junction_minimums()
        self.scheme = self._own_scheme() if self.options.scheme else None

    @cached_property
    def cases(self) -> list[LoadCase]:
        """Everything that a design must hold in but fires, the normal day first."""
        every = self.day, *self._further.values(), *self._outages
        return [case for case in every if case.constrains_settings]

    @cached_property
    def for_verdict(self) -> "Problem":
        """The pass marks: those of service, whatever the design was made for, with no margin."""
        return self.with_nothing_in_hand(in_service=True)

    def with_nothing_in_hand(self, **changes: Any) -> "Problem":
        """With no safety margin and no allowances."""
        options = replace(self.options, margin=0.0, **changes)
        if options == self.options and not self.study.allowances:
            return self
        return self.of_study(replace(self.study, options=options, allowances={}))

    @property
    def fire_day(self) -> LoadCase:
        """The busiest on which fires are tried."""
        return self.case(cases.PeakDay) if self.options.fires_on_peak_day else self.day

    def case(self, kind: type[Case]) -> Case:
        """One of the further load cases, whether or not it must hold."""
        return cast(Case, self._further[kind])

    def varied(self, **changes: Any) -> "Problem":
        """With some other options, over the same hours."""
        return self.of_study(replace(self.study, options=replace(self.options, **changes)))

    def of_study(self, study: Study) -> "Problem":
        """Of the same model. What is known of today is kept."""
        other = Problem(study, self.today)
        for kind, case in other._further.items():
            case.share_today(self._further[kind])
        other.quiet_day.share_today(self.quiet_day)
        other.ages = self.ages
        other.hydrants.share_todays_fires(self.hydrants)
        if other.hydrants.has_same_requirements(self.hydrants):
            other.hydrants = self.hydrants
        return other

    @property
    def service_cases(self) -> list[ServiceCase]:
        """The days that the verdict covers, whether or not they must hold."""
        further = *self._further.values(), *self._outages
        return [case for case in further if isinstance(case, ServiceCase) and case.applies]

    def service_case_named(self, name: str) -> ServiceCase | None:
        return next((case for case in self.service_cases if case.name == name), None)

    @property
    def busiest_day(self) -> LoadCase:
        """The day of service with most demand, which valves are sized for."""
        days = [self.case(cases.PeakDay), *self.service_cases]
        return max(days, key=lambda case: case.conditions.demand_factor)

    @property
    def setting_step(self) -> float:
        """In metres, or 0 where settings are not rounded. A psi goes by the model's own water."""
        step = self.options.setting_step * self.options.in_service
        is_one_psi = step == STANDARDS[US]["setting_step"]
        return self.model.units.head_of("psi") if is_one_psi else step

    @property
    def holds_fires(self) -> bool:
        options = self.options
        return options.in_service and not options.no_fires and bool(len(self.hydrants.nodes))

    @cached_property
    def size(self) -> Size:
        """What the budget goes by. It needs no simulation but today's first day."""
        links = len(self.model.link_ids)
        days = 1.0 + sum(case.constrains_settings for case in self.service_cases)
        if self.model.duration > DAY and (self.options.in_service or self.options.all_days):
            days += min(self.model.duration, WEEK) / DAY
        replay = days * (self.today.flow.size + _WORK_TO_OPEN)
        if CONTROLS[self.options.control].follows_flow:
            replay *= _SOLVES_IN_CLOSED_LOOP
        fires = len(self.hydrants.nodes) * links if self.holds_fires else 0
        return Size(links, self.candidates.free, self.options.in_service, replay, fires)

    @property
    def day_with_few_trials(self) -> Conditions:
        """For a broken scheme, whose valves may flip to and fro for all the trials at each step."""
        return replace(self.day.conditions, trials=affordable_trials(self.today.flow.size))

    @cached_property
    def feeds(self) -> Feeds:
        return Feeds(self.model, self.today)

    @cached_property
    def fire_falls(self) -> FireFalls:
        return FireFalls.of(self.hydrants, self.fire_day.today)

    @property
    def network(self) -> Network:
        return self.day.network

    @property
    def fewest_valves(self) -> int:
        needs_one = not (self.candidates.retuned or self.options.boundary_valves)
        return max(len(self.candidates.forced), int(needs_one))

    @cached_property
    def unchanged(self) -> Replay:
        """Today's network, as the replay of no design."""
        return Replay.unchanged(self.model, self.today)

    @cached_property
    def azp_today(self) -> float:
        return self.mean_azp(self.today)

    @cached_property
    def azp_floor(self) -> float:
        """A true bound: every junction at its minimum, or at today's lowest if that is less."""
        day, counted = self.day, self.weight > 0
        floor = np.where(day.rationed, np.minimum(day.floor, day.lowest_today), day.floor)
        return float(floor[counted] @ self.weight[counted])

    def azp(self, run: Simulation) -> Floats:
        """At each step of a run of the model's own elements."""
        return (run.head - self.model.elevation) @ self.weight

    def mean_azp(self, run: Simulation) -> float:
        return float(run.mean(self.azp(run)))

    def _own_scheme(self) -> Design:
        """The one that is to be checked."""
        design = unpacked(self.options.scheme).named(self.options.name_of)
        if misfits := design.misfits(self.model):
            raise InputError(f"The scheme to check does not fit the model at {listing(misfits)}.")
        refuse_closures(self.day, design.closures)
        return design

    def _zone(self) -> Mask:
        model, options = self.model, self.options
        if options.zone_tag and options.zone_tag not in model.node_tags:
            tags = listing(sorted(set(model.node_tags) - {""})) or "none"
            message = f"No junction has the tag {options.zone_tag}. The model's tags: {tags}."
            raise InputError(message, "zone_tag")
        if not (options.zone or options.zone_tag):
            return self.day.supplied
        inside = np.array(model.node_tags) == (options.zone_tag or None)
        inside[[model.node_index[name] for name in options.zone]] = True
        return inside & self.day.supplied

    def _weights(self) -> Floats:
        model, options = self.model, self.options
        weight = np.zeros(len(model.node_ids))
        if options.weights == "length":
            np.add.at(weight, model.ends, model.length[:, None] / 2)
        elif options.weights == "demand":
            weight += self.today.mean(self.today.delivered.clip(0))
        else:
            for name, connections in options.connections:
                weight[model.node_index[name]] = connections
        weight *= self.in_zone
        if weight.sum() <= 0:
            message = f"No supplied junction in the zone has any weight by {options.weights}."
            raise InputError(message, "weights")
        return weight / weight.sum()

    def _check_junction_minimums(self) -> None:
        """Reducing pressure cannot give a junction more than it has today."""
        model, named = self.model, dict(self.options.junction_minimums)
        below = verify(self.day, self.unchanged, [Kind.BELOW_MINIMUM]) if named else []
        below.sort(key=lambda each: each.element)
        if unmet := [shortfall(v, model, model.units, 2) for v in below if v.element in named]:
            message = f"Some minimum pressures are not met even today: junction {listing(unmet)}."
            raise InputError(message, "junction_minimums")
