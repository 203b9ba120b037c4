"""What each way to a greater saving would give, and who would lose what. All are replayed."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from solver.economics.case import Accounts
from solver.economics.costs import cost_items
from solver.metrics.duty import describe_valves
from solver.runtime.deadline import OutOfTime, only_while
from solver.runtime.errors import SimulationError
from solver.schema import Schema
from solver.variants.solution import BuyBack, Easing
from solver.verify.acceptance import replayed_if_sound
from solver.verify.fire_outcome import LostHydrant, lost_hydrants
from solver.verify.fires import FireCheck, FireTrial
from solver.verify.replayed import ReplayedDesign


class Gain(Schema):
    """Of the best design that was found that way."""

    pipes: list[str]
    closed: list[str]
    azp_m: float
    saved_m3_a_year: float
    net_savings_a_year: float
    # Under the run's own rules. It is none if time ran out before the fires were tried.
    hydrants_tried: int | None
    lost: list[str]
    worst_loss: LostHydrant | None


class BoughtBack(Schema):
    easing: Easing
    options: dict[str, Any]  # the changes that run it
    gain: Gain | None  # none if no better design was found
    is_known: bool  # or else time ran out


def bought_back(
    best: ReplayedDesign, ways: list[BuyBack], accounts: Accounts, in_time: Callable[[], bool]
) -> list[BoughtBack]:
    rows = []
    for way in ways:
        found = replayed_if_sound(best.problem, way.design)
        gains = found and found.azp < best.azp
        rows.append(
            BoughtBack(
                easing=way.easing,
                options=way.changes(best.problem.options.waive),
                gain=_gain(found, way, accounts, in_time) if found and gains else None,
                is_known=way.is_known,
            )
        )
    return rows


def _gain(
    found: ReplayedDesign, way: BuyBack, accounts: Accounts, in_time: Callable[[], bool]
) -> Gain:
    problem = found.problem
    valves = describe_valves(found, in_time=lambda: False)  # no yearly figure depends on a size
    totals = accounts.totals(found, cost_items(valves, found.closed, problem))
    check = FireCheck() if way.easing == "flow-modulated" else _fires(found, way, in_time)
    losses = check.losses() if check else []
    worst = lost_hydrants(problem.for_verdict.hydrants, losses[:1])
    return Gain(
        pipes=found.pipes,
        closed=found.closed,
        azp_m=found.azp,
        saved_m3_a_year=totals.saved_m3_a_year,
        net_savings_a_year=totals.net_savings_a_year,
        hydrants_tried=len(check.tried) if check else None,
        lost=sorted(burn.fire.junction for burn in losses),
        worst_loss=next(iter(worst), None),
    )


def _fires(found: ReplayedDesign, way: BuyBack, in_time: Callable[[], bool]) -> FireCheck | None:
    model, hydrants = found.problem.model, found.problem.for_verdict.hydrants
    trial = FireTrial(hydrants, found.patched, found.design)
    with suppress(OutOfTime, SimulationError), only_while(in_time):
        waived = model.nodes_of(name for name in way.waived if name in model.node_index)
        check = (
            trial.at(np.intersect1d(waived, hydrants.nodes))
            if way.waived
            else trial.everywhere(in_time)
        )
        return check if check.tried else None
    return None
