"""The outcome of a run. Its figures are SI, and come from the design's EPANET replay."""

from collections import defaultdict
from datetime import date
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, InstanceOf

from solver.arrays import Ints
from solver.calibration.commissioned import Commissioned
from solver.design.design import Design
from solver.economics.case import (
    BusinessCase,
    Totals,
)
from solver.economics.steps import InterimSetting
from solver.epanet.simulation import Simulation
from solver.metrics.available_flow import AvailableFlow
from solver.metrics.closures import BoundaryValve
from solver.metrics.duty import Valve, action_of
from solver.metrics.high_pressure import HighPressure
from solver.metrics.operation import Operation
from solver.metrics.outages import Outage, OutageCheck
from solver.metrics.overview import CriticalJunction
from solver.metrics.sources import Supply
from solver.problem.fit import FitSummary
from solver.problem.problem import Problem
from solver.problem.tracing import valve_zones
from solver.result.alternatives import ANSWER, FailedDesign
from solver.result.buy_back import BoughtBack
from solver.result.service_cost import ServiceCost
from solver.result.side_by_side import Compared
from solver.result.sites import Site
from solver.result.zones import Zone
from solver.schema import Schema
from solver.verify.age import WaterAge
from solver.verify.fire_outcome import FireOutcome
from solver.verify.marks import warning_for
from solver.verify.shortfalls import FailedShut, LaterDaysCheck
from solver.verify.verdict import Verdict

FORMAT_VERSION = 2  # of result.json, which is apart from the data folder's
_NOT_WRITTEN = Field(exclude=True, repr=False)


class RunnerUp(Schema):
    pipes: list[str]
    closed: list[str] = Field(default=[])
    azp_m: float


class SweepRow(Schema):
    valves: int
    pipes: list[str]
    closed: list[str] = Field(default=[])
    azp_m: float
    business_case: Totals | None = None
    control: str = ""  # where it was chosen by value


class WrittenEvent(Schema):
    kind: str
    phase: str
    seconds: float
    pipes: list[str]
    azp_m: float | None
    estimate_m: float | None
    closed: list[str] = Field(default=[])


class LinkCounts(Schema):
    links_before: int
    links_after: int


class Summary(Schema):
    """The part of result.json that can be read without the model."""

    format_version: int
    network: str
    options: dict[str, Any]
    azp_before_m: float
    azp_after_m: float
    verdict: Verdict
    fire: FireOutcome
    service_cost: ServiceCost | None = None  # of a design that was made for service
    buy_back: list[BoughtBack] = Field(default=[])  # likewise
    valves: list[Valve]
    retuned_valves: list[Valve]
    boundary_valves: list[BoundaryValve]
    zones: list[Zone]
    side_by_side: list[Compared] = Field(default=[])  # of the analyst's own scheme, if asked for
    critical_junction: CriticalJunction
    later_days: LaterDaysCheck | None
    azp_by_control_m: dict[str, float]
    runners_up: list[RunnerUp]
    sweep: list[SweepRow]
    fails_shut: list[FailedShut]
    iterations: list[WrittenEvent]
    reduction: LinkCounts
    fit_error_m: float | None
    stop_reason: str
    cut_short: bool
    notes: list[str]
    warnings: list[str]
    versions: dict[str, str]
    seconds: float
    failed_designs: list[FailedDesign] = Field(default=[])
    operation: Operation | None = None  # of a design
    outages: list[Outage]  # those that the design makes worse
    outage_check: OutageCheck | None = None  # of a design
    water_age: WaterAge | None = None  # unless EPANET could not run it, or time was up
    high_pressure: HighPressure | None = None
    available_flow: AvailableFlow | None = None
    value_by_control: dict[str, float] = Field(default={})  # where it was chosen by that
    retuning_alone: list[InterimSetting] = Field(default=[])  # the first step's, if it is that
    fit: FitSummary | None = None  # if the model was calibrated to readings
    commissioning: Commissioned | None = None  # if the scheme was logged at work

    @property
    def all_valves(self) -> list[Valve]:
        return self.valves + self.retuned_valves

    @property
    def stations(self) -> dict[str, Valve]:
        """For maps: one valve of each link, under the ids of all that the link has."""
        by_link = defaultdict(list)
        for valve in self.all_valves:
            by_link[valve.pipe].append(valve)
        return {" + ".join(each.id for each in same): same[0] for same in by_link.values()}

    @property
    def has_design(self) -> bool:
        return bool(self.all_valves or self.boundary_valves)

    @property
    def is_sound(self) -> bool:
        """It holds in service, and no logger says otherwise."""
        found = self.commissioning
        return self.verdict.holds and not (found and (found.faults or found.short))

    @property
    def has_answer(self) -> bool:
        """False if the run ended before it had a design. That none helps, or pays, is an answer."""
        had_a_choice = any(row.control for row in self.sweep)
        return self.has_design or self.is_own_scheme or had_a_choice or not self.cut_short

    @property
    def is_own_scheme(self) -> bool:
        """It is the analyst's, and was only checked."""
        return bool(self.options.get("scheme"))

    @property
    def warning(self) -> str:
        """What every file of a design says, unless it holds in service."""
        return warning_for(self.verdict) if self.has_design else ""

    def breaks_limits(self, name: str = ANSWER) -> bool:
        """Of the answer, or of the alternative with that name."""
        return any(name in each.names for each in self.failed_designs)


class Result(Summary):
    """All of result.json, with the problem and the replay that its figures come from."""

    supply: Supply
    business_case: BusinessCase
    sites: list[Site]  # in the order of `all_valves`, and then the closures
    put_forward: "Result | None" = None  # the steps that pay, if only some do
    problem: Annotated[InstanceOf[Problem], _NOT_WRITTEN]
    after: Annotated[InstanceOf[Simulation], _NOT_WRITTEN]  # of the model's own elements
    design_inp: Annotated[bytes, _NOT_WRITTEN]
    alternatives: Annotated[dict[str, bytes], _NOT_WRITTEN]  # each one's .inp, by name
    title: Annotated[str, _NOT_WRITTEN] = ""  # the name of its scenario, if it has one
    made: date = Field(default_factory=date.today, exclude=True)

    @cached_property
    def design(self) -> Design:
        """The answer, under its valves' names."""
        actions = (action_of(self.problem.model, valve) for valve in self.all_valves)
        return Design(tuple(actions), tuple(valve.pipe for valve in self.boundary_valves))

    @cached_property
    def zone_of(self) -> Ints:
        """For each node, its place in `zones`, or −1."""
        model = self.problem.model
        places = np.full(len(model.node_ids), -1)
        for place, zone in enumerate(self.zones):
            places[model.nodes_of(zone.junctions)] = place
        return places

    @cached_property
    def fed_by(self) -> Ints:
        """For each node, the place in `all_valves` of the last that its water passed, or −1."""
        model = self.problem.model
        links = model.links_of(valve.pipe for valve in self.all_valves).tolist()
        return valve_zones(model, self.problem.today, self.after, links)
