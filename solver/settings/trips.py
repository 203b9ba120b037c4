"""A fire must not trip a pump, or shut a valve, that it leaves running today.

A control or rule on low pressure may not switch back when the fire is out. That harms customers,
and the fire's own pressures need not show it.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

import numpy as np

from solver.epanet.conditions import Conditions, FireFlow
from solver.epanet.engine import Engine, running
from solver.epanet.toolkit import LinkStatus, LinkValue
from solver.problem.fire.replayer import IN_A_FIRE, in_order
from solver.problem.problem import Problem
from solver.problem.thresholds import harmful_thresholds
from solver.tuning.replayer import Iterate, Replayer

_RISES = 0.25 * 1.5 ** np.arange(14)  # metres, one after another


def without_trips(
    problem: Problem, found: Iterate, replayer: Replayer, in_time: Callable[[], bool]
) -> Iterate | None:
    """The same design, or with the settings raised that are in force when a fire trips a link."""
    model, hydrants, patched = problem.model, problem.hydrants, found.patched
    links = model.switched_in_a_fire
    if np.isinf(harmful_thresholds(model)).all() or not in_time():
        return found
    hydrants.rate(hydrants.nodes)
    giving = hydrants.most_at_risk().tolist()
    every = (hydrants.fire(node, moment) for node in giving for moment in hydrants.hours.moments)
    conditions = replace(IN_A_FIRE, fires=in_order(model, every))

    def tripping(design: Iterate, how: Conditions) -> set[tuple[FireFlow, int]]:
        own = patched.original_links[links].tolist()
        return _shut(patched.running(design.design, how), own)

    trips = tripping(found, conditions)
    if trips:
        conditions = replace(conditions, fires=in_order(model, (fire for fire, _ in trips)))
        as_today = _shut(running(problem.file.replay_bytes, model, conditions), links.tolist())
        trips -= as_today
    for rise in _RISES:
        if not trips:
            return None if found.violations else found
        raised = np.full(found.settings.shape[1], found.design.has_curves)
        raised[
            found.groups[problem.periods.at(np.array([fire.moment.start for fire, _ in trips]))]
        ] = True
        if not (higher := replayer.at(found.settings + rise * raised)):
            break
        found, trips = higher, tripping(higher, conditions) - as_today
    return None


def _shut(run: AbstractContextManager[Engine], links: list[int]) -> set[tuple[FireFlow, int]]:
    """Each fire, with the place in `links` of each that it has shut."""
    with run as engine:
        by_moment = groupby(engine.conditions.fires, attrgetter("moment"))
        fires, shut = {moment: list(some) for moment, some in by_moment}, set()
        for moment in engine.moments(fires):
            was_open = engine.link_values(LinkValue.STATE, links) != LinkStatus.CLOSED
            for fire in fires[moment]:
                engine.burn(fire.junction, fire.flow)
                is_shut = engine.link_values(LinkValue.STATE, links) == LinkStatus.CLOSED
                shut |= {(fire, int(place)) for place in np.flatnonzero(was_open & is_shut)}
        return shut
