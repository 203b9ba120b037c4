"""Chains of junctions with no demand: trivial loops, and contraction into pseudo-links."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver.arrays import Ints, Mask
from solver.hydraulics.reduction.partly_reduced import PartlyReduced, Rule


def drop_trivial_loops(partial: PartlyReduced) -> bool:
    """A chain that returns to the node it left carries no flow, (6) to (9)."""
    inner, ends = _chain_nodes(partial), partial.ends
    within = partial.alive & inner[ends].all(axis=1)
    graph = coo_array((np.ones(within.sum()), tuple(ends[within].T)), shape=(len(inner),) * 2)
    chain = connected_components(graph, directed=False)[1]
    exits = ends[partial.alive & (inner[ends].sum(axis=1) == 1)]
    inside, outside = exits[inner[exits]], exits[~inner[exits]]
    first, last = np.full(len(inner), len(inner)), np.full(len(inner), -1)
    np.minimum.at(first, chain[inside], outside)
    np.maximum.at(last, chain[inside], outside)
    looped = inner & (first == last)[chain]
    nodes = np.flatnonzero(looped)
    partial.absorb(nodes, first[chain[nodes]], np.zeros((len(partial.offset), len(nodes))))
    partial.remove(np.flatnonzero(partial.alive & looped[ends].any(axis=1)), Rule.TRIVIAL_LOOP)
    return bool(len(nodes))


def contract_chains(partial: PartlyReduced) -> bool:
    """Join each chain's links into one, (11) to (14), many pairs at a time."""
    inner = _chain_nodes(partial)
    found = bool(inner.any())
    turn = np.random.default_rng(0).permutation(len(inner))  # neighbours cannot go together
    while inner.any():
        adjacent = partial.ends[partial.alive & inner[partial.ends].all(axis=1)]
        chosen = inner.copy()
        chosen[adjacent[np.arange(len(adjacent)), turn[adjacent].argmax(axis=1)]] = False
        links, sides = np.nonzero(chosen[partial.ends] & partial.alive[:, None])
        order = partial.ends[links, sides].argsort(kind="stable")
        _join(partial, links[order].reshape(-1, 2).T, sides[order].reshape(-1, 2).T)
        inner &= ~chosen
    return found


def _chain_nodes(partial: PartlyReduced) -> Mask:
    two_links = (partial.degree(partial.alive) == 2) & (partial.degree(partial.removable()) == 2)
    return two_links & ~partial.full.loading.anchored & ~partial.demand.any(axis=0)


def _join(partial: PartlyReduced, links: Ints, sides: Ints) -> None:
    """Extend links[0] through the node that it shares with links[1]."""
    (kept, gone), ends, law = links, partial.ends, partial.law
    node, near, far = ends[kept, sides[0]], ends[kept, 1 - sides[0]], ends[gone, 1 - sides[1]]
    sign = np.where(sides[0] == sides[1], -1, 1)

    # The node's head lies between its neighbours', so they share its weight in that proportion.
    typical = np.maximum(np.abs(partial.flow[:, kept]).mean(axis=0), 1e-4)
    first, second = (law.of(each).at(typical)[1].mean(axis=0) + 1e-12 for each in links)
    share, weight, head = first / (first + second), partial.weight[node], partial.full.loading.head
    partial.offset += (head[:, node] - (1 - share) * head[:, near] - share * head[:, far]) @ weight
    np.add.at(partial.weight, near, (1 - share) * weight)
    np.add.at(partial.weight, far, share * weight)

    ends[kept, sides[0]] = far
    for coefficient in (law.r, law.a, law.b):
        coefficient[..., kept] += coefficient[..., gone]
    law.lift[:, kept] += sign * law.lift[:, gone]
    for limit in (partial.max_flow, partial.area):
        limit[kept] = np.minimum(limit[kept], limit[gone])

    heir, flip = np.arange(len(ends)), np.ones(len(ends), int)
    heir[gone], flip[gone] = kept, sign
    partial.sign *= flip[partial.owner]
    partial.owner = heir[partial.owner]
    partial.alive[gone] = False
    partial.rule[np.isin(partial.owner, kept)] = Rule.CONTRACTED
