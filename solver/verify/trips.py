"""A fire must not trip a pump, or shut a valve, that it leaves running today.

A control or rule on low pressure may not switch back when the fire is out. That harms customers,
and the fire's own pressures need not show it.
"""

from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter

import numpy as np

from solver.design.design import Design
from solver.design.replay import PatchedModel
from solver.epanet.conditions import FireFlow
from solver.epanet.toolkit import LinkStatus, LinkValue
from solver.problem.fire.hydrants import Hydrants
from solver.problem.fire.replayer import IN_A_FIRE, in_order
from solver.problem.thresholds import harmful_thresholds

Trips = set[tuple[FireFlow, int]]  # each fire, with a link of the model that it shuts


def new_trips(hydrants: Hydrants, patched: PatchedModel, design: Design) -> Trips:
    """Return those that the design adds to today's, in a fire at any hydrant and hour."""
    if np.isinf(harmful_thresholds(hydrants.model)).all():
        return set()
    hydrants.rate(hydrants.nodes)
    giving = hydrants.most_at_risk().tolist()
    every_fire = [hydrants.fire(node, at) for node in giving for at in hydrants.hours.moments]
    trips = _trips(patched, design, every_fire)
    today = hydrants.today.replayer.patched
    return trips and trips - _trips(today, Design(), (fire for fire, _ in trips))


def _trips(patched: PatchedModel, design: Design, fires: Iterable[FireFlow]) -> Trips:
    model, trips = patched.original, set()
    links = model.switched_in_a_fire
    own_links = patched.original_links[links].tolist()
    by_moment = {
        at: list(some) for at, some in groupby(in_order(model, fires), attrgetter("moment"))
    }
    with patched.running(design, IN_A_FIRE) as engine:
        for moment in engine.moments(by_moment):
            was_open = engine.link_values(LinkValue.STATE, own_links) != LinkStatus.CLOSED
            for fire in by_moment[moment]:
                engine.burn(fire.junction, fire.flow)
                is_shut = engine.link_values(LinkValue.STATE, own_links) == LinkStatus.CLOSED
                trips |= {(fire, link) for link in links[was_open & is_shut].tolist()}
    return trips
