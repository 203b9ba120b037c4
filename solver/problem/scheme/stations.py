"""Where the new PRVs of an edited model stand, among the links of the original.

New pipes are taken as stubs, and shrunk to points. Each new PRV must then stand at the end of one
of the original's pipes, or beside one of its PRVs. Several in one place are in parallel.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver.epanet.model import LinkKind, Model


@dataclass(frozen=True)
class Station:
    """Nodes and links are numbered as in the edited model."""

    valves: list[int]
    forward: bool  # they pass water from the start of the original's link to its end
    upstream: bool  # they stand at the end that the water comes from
    nodes: list[int]  # new ones, and the stubs that join them
    stubs: list[int]


class Stations:
    """A *point* is a node of the original by its id, or a number for new nodes that reach none."""

    def __init__(self, old: Model, new: Model) -> None:
        self._old, self._new = old, new
        is_new_node = ~np.isin(new.node_ids, old.node_ids)
        is_new = ~np.isin(new.link_ids, old.link_ids)
        is_valve = is_new & (new.link_kind == LinkKind.PRV)
        is_stub = is_new & ~is_valve & is_new_node[new.ends].any(axis=1)
        shape = (len(new.node_ids),) * 2
        graph = coo_array((np.ones(is_stub.sum()), new.ends[is_stub].T), shape=shape)
        self._group = connected_components(graph, directed=False)[1]
        self._is_new_node, self._is_stub = is_new_node, is_stub
        self._point: list[str | int] = list(new.node_ids)
        group, old_nodes = self._group, np.flatnonzero(~is_new_node)
        reached = np.bincount(group[old_nodes], minlength=len(group))
        old_node_of = dict(zip(group[old_nodes].tolist(), old_nodes.tolist(), strict=True))
        for node in np.flatnonzero(is_new_node).tolist():
            if reached[group[node]] == 1:
                self._point[node] = new.node_ids[old_node_of[group[node]]]
            elif reached[group[node]] == 0:
                self._point[node] = int(group[node])
            # Stubs that join two of the original's nodes are a new main, and keep their own ids.
        self._valves_between = defaultdict(list)
        for valve in np.flatnonzero(is_valve).tolist():
            self._valves_between[self._ends(valve)].append(valve)
        self._links_at = Counter(self._point[node] for node in new.ends[~is_stub].ravel().tolist())

    def at(self, name: str) -> list[Station] | None:
        """Those of one of the original's links. None if it no longer joins the same nodes."""
        old, link = self._old, self._old.link_index[name]
        start, end = (old.node_ids[node] for node in old.ends[link])
        drawn = self._ends(self._new.link_index[name])
        # A plain pipe may be drawn either way.
        ways = [drawn, drawn[::-1]] if old.link_kind[link] == LinkKind.PIPE else [drawn]
        for first, last in ways:
            found = [self._joining(start, first, True), self._joining(end, last, False)]
            if None not in found:
                stations = [station for each in found for station in each or ()]
                if old.link_kind[link] == LinkKind.PRV:
                    return self._beside(start, end)
                return stations if old.is_pipe[link] else []
        return None

    def _joining(self, node: str, point: str | int, is_start: bool) -> list[Station] | None:
        """The valves between one of the original's nodes and the point where its link now ends."""
        if point == node:
            return []
        for upstream, between in ((True, (node, point)), (False, (point, node))):
            valves = self._valves_between.get(between, [])
            if valves and isinstance(point, int) and self._links_at[point] == 1 + len(valves):
                return [self._station(valves, upstream == is_start, upstream)]
        return None

    def _beside(self, inlet: str, outlet: str) -> list[Station]:
        valves = self._valves_between.pop((inlet, outlet), [])
        return [self._station(valves, forward=True, upstream=False)] if valves else []

    def _station(self, valves: list[int], forward: bool, upstream: bool) -> Station:
        ends = self._new.ends[valves].ravel()
        groups = self._group[ends]
        nodes = np.isin(self._group, groups) & self._is_new_node
        stubs = self._is_stub & nodes[self._new.ends].any(axis=1)
        found = np.flatnonzero(nodes).tolist(), np.flatnonzero(stubs).tolist()
        return Station(valves, forward, upstream, *found)

    def _ends(self, link: int) -> tuple[str | int, str | int]:
        start, end = self._new.ends[link].tolist()
        return self._point[start], self._point[end]
