"""Whether a design that keeps its pressures can be built as it is drawn."""

from typing import NamedTuple

import numpy as np

from solver.design.design import Design
from solver.problem.feeds import prvs_of
from solver.problem.problem import Problem
from solver.problem.violation import Kind, Violation
from solver.runtime.errors import SimulationError
from solver.tuning.trial import Trial
from solver.verify.age import WATER_AGE, oldest_allowed, too_old
from solver.verify.fires import FireCheck
from solver.verify.replayed import ReplayedDesign
from solver.verify.sizing import NEEDED, Sizing, size_valves


class Site(NamedTuple):
    link: str
    is_closure: bool


class Obstacle(NamedTuple):
    """Why a design is refused, and the sites that the search should give up for it."""

    violation: Violation
    sites: dict[Site, Kind]


class Bulk(NamedTuple):
    """Of a design's new valves. It tells the cheaper of two designs that have as many."""

    full_bore_valves: int
    total_size_mm: int


NO_BULK = Bulk(0, 0)


def bulk_of(trial: Trial, sizes: list[tuple[int, Sizing]]) -> Bulk:
    new = [each for action, each in zip(trial.design.actions, sizes, strict=False) if action.is_new]
    return Bulk(sum(sizing.is_full_bore for _, sizing in new), sum(size for size, _ in new))


def stale_water(problem: Problem, trial: Trial) -> Obstacle | None:
    """The blame is on the least useful site without which the worst customer's water is young."""
    if not problem.options.limits_age:
        return None
    ages, design = problem.ages, trial.design
    try:
        run = ages.until_too_old(design, oldest_allowed(problem))
    except SimulationError as error:
        # If today's network cannot be run for days either, the verdict says so.
        failure = Violation(Kind.UNSOLVED, WATER_AGE, cause=str(error))
        return Obstacle(failure, {}) if ages.is_known_today else None
    if not (violations := too_old(problem, run)):
        return None
    place = np.searchsorted(ages.customers, problem.model.node_index[violations[0].element])

    # The run was cut short, so water that is only just within the limit may yet pass it.
    young = oldest_allowed(problem)[place] - problem.options.max_age_rise / 2

    def left_without(link: str) -> tuple[float, float]:
        try:
            rest = design.without(link)
            age = max(ages.after(run.days, rest)[place], young)
            return round(age), ReplayedDesign(problem, rest).azp
        except SimulationError:
            return np.inf, np.inf

    link = min(design.links, key=left_without) if design.links[1:] else design.links[0]
    return Obstacle(violations[0], {Site(link, link in design.closures): Kind.TOO_OLD})


def is_fresh_with_fixed_outlets(problem: Problem, design: Design) -> bool:
    """A night setting can keep a tank from turning over."""
    if (fixed := design.at_one_setting(*design.links)) == design:
        return False
    try:
        return not too_old(problem, problem.ages.until_too_old(fixed, oldest_allowed(problem)))
    except SimulationError:
        return False


def sized_valves(problem: Problem, trial: Trial, fires: FireCheck) -> list[tuple[int, Sizing]]:
    if not (problem.options.in_service and trial.design.new_pipes):
        return []
    return size_valves(ReplayedDesign(problem, trial.design, fires), may_replay=True)


def pointless_valves(
    problem: Problem, trial: Trial, sizes: list[tuple[int, Sizing]], is_every_fire_tried: bool
) -> Obstacle | None:
    """One that is too large for its main, or that is no PRV at all. Sites that were given stay."""
    design, found = trial.design, dict[str, Kind]()
    for action, (_, sizing), reduces in zip(design.actions, sizes, trial.reducing, strict=False):
        if not action.is_new or action.link in problem.options.force or trial.held.keeps_sites:
            continue
        if sizing.open_loss_fails or sizing.is_too_small:
            found[action.link] = Kind.OVERSIZED
        elif not reduces:
            found[action.link] = Kind.NEVER_REDUCES
        elif is_every_fire_tried and sizing.flow_m3s[1] <= NEEDED:
            closed = problem.model.links_of([*design.closures, action.link])
            # The only feed of mains with no demand passes nothing, and yet it regulates.
            if not np.any(problem.feeds.cut_off_by(closed, prvs_of(design, problem.model))):
                found[action.link] = Kind.NEVER_OPENS
    for link, kind in found.items():
        sites = {Site(each, is_closure=False): why for each, why in found.items()}
        return Obstacle(Violation(kind, problem.day.name, link), sites)
    return None
