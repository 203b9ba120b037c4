"""What a crew needs at each site: where it is, what to log, and what happens if it fails."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from solver.arrays import Floats, Ints
from solver.economics.steps import Stage
from solver.epanet.geometry import completed_coordinates, link_line, middle
from solver.epanet.model import Model
from solver.epanet.places import places
from solver.epanet.simulation import Simulation
from solver.metrics.closures import BoundaryValve
from solver.metrics.duty import Valve, is_only_a_closure
from solver.metrics.overview import critical_junction
from solver.metrics.valve_failures import FailedOpen, SideChecks, failed_open
from solver.problem.problem import Problem
from solver.problem.tracing import valve_zones
from solver.schema import Schema
from solver.verify.replayed import ReplayedDesign
from solver.verify.shortfalls import FailedShut


class Position(Schema):
    x: float | None  # in the model's own coordinates; none if it has none
    y: float | None
    latitude: float | None  # WGS 84
    longitude: float | None
    is_guessed: bool  # the model leaves it out, so it was put between its neighbours
    ground_m: float


class Logger(Position):
    """Where to log pressure, and what to expect on the normal day."""

    junction: str
    lowest_m: float
    time_s: int  # of the lowest
    highest_m: float
    lowest_today_m: float
    minimum_m: float
    lowest_by_step_m: dict[str, float]  # once each step of the business case is done


class Site(Position):
    id: str
    kind: Literal["new PRV", "retuned PRV", "closure"]
    pipe: str
    logger: Logger
    # Both are none in a result that was stored without sites. A closure is shut already.
    fails_open: FailedOpen | None
    fails_shut: FailedShut | None


def find_sites(
    problem: Problem,
    after: Simulation,
    valves: list[Valve],
    closures: list[BoundaryValve],
    stages: list[Stage],
) -> list[Site]:
    """With no replay, and so with no failures."""
    model, sites = problem.model, list[Site]()
    if not (valves or closures):
        return sites
    points = completed_coordinates(model)
    links = model.links_of(v.pipe for v in valves).tolist()
    fed_by = valve_zones(model, problem.today, after, links)
    every: list[Valve | BoundaryValve] = [*valves, *closures]
    for each in every:
        link = model.link_index[each.pipe]
        ends = _junctions_of(model, link)
        lower = int(ends[after.mean(after.head)[ends].argmin()])
        if isinstance(each, Valve) and not (each.new and is_only_a_closure(each)):
            node, kind = model.node_index[each.at_node], "new PRV" if each.new else "retuned PRV"
            where = _position(problem, points[node], [node], each.elevation_m)
            if (fed := (fed_by == links.index(link)) & problem.day.supplied).any():
                lower = model.node_index[critical_junction(problem, after, fed).junction]
        else:
            point, kind = middle(link_line(model, points, link)), "closure"
            where = _position(problem, point, model.ends[link], model.elevation[ends].mean())
        logger = _logger(problem, after, lower, points[lower], stages)
        site: dict[str, Any] = {"id": each.id, "kind": kind, "pipe": each.pipe, "logger": logger}
        sites.append(Site(**dict(where), **site, fails_open=None, fails_shut=None))
    return sites


def with_failures(
    site: Site, best: ReplayedDesign, checks: SideChecks, in_time: Callable[[], bool]
) -> Site:
    shut = checks.shut.get(site.id) if site.kind != "closure" else None
    opened = checks.opened[site.pipe]
    if site.kind == "closure" and site.pipe not in best.closed:  # a PRV that never opens
        opened = failed_open(best, site.pipe, True, in_time)
    return site.model_copy(update={"fails_open": opened, "fails_shut": shut})


def _junctions_of(model: Model, link: int) -> Ints:
    """Its ends that are no source, if it has any."""
    ends = model.ends[link]
    return ends[ends < model.junctions] if ends.min() < model.junctions else ends


def _position(problem: Problem, point: Floats, nodes: Ints | list[int], ground: float) -> Position:
    model, found = problem.model, places(problem.model, problem.options.crs)
    is_guessed = bool(np.isnan(model.coordinates[nodes]).any())
    is_drawn = np.isfinite(model.coordinates[:, 0]).sum() > 1
    x, y = point.tolist() if is_drawn else (None, None)
    degrees = found.degrees(point[None])
    is_placed = found and found.covers(degrees).all()
    longitude, latitude = degrees[0].round(6).tolist() if is_placed else (None, None)
    return Position(
        x=x, y=y, latitude=latitude, longitude=longitude, is_guessed=is_guessed, ground_m=ground
    )


def _logger(
    problem: Problem, after: Simulation, node: int, point: Floats, stages: list[Stage]
) -> Logger:
    model = problem.model

    def pressure(run: Simulation) -> Floats:
        """While it has a supply, if it ever does."""
        supplied = problem.day.supplied_pressure(run)[:, node]
        return supplied if np.isfinite(supplied).any() else np.zeros(len(supplied))

    now = pressure(after)
    return Logger(
        **dict(_position(problem, point, [node], model.elevation[node])),
        junction=model.node_ids[node],
        lowest_m=now.min(),
        time_s=after.time[after.live][now.argmin()],
        highest_m=now[np.isfinite(now)].max(),
        lowest_today_m=pressure(problem.today).min(),
        minimum_m=max(problem.day.required[node], 0),
        lowest_by_step_m={each.name: pressure(each.replayed.run).min() for each in stages},
    )
