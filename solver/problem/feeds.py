"""The ways by which water can reach a junction, whatever the pressures are."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from solver.arrays import Ints, Mask
from solver.design.design import Design
from solver.epanet.model import LinkKind, Model
from solver.epanet.simulation import Simulation
from solver.problem.supply import passable

_ONE_WAY = (LinkKind.CHECK_VALVE_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV)
_NONE: Ints = np.zeros(0, int)

# Links of the model, and for each a 1 if its PRV passes water from its end to its start.
Prvs = tuple[Ints, Ints]
NO_PRVS: Prvs = (_NONE, _NONE)


def prvs_of(design: Design, model: Model) -> Prvs:
    """The new ones."""
    new = [action for action in design.actions if action.is_new]
    links = model.links_of(action.link for action in new)
    return links, ([action.nodes(model)[0] for action in new] != model.ends[links, 0]).astype(int)


class Feeds:
    """An *arc* is a link, taken one way. A link that is shut all through the run has none."""

    def __init__(self, model: Model, run: Simulation) -> None:
        self.model, self._root = model, model.junctions  # every source is this one node
        self._tails = np.minimum(model.ends, self._root)  # (link, way)
        self._heads = self._tails[:, ::-1]
        is_open = passable(model, run).any(axis=0)
        one_way = np.isin(model.link_kind, _ONE_WAY) & (run.flow > -1e-6).all(axis=0)
        self._usable = np.column_stack([is_open, is_open & ~one_way])
        self._order = np.argsort(self._tails.ravel(), kind="stable")
        starts = np.searchsorted(self._tails.ravel()[self._order], np.arange(self._root + 2))
        self._starts = starts.astype(np.int32)
        self._fed = self._reached(self._usable)

    def cut_off_by(self, closed: Ints, prvs: Prvs = NO_PRVS) -> Mask:
        """Over all nodes: the junctions that water can reach in the run, and then could not."""
        return self._fed & ~self._reached(self._arcs(closed, prvs))

    def with_other_feeds(self, closed: Ints, prvs: Prvs) -> list[int]:
        """The links of the PRVs whose outlets water can also reach by another way."""
        links = []
        for link, way in zip(*prvs, strict=True):
            arcs, outlet = self._arcs(np.append(closed, link), prvs), self._heads[link, way]
            if outlet == self._root or self._reached(arcs)[outlet]:
                links.append(int(link))
        return links

    def sole_feeds(self, closed: Ints = _NONE, prvs: Prvs = NO_PRVS) -> tuple[Mask, Mask]:
        """The arcs that some junction has no way round, and over all nodes, those junctions."""
        import networkx  # slow to import

        # Each arc is a node too, so that it can dominate.
        arcs, first = np.flatnonzero(self._arcs(closed, prvs)), self._root + 1
        graph = networkx.DiGraph()
        graph.add_node(self._root)
        graph.add_edges_from(
            zip(self._tails.flat[arcs].tolist(), (first + arcs).tolist(), strict=True)
        )
        graph.add_edges_from(
            zip((first + arcs).tolist(), self._heads.flat[arcs].tolist(), strict=True)
        )
        above = np.full(first + self._usable.size, self._root)
        dominators = networkx.immediate_dominators(graph, self._root)
        above[list(dominators)] = list(dominators.values())
        is_sole = np.zeros(len(above), bool)
        is_sole[above[: self._root]] = True
        hangs = np.arange(len(above)) >= first
        for _ in range(len(above).bit_length()):  # each round looks twice as far up
            hangs, above = hangs | hangs[above], above[above]
        return is_sole[first:].reshape(-1, 2), self._over_all_nodes(hangs)

    def _arcs(self, closed: Ints, prvs: Prvs) -> Mask:
        arcs = self._usable.copy()
        arcs[closed] = arcs[prvs[0], 1 - prvs[1]] = False
        return arcs

    def _reached(self, arcs: Mask) -> Mask:
        # An arc that is not there leads back to the root, so the graph keeps its shape.
        heads = np.where(arcs, self._heads, self._root).ravel()[self._order].astype(np.int32)
        graph = csr_array((np.ones(len(heads)), heads, self._starts), shape=(self._root + 1,) * 2)
        reached = np.zeros(self._root + 1, bool)
        reached[breadth_first_order(graph, self._root, return_predecessors=False)] = True
        return self._over_all_nodes(reached)

    def _over_all_nodes(self, mask: Mask) -> Mask:
        return np.append(mask[: self._root], np.zeros(len(self.model.node_ids) - self._root, bool))
