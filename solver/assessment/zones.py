"""The zones of a scheme, in the order to build them. Each figure is of that part's own replay."""

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import numpy as np

from solver.arrays import Floats, Ints, Mask
from solver.assessment.parts import OutOfTimeError, Part, Parts
from solver.assessment.replayed import ReplayedDesign
from solver.assessment.verdict import Standing, Verdict, standing
from solver.assessment.worth import Worth, worth
from solver.errors import SimulationError
from solver.schema import Schema

_CLEARLY_LOWER = 1.0  # metres; or half of the most that a part takes off, if that is less
_HARDLY = 0.05  # metres


class Zone(Schema):
    id: str
    valves: list[str]  # ids, of new and retuned PRVs
    pipes: list[str]  # their links
    closed: list[str]
    junctions: list[str]  # whose pressure it sets
    customers: int  # those of them that have demand
    main_length_m: float
    azp_before_m: float | None  # over its own junctions; none if it has none
    azp_after_m: float | None
    network_azp_m: float  # with it alone
    network_azp_so_far_m: float  # with it and the zones before it
    saved_m3_a_year: float
    savings_a_year: float
    cost: float
    payback_years: float | None
    alone: Standing


def find_zones(
    whole: ReplayedDesign, verdict: Verdict, in_time: Callable[[], bool]
) -> tuple[list[Zone], list[str]]:
    """With a note, if it could not be split."""
    if not whole.design:
        return [], []
    parts = Parts(whole, in_time)
    try:
        return _zones(whole, verdict, parts, parts.split(), in_time), []
    except (OutOfTimeError, SimulationError) as error:
        why = (
            "time ran out"
            if isinstance(error, OutOfTimeError)
            else "EPANET cannot solve its parts alone"
        )
        note = f"The scheme is given as one zone, since {why}."
        return _zones(whole, verdict, parts, [frozenset(whole.design.links)], in_time), [note]


def _zones(
    whole: ReplayedDesign,
    verdict: Verdict,
    parts: Parts,
    found: list[Part],
    in_time: Callable[[], bool],
) -> list[Zone]:
    problem, model = whole.problem, whole.problem.model
    worths = {part: worth(parts.alone(part)) for part in found}
    found = sorted(found, key=lambda part: _merit(worths[part]))
    standings = {found[0]: Standing.of(verdict)}
    if found[1:]:
        parts.finish()
        standings = {p: standing(parts.alone(p), parts.violations(p), in_time) for p in found}
        found.sort(key=lambda part: (bool(standings[part].failed), not standings[part].holds))
    so_far, owner = _so_far(parts, found), _owners([parts.alone(part) for part in found])
    length: Any = np.bincount(
        model.ends.ravel(), np.repeat(model.length / 2, 2), len(model.node_ids)
    )
    ids = dict(zip(whole.design.links, whole.patched.valve_ids, strict=False))
    zones = []
    for k, part in enumerate(found):
        alone, inside, value = parts.alone(part), owner == k, worths[part]
        weight = _weights(inside, problem.weight, length)
        before, after = (
            float((run.mean(run.head) - model.elevation) @ weight) if inside.any() else None
            for run in (problem.today, alone.run)
        )
        zones.append(
            Zone(
                id=f"Z{k + 1}",
                valves=[ids[action.link] for action in alone.design.actions],
                pipes=[action.link for action in alone.design.actions],
                closed=alone.closed,
                junctions=[model.node_ids[node] for node in np.flatnonzero(inside)],
                customers=int((inside & problem.day.served).sum()),
                main_length_m=length[inside].sum(),
                azp_before_m=before,
                azp_after_m=after,
                network_azp_m=alone.azp,
                network_azp_so_far_m=so_far[k],
                **value.model_dump(
                    include={"saved_m3_a_year", "savings_a_year", "cost", "payback_years"}
                ),
                alone=standings[part],
            )
        )
    return zones


def _merit(value: Worth) -> tuple[float, float]:
    """The quickest to pay back is first."""
    return np.inf if value.payback_years is None else value.payback_years, -value.savings_a_year


def _so_far(parts: Parts, in_order: list[Part]) -> list[float]:
    return [parts.alone(links).azp for links in accumulate(in_order, lambda a, b: a | b)]


def _owners(parts: list[ReplayedDesign]) -> Ints:
    """By node: of the parts that clearly lower it, the one that lowers it most; or −1."""
    problem = parts[0].problem
    today = problem.today.mean(problem.today.head)
    falls = (
        np.array([today - each.run.mean(each.run.head) for each in parts]) * problem.day.supplied
    )
    least = (falls.max(axis=1, keepdims=True) / 2).clip(_HARDLY, _CLEARLY_LOWER)
    falls = np.where(falls >= least, falls, 0)
    return np.where(falls.any(axis=0), falls.argmax(axis=0), -1)


def _weights(inside: Mask, *choices: Floats) -> Floats:
    """Those of the AZP, unless it counts none of these junctions."""
    weight = next((each * inside for each in choices if each[inside].any()), 1.0 * inside)
    return weight / max(weight.sum(), 1e-12)
