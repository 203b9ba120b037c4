"""What a crew must shut to mend each pipe."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Ints, Mask
from solver.epanet.model import Model
from solver.epanet.simulation import Simulation
from solver.problem.supply import parts, passable

_FEW_PIPES = 20  # a model may have no more than these between its valves, however small it is


@dataclass(frozen=True)
class Segment:
    pipes: tuple[int, ...]
    valves: tuple[int, ...] = ()  # the isolation valves around them, which are open today

    @property
    def links(self) -> tuple[int, ...]:
        return self.pipes + self.valves


def open_isolation_valves(model: Model, today: Simulation) -> Mask:
    return model.is_isolation_valve & passable(model, today).any(axis=0)


def segments(model: Model, today: Simulation) -> list[Segment]:
    """Every pipe is in one: those between isolation valves, or else each by itself.

    Where most of the network lies between the same valves, the model has not drawn the rest.
    """
    is_valve, pipes = open_isolation_valves(model, today), np.flatnonzero(model.is_pipe)
    if not is_valve.any():
        return [Segment((pipe,)) for pipe in pipes.tolist()]
    part = parts(model, ~model.is_isolation_valve)
    valves = np.flatnonzero(is_valve)
    sides, found = part[model.ends[valves]], []
    for own in _grouped(pipes, part[model.ends[pipes, 0]]):
        if len(own) > max(len(pipes) / 2, _FEW_PIPES):
            found += [Segment((pipe,)) for pipe in own.tolist()]
            continue
        around = valves[(sides == part[model.ends[own[0], 0]]).any(axis=1)]
        found.append(Segment(tuple(own.tolist()), tuple(around.tolist())))
    return sorted(found, key=lambda segment: segment.pipes)


def branches(model: Model, today: Simulation) -> Mask:
    """The links that are the only way to what lies beyond them. No design changes who that is."""
    import networkx  # slow to import

    is_branch = np.zeros(len(model.link_ids), bool)
    if len(model.wells):  # the rest of the network may depend on a branch with one
        return is_branch
    links = np.flatnonzero(passable(model, today).any(axis=0))
    ends = np.minimum(model.ends[links], model.junctions)  # every source is one node
    graph = networkx.MultiGraph()
    graph.add_edges_from(zip(*ends.T.tolist(), links.tolist(), strict=True))
    is_branch[[next(iter(graph[a][b])) for a, b in networkx.bridges(graph)]] = True
    return is_branch


def _grouped(items: Ints, labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(items[order], np.flatnonzero(np.diff(labels[order])) + 1)
