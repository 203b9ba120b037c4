"""The migration from format 1. It happens on reading, and leaves the old files as they are.

Format 1 kept designs in plan.json, with each link as its place in the model and a setting for each
period. Its .npz files are ignored, since the arrays are rebuilt. Its other files have not changed.
"""

from dataclasses import replace

import numpy as np
from pydantic import Field

from solver.design.actions import NewPrv, Retune
from solver.design.control import Periods
from solver.design.controls import DayNight, Fixed, Scheduled
from solver.design.design import Action, Design
from solver.economics.case import case_of_stored
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.metrics.sources import supply_of
from solver.problem.problem import Problem
from solver.result.sites import find_sites
from solver.schema import Schema
from solver.storage.schemas import StoredHistory, StoredSummary
from solver.variants.solution import Shortlist, Solution

DESIGNS_FILE = "plan.json"


class _Site(Schema):
    link: int
    forward: bool
    upstream: bool

    def to_action(self, model: Model, settings: list[float]) -> Action:
        """The kind of control was not stored, so it is the simplest that gives the settings."""
        changes = (np.roll(settings, 1) != settings).sum()
        kind = Fixed if not changes else DayNight if changes == 2 else Scheduled
        control = kind.by_period(Periods.of(model), np.array(settings))
        name = model.link_ids[self.link]
        if model.is_pipe[self.link]:
            return NewPrv(name, control, self.forward, self.upstream)
        return Retune(name, control)


class _Design(Schema):
    sites: list[_Site] = Field(min_length=1)
    settings: list[list[float]]  # (site, period)

    def to_design(self, model: Model) -> Design:
        links, periods = range(len(model.link_ids)), Periods.of(model).count
        known = all(site.link in links for site in self.sites)
        if not known or list(map(len, self.settings)) != [periods] * len(self.sites):
            # No link has such an id, so the design is left out with a note.
            return Design(tuple(Retune(f"number {s.link}", Fixed(((0, 0),))) for s in self.sites))
        pairs = zip(self.sites, self.settings, strict=True)
        return Design(tuple(site.to_action(model, settings) for site, settings in pairs))


class _Scheme(Schema):
    designs: list[_Design]
    by_control: dict[str, _Design]
    refusals: list[str]


class Format1Solution(StoredHistory):
    schemes: dict[int, _Scheme]

    def to_solution(self, model: Model) -> Solution:
        model = replace(model, duration=model.own_duration)  # which its periods were counted in
        shortlists = {
            count: Shortlist(
                [design.to_design(model) for design in scheme.designs],
                {kind: design.to_design(model) for kind, design in scheme.by_control.items()},
                scheme.refusals,
            )
            for count, scheme in self.schemes.items()
        }
        return Solution(shortlists, self.to_history())


def completed(summary: StoredSummary, problem: Problem, after: Simulation) -> StoredSummary:
    """Add what the first release did not store, from the replay of its design."""
    valves, closures = summary.all_valves, summary.boundary_valves
    if summary.supply is None:
        summary = summary.model_copy(update={"supply": supply_of(problem, after)})
    if summary.business_case is None:
        case = case_of_stored(problem, after, valves, [each.pipe for each in closures])
        summary = summary.model_copy(update={"business_case": case})
    if summary.sites is None:
        shut = {each.valve: each for each in summary.fails_shut}
        sites = find_sites(problem, after, valves, closures, [])
        sites = [site.model_copy(update={"fails_shut": shut.get(site.id)}) for site in sites]
        summary = summary.model_copy(update={"sites": sites})
    return summary
