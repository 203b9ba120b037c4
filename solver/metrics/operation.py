"""What a design does that no limit forbids, and that operations will want to know."""

from itertools import groupby

import numpy as np
from pydantic import Field

from solver.epanet.model import LinkKind
from solver.epanet.toolkit import LinkStatus
from solver.metrics.closures import DeadEnd, dead_ends, down_to_one_feed
from solver.problem.supply import parts, passable
from solver.runtime.errors import counted, listing
from solver.schema import Schema
from solver.units import Units
from solver.verify.replayed import ReplayedDesign

STIRS = 0.2  # m/s: slower water lifts no sediment
SHARP_RISE = 1.5  # times today's peak
_STILL = 0.02  # m/s


class StirredPipe(Schema):
    pipe: str
    reverses: bool  # it runs a way that it does not today
    velocity_ms: list[float]  # its peak today, and with the design


class Operation(Schema):
    may_hunt: list[list[str]]  # PRVs that regulate one zone at the same time
    discolouration: list[StirredPipe]  # the greatest change first
    dead_ends: list[DeadEnd] = Field(default=[])
    down_to_one_feed: list[str] = Field(default=[])  # customers who have two or more today


def operation(best: ReplayedDesign) -> Operation:
    return Operation(
        may_hunt=_sharing_a_zone(best),
        discolouration=_stirred(best),
        dead_ends=dead_ends(best),
        down_to_one_feed=down_to_one_feed(best),
    )


def operation_warnings(found: Operation | None, units: Units) -> list[str]:
    return closure_warnings(found, units) + flow_warnings(found, units)


def flow_warnings(found: Operation | None, units: Units) -> list[str]:
    if not found:
        return []
    warnings = [
        f"PRVs {listing(ids)} feed connected mains at the same time, and may hunt. Make one "
        "the lead valve, and slow the others' pilots."
        for ids in found.may_hunt
    ]
    for reverses, what in ((True, "reverses"), (False, "rises sharply")):
        if pipes := [each for each in found.discolouration if each.reverses == reverses]:
            was, now = (units.show(each, "velocity", 2) for each in pipes[0].velocity_ms)
            warnings.append(
                f"Flow {what} in {counted(len(pipes), 'pipe')}, which risks discolouration, so "
                f"flush first: {listing([each.pipe for each in pipes], 5)}. The peak in "
                f"{pipes[0].pipe} goes from {was} to {now}."
            )
    return warnings


def closure_warnings(found: Operation | None, units: Units) -> list[str]:
    if not found:
        return []
    warnings = [
        _dead_ends(list(ends), units) for _, ends in groupby(found.dead_ends, lambda e: e.closure)
    ]
    if single := found.down_to_one_feed:
        warnings.append(
            f"{counted(len(single), 'customer')} {'go' if single[1:] else 'goes'} from two feeds "
            f"to one: {listing(single, 5)}. After one burst there would be no supply until a "
            "boundary valve is opened."
        )
    return warnings


def _dead_ends(ends: list[DeadEnd], units: Units) -> str:
    """Of one closure."""
    legs = [
        f"{each.junction} ({units.show(each.length_m, 'length', 0)} from the last branch"
        f"{', with no demand' * (not each.draws)})"
        for each in ends
        if each.length_m
    ]
    where = f"at {' and '.join(legs)}" if legs else "of that pipe itself"
    what = "dead ends" if legs[1:] else "a dead end"
    return f"Closing {ends[0].closure} makes {what} {where}. Water will age there, so flush it."


def _sharing_a_zone(best: ReplayedDesign) -> list[list[str]]:
    """Each set has one of the design's own."""
    model, run = best.patched.model, best.day.whole
    is_prv, found = model.link_kind == LinkKind.PRV, dict[frozenset[int], None]()
    states = np.where(passable(model, run), run.status, LinkStatus.CLOSED)
    for status in {row.tobytes(): row for row in states[run.live]}.values():
        regulating = np.flatnonzero(is_prv & (status == LinkStatus.ACTIVE))
        joins = (status >= LinkStatus.OPEN) & ~(is_prv & (status == LinkStatus.ACTIVE))
        zone = parts(model, joins)[model.ends[regulating, 1]]
        for feeds in (regulating[zone == each] for each in np.unique(zone)):
            if len(feeds) > 1 and np.isin(feeds, best.patched.valves).any():
                found[frozenset(feeds.tolist())] = None
    widest = (feeds for feeds in found if not any(feeds < other for other in found))
    return sorted([model.link_ids[link] for link in sorted(feeds)] for feeds in widest)


def _stirred(best: ReplayedDesign) -> list[StirredPipe]:
    model = best.problem.model
    speeds = [run.flow[run.live] / model.area for run in (best.problem.today, best.day.run)]
    # (way, link): the peak along each link, and against it.
    was, now = (np.array([v.max(axis=0), -v.min(axis=0)]).clip(0) for v in speeds)
    reverses = np.any((was < _STILL) & (was[::-1] >= _STILL) & (now > STIRS), axis=0)
    before, after = was.max(axis=0), now.max(axis=0)
    rises = (after > SHARP_RISE * before) & (after > before + STIRS)
    pipes = np.flatnonzero((reverses | rises) & model.is_pipe)
    return [
        StirredPipe(
            pipe=model.link_ids[k],
            reverses=bool(reverses[k]),
            velocity_ms=[round(float(each[k]), 3) for each in (before, after)],
        )
        for k in pipes[np.argsort(-(now - was).max(axis=0)[pipes], kind="stable")]
    ]
