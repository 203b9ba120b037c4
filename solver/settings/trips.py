"""A fire must not trip a pump, or shut a valve, that it leaves running today.

A control on low pressure may not switch back when the fire is out. That harms customers whether or
not the hydrant is held, and no fire's own pressures show it.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from solver.epanet.conditions import Conditions, FireFlow
from solver.epanet.controls import NO_LINK
from solver.epanet.engine import Engine, running
from solver.epanet.toolkit import LinkStatus, LinkValue
from solver.problem.hydrants import in_order
from solver.problem.problem import Problem
from solver.settings.replayer import Iterate, Replayer

_RISES = 0.25 * 1.5 ** np.arange(14)  # metres, one after another


def without_trips(
    problem: Problem, found: Iterate, replayer: Replayer, in_time: Callable[[], bool]
) -> Iterate | None:
    """The same design, or with the settings raised that are in force when a fire trips a link."""
    model, hydrants, patched = problem.model, problem.hydrants, found.patched
    controls = model.thresholds[model.thresholds["link"] != NO_LINK]
    links = np.unique(controls["link"][~controls["opens"] & controls["acts_below"]])
    if not len(links) or not in_time():
        return found
    every = (hydrants.fire(node, time) for node in hydrants.nodes for time in hydrants.times)
    conditions = replace(hydrants.conditions, fires=in_order(model, every))

    def tripping(design: Iterate, how: Conditions) -> set[tuple[FireFlow, int]]:
        return _shut(patched.running(design.design, how), patched.original_links[links].tolist())

    trips = tripping(found, conditions)
    if trips:
        conditions = replace(conditions, fires=in_order(model, (fire for fire, _ in trips)))
        as_today = _shut(running(problem.file.replay_bytes, model, conditions), links.tolist())
        trips -= as_today
    for rise in _RISES:
        if not trips:
            return None if found.violations else found
        raised = np.full(found.settings.shape[1], found.design.has_curves)
        raised[found.groups[problem.periods.at(np.array([fire.start for fire, _ in trips]))]] = True
        if not (higher := replayer.at(found.settings + rise * raised)):
            break
        found, trips = higher, tripping(higher, conditions) - as_today
    return None


def _shut(run: AbstractContextManager[Engine], links: list[int]) -> set[tuple[FireFlow, int]]:
    """Each fire, with the place in `links` of each that is shut in it."""
    with run as engine:
        return {
            (fire, int(place))
            for fire in engine.fires()
            for place in np.flatnonzero(
                engine.link_values(LinkValue.STATE, links) == LinkStatus.CLOSED
            )
        }
