"""Why part of a model has no supply, or why one of its PRVs cannot be given new settings."""

import numpy as np

from solver.arrays import Floats, Mask
from solver.epanet.model import LinkKind, Model
from solver.epanet.rule_text import rules_in
from solver.epanet.simulation import Simulation
from solver.epanet.text import InpFile
from solver.epanet.toolkit import LinkStatus
from solver.problem.load_case import LoadCase
from solver.problem.supply import fed_by_step
from solver.runtime.errors import listing

_ONE_WAY = (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)
_EMPTY = 0.01  # metres above a tank's lowest level
_NAMED = 4  # links
_KINDS = {LinkKind.CHECK_VALVE_PIPE: "check valve", LinkKind.PIPE: "pipe", LinkKind.PUMP: "pump"}


def why_cut_off(model: Model, today: Simulation, is_unsupplied: Mask) -> list[str]:
    """A sentence on the links that stand between those nodes and a source, if there are any."""
    is_dry = is_unsupplied & (np.arange(len(is_unsupplied)) < model.junctions)
    on_the_edge = np.flatnonzero(is_dry[model.ends].sum(axis=1) == 1)
    fed, causes = fed_by_step(model, today), []
    for link in on_the_edge.tolist():
        kind, name = LinkKind(model.link_kind[link]), model.link_ids[link]
        start, end = (model.node_ids[node] for node in model.ends[link])
        inside = model.ends[link][is_dry[model.ends[link]]][0]
        what, is_shut = f"{_KINDS.get(kind, kind.name)} {name}", ~fed[:, inside]
        if kind in _ONE_WAY and is_dry[model.ends[link, 0]]:
            causes.append(
                f"{what} passes water only from {start} to {end}, so it may be drawn backwards"
            )
        elif not is_shut.any():
            if kind in (LinkKind.FCV, LinkKind.PSV):
                causes.append(f"{what} passes less than they draw")
        elif (today.status[is_shut, link] == LinkStatus.CLOSED).all():
            is_switched = model.timed[link] or model.conditional[link]
            causes.append(f"{what} is {'closed by a control or rule' if is_switched else 'closed'}")
        elif kind == LinkKind.PUMP:
            causes.append(f"{what} cannot lift water to them, or its tank is empty")
        elif model.ends[link].max() in model.tanks:
            causes.append(f"tank {model.node_ids[model.ends[link].max()]} runs empty")
        else:
            causes.append(f"{what} is shut")
    if not causes:
        return []
    more = f"; and {len(causes) - _NAMED:,} more" if len(causes) > _NAMED else ""
    return [f"What cuts those junctions off: {'; '.join(causes[:_NAMED])}{more}."]


def when_tanks_are_empty(model: Model, head: Floats) -> str:
    """A clause on those that are, at the step with these heads."""
    tanks = model.tanks
    is_empty = head[tanks] < model.elevation[tanks] + model.level_range[tanks, 0] + _EMPTY
    if not (names := [model.node_ids[tank] for tank in tanks[is_empty]]):
        return ""
    return (
        f", when tanks {listing(names)} are empty"
        if names[1:]
        else f", when tank {names[0]} is empty"
    )


def why_not_retuned(day: LoadCase, prvs: Mask) -> str:
    """A clause for each of those PRVs, which `retunable_prvs` has refused."""
    model, causes = day.model, []
    for link in np.flatnonzero(prvs).tolist():
        name = model.link_ids[link]
        if model.ruled[link]:
            rules = _rules_on(day.study.file, name)
            causes.append(f"{name} is set by rule {listing(rules, 3)}".strip())
        elif model.conditional[link]:
            causes.append(f"{name} follows a control on a level or pressure")
        elif not day.supplied[model.ends[link, 1]]:
            causes.append(f"{name} has no supply at its outlet")
        else:
            causes.append(
                f"{name} is closed, or passes water backwards, by its status or a control"
            )
    more = f"; and {len(causes) - _NAMED:,} more" if len(causes) > _NAMED else ""
    return "; ".join(causes[:_NAMED]) + more


def _rules_on(file: InpFile, link: str) -> list[str]:
    """The ids of the rules that act on it."""
    name = link.encode(file.encoding, "replace")
    return [file.decode(rule.name) for rule in rules_in(file, file.lines) if rule.acts_on(name)]
